"""Births, splits and merges, each by the one comparison, and the book of regimes that they change."""
