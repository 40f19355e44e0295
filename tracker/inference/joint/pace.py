"""How many rows make one tick of the rule. A limb that is filmed fast shows nothing new from row to row."""

import numpy as np

from tracker.inference.comparison import profile
from tracker.model import rule
from tracker.model.jit import Floats

_HALF_SWING = 4  # paces; the longest smooth move of a swing is about an eighth of its period


def _turning(series: Floats, rows: int) -> float:
    """How much one move over so many rows differs from the next, as a share of their sum; 1 for a walk."""
    moves = series[rows:] - series[:-rows]
    if len(moves) <= rows:
        return np.inf
    moves -= profile(moves, 0.0).level
    turns, sums = np.abs(moves[rows:] - moves[:-rows]).sum(), np.abs(moves[rows:] + moves[:-rows]).sum()
    return float(turns / sums) if sums else np.inf


def _own_pace(series: Floats, longest: int) -> int:
    """Just beyond the longest move that foretells the next. Under jitter a swing counts, but no drift."""
    _, spread, noise, _ = profile(series, 0.0)
    pace, rows = 1, 1
    while rows < longest and noise * rows < rule.PLAIN * spread:
        pace = rows + 1 if _turning(series, rows) < rule.SMOOTH else pace
        rows += 1 + rows // rule.LASTING
    smooth = pace > 1 and (_turning(series, 1) < rule.SMOOTH or _turning(series, _HALF_SWING * pace) > 1)
    return pace if smooth else 1


def pace_of(values: Floats, window: int) -> int:
    """That which more than half of the moving columns allow."""
    longest = min(len(values) // rule.LASTING, window // rule.YOUTH)
    present = (series[series == series] for series in values.T)
    paces = sorted(_own_pace(series, longest) for series in present if len(series) and np.ptp(series))
    return paces[(len(paces) - 1) // 2] if paces else 1
