"""Cutting a whole series into pieces, with hindsight: arrays in, arrays out.

`segmentation.py` is the way in, and `cutting.py` joins the parts. `level.py`, `volatility.py` and `rhythm.py`
each turn a column into measures whose mean moves at their kind of change. `measure.py` prices a cut in a
measure, `cost.py` says what a piece costs, and `search.py` finds the cheapest pieces. `sharpening.py`,
`cuts.py` and `labels.py` place and describe what was found.
"""
