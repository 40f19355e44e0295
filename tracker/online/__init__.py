"""The tracker. Its folders follow the rule in docs/model.md, whose constants are in `tracker.model.rule`.

seasons      optionally, a cycle is taken off each column first
filtering    every tick: the filter of a single series
joint        the same for several columns (docs/joint.md)
deciding     the scan, what is an event, and the book of regimes, for any count of columns
learning     the windowed EM, and the units that it works in
alerts       beside all that: whether the values have gone beyond their own past
taught       in place of all those, for a model whose regimes were taught
forecasting  what the next ticks will be
state        the numbers that all of these share, and their snapshots
"""
