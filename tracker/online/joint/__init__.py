"""One regime over several columns: the rule of a single series, applied to views of the rows."""
