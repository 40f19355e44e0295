"""How little noise the values can vouch for. Rounded and flat data would drive it to zero."""

import numpy as np

from tracker.inference import robust
from tracker.inference.sample import resolution
from tracker.inference.space import LEAST_WIDTH
from tracker.model import rule
from tracker.model.jit import Floats

_HELD = 0.75  # values that repeat on this share of their ticks are held
_POSITIONS = 4  # sizes of move; more are a slow sensor's readings, and no switch's positions


def floors_of(values: Floats) -> tuple[float, float, float]:
    """The floors.

    They are the least width of the noise, or 0 if nothing moves; the noise of rounding; and, if the values
    are held, their smallest move.
    """
    smallest, rounding = robust.rounding(values, rule.LASTING)
    scratch = np.empty(len(values))
    held = np.count_nonzero(values[1:] == values[:-1]) > _HELD * len(values)
    if held and smallest:  # their few moves may be mostly spikes
        robust.remove_spikes(values, rule.SPIKE * smallest * robust.OFF_GRID, rule.LASTING, scratch)
        spells = np.count_nonzero(np.diff(np.flatnonzero(values[1:] != values[:-1])) > 1)
        values = scratch.copy()
        rounding = max(rounding, _usual_reading(values, smallest) if spells > _POSITIONS else 0.0)
    return resolution(values, scratch), max(rounding, LEAST_WIDTH), smallest * bool(held)


def _usual_reading(values: Floats, smallest: float) -> float:
    """A series that often moves and then rests, as a sensor does that is asked more often than it reads.

    Such moves are its noise, and no steps. Returns half their usual size, or 0 if it is no such series.
    """
    moves = np.abs(np.diff(values))
    rows = np.flatnonzero(moves > smallest / 2)
    if len(np.unique(np.rint(moves[rows] / smallest * robust.OFF_GRID))) <= _POSITIONS:
        return 0.0
    repeated = 1 < np.median(np.diff(rows)) < 2 * rule.VOLATILITY_STAY
    return float(np.median(moves[rows])) / 2 if repeated else 0.0
