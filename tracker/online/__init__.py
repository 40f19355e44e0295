"""The tracker. Its folders follow the rule in docs/model.md, whose constants are in `tracker.model.rule`.

seasons      optionally, a cycle is taken off first
filtering    every tick: the filter, and switches between known regimes
proposing    where a change may have begun
deciding     whether it did, by the one comparison, and which regime it led to
learning     the windowed EM, and the form of the series
forecasting  what the next ticks will be
state        the numbers that all of these share, and their snapshots
joint        the same steps for several columns as one regime (docs/joint.md)
"""
