"""The last digit of readings that jitter about it, which their smallest move does not show."""

import math

import numpy as np

from tracker.inference.robust import OFF_GRID
from tracker.model import rule
from tracker.model.jit import Floats

_SLIGHT = rule.TRIM * OFF_GRID  # of a digit


def jittered_rounding(values: Floats, on_grid: bool = True) -> float:
    """The noise of a digit that values which often repeat also often step by, and straight back; else 0.

    With `on_grid`, most larger moves must be whole digits, which those of bursts and of averages are not;
    and some flicker must be slight, or the digit may as well be a spike on exact values.
    """
    moves = values[1:] - values[:-1]
    if np.count_nonzero(moves) > (1 - rule.TRIM) * len(moves):
        return 0.0
    sizes = np.abs(moves)
    flickers = np.sort(sizes[:-1][np.abs(moves[:-1] + moves[1:]) < _SLIGHT * sizes[:-1]])
    if len(flickers) < rule.LASTING:
        return 0.0
    large = flickers[flickers > rule.DRIFT * flickers[int((1 - rule.TRIM) * (len(flickers) - 1))]]
    digit = large.item(len(large) // 2)
    if len(large) <= rule.TRIM**2 * len(moves):
        return 0.0
    steps = sizes[sizes > rule.DRIFT * digit] / digit
    whole = np.count_nonzero(np.abs(steps - np.rint(steps)) < _SLIGHT) > (1 - rule.DRIFT) * len(steps)
    jitters = flickers.item(0) < _SLIGHT * digit
    return digit / math.sqrt(12) * (not on_grid or (whole and jitters))
