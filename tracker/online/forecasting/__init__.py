"""The distribution of ticks to come."""
