"""How little noise the values can vouch for. Rounded and flat data would drive it to zero."""

import numpy as np

from tracker.inference import robust
from tracker.inference.sample import resolution
from tracker.inference.space import LEAST_WIDTH
from tracker.model import rule
from tracker.model.jit import Floats

_HELD = 0.75  # values that repeat on this share of their ticks are held
_POSITIONS = 4  # sizes of move; more are a slow sensor's readings, and no switch's positions


def floors_of(values: Floats) -> tuple[float, float, bool]:
    """The least width of the noise, or 0 if nothing moves; the noise of rounding; and whether values are held."""
    smallest, rounding = robust.rounding(values, rule.LASTING)
    scratch = np.empty(len(values))
    held = np.count_nonzero(values[1:] == values[:-1]) > _HELD * len(values)
    if held and smallest:  # their few moves may be mostly spikes
        robust.remove_spikes(values, rule.SPIKE * smallest * robust.OFF_GRID, rule.LASTING, scratch)
        values = scratch.copy()
        rounding = max(rounding, _repeated_readings(values, smallest))
    return resolution(values, scratch), max(rounding, LEAST_WIDTH), bool(held)


def _repeated_readings(values: Floats, smallest: float) -> float:
    """A sensor that is asked more often than it reads repeats itself. Each new reading is noise, and no step."""
    moves = np.abs(np.diff(values))
    rows = np.flatnonzero(moves > smallest / 2)
    if len(np.unique(np.rint(moves[rows] / smallest * robust.OFF_GRID))) <= _POSITIONS:
        return 0.0
    repeated = 1 < np.median(np.diff(rows)) < 2 * rule.VOLATILITY_STAY
    return float(np.median(moves[rows])) / 2 if repeated else 0.0
