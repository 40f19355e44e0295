"""From a sample of rows to a `Layout`, or to the doubt that stands in its way."""
