"""Regimes that are learned from labels (docs/teaching.md).

states     the taught states as arrays, and how a row is held against them
measuring  those arrays, from rows whose states are known
fit        the checks of a lesson, and EM for the rows that have no label
"""
