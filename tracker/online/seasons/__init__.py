"""A cycle that is learned from the past, and taken off each value before the rule sees it."""
