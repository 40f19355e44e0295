"""The tracker of a taught model (docs/teaching.md). Its regimes are given, so it has no need of the rule.

ticking  the kernel, and all that it keeps
news     a change of regime as an event, and a spell unlike every state as an alert
tracker  `RegimeTracker`'s methods on top of these
"""
