"""How little noise the values can vouch for. Rounded and flat data would drive it to zero."""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference import robust
from tracker.inference.digits import jittered_rounding
from tracker.inference.sample import resolution
from tracker.inference.space import LEAST_WIDTH
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.state.record import TrackerState

_HELD = 0.75  # values that repeat on this share of their ticks are held
_POSITIONS = 4  # sizes of move; more are a slow sensor's readings, and no switch's positions
_FEW_MOVES = 4  # the next may be the first to show the data's true scale
_FINER = 4.0  # a move this many times smaller than any so far shows that the floors are out of date
_FLAT, _FLAT_AT_ZERO = (
    1e-9,
    1e-30,
)  # the width of a series that has never moved, as a share of its value; at 0


class Floors(NamedTuple):
    resolution: float  # the least width that the values vouch for; 0 if they have never moved
    least: float  # the least width of the noise
    rounding: float  # the noise of the last digit
    digit: float  # the smallest move of values that are held, else 0
    rescaled: bool  # the scale that the model has learned is out of date


def floors_of(state: TrackerState, values: Floats, in_new_units: bool) -> Floors:
    measured, rounding, digit = _measure(values)
    if not (measured or in_new_units):
        measured = state.resolution
    least = measured or max(_FLAT * abs(values.item(-1)), _FLAT_AT_ZERO)
    finer = (digit or measured if state.births else measured) < state.finer_than
    return Floors(measured, least, rounding, digit, in_new_units or finer or not state.resolution)


def keep_floors(state: TrackerState, floors: Floors, values: Floats, log_core: float) -> None:
    """Where the noise rests on a floor that few moves vouch for, a finer move will bring a refit at once."""
    few_moves = floors.digit > 0 if state.births else np.count_nonzero(np.diff(values)) < _FEW_MOVES
    state.resolution, state.finer_than = floors.resolution, 0.0 if floors.resolution else math.inf
    if floors.resolution and few_moves and log_core < math.log(2 * max(floors.least, state.rounding)):
        state.finer_than = (floors.digit if state.births else floors.resolution) / _FINER


def _measure(values: Floats) -> tuple[float, float, float]:
    """The resolution, the rounding and the digit."""
    smallest, rounding = robust.rounding(values, rule.LASTING)
    scratch, rounding = np.empty(len(values)), max(rounding, jittered_rounding(values))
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
