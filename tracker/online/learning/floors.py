"""How little noise the values can vouch for. Rounded and flat data would drive it to zero."""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference import robust
from tracker.inference.digits import jittered_rounding
from tracker.inference.portraits import FLOOR, MISS, NOISE, SPREAD
from tracker.inference.sample import resolution
from tracker.inference.space import LEAST_WIDTH
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.steps import CORE
from tracker.online.state.ledger import Ledger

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


def renew_floors(ledger: Ledger, in_new_units: bool) -> list[Floors]:
    """Of each column, from the window."""
    state, found, earlier = ledger.state, [], ledger.floors
    for c, values in enumerate(ledger.ticks()[0]):
        values = values[values == values] if ledger.columns > 1 else values
        measured, rounding, digit = _measure(values) if len(values) else (0.0, LEAST_WIDTH, 0.0)
        if not (measured or in_new_units):
            measured = state.resolution.item(c)
        least = measured or max(_FLAT * abs(values[-1:].sum()), _FLAT_AT_ZERO)
        finer = (digit or measured if state.births else measured) < state.finer_than.item(c)
        found.append(
            Floors(measured, least, rounding, digit, in_new_units or finer or not state.resolution[c])
        )
        state.resolution[c], state.rounding[c] = measured, rounding if measured else max(rounding, least)
    for c, (old, new) in enumerate(zip(earlier.tolist(), ledger.floors.tolist(), strict=False)):
        if c < ledger.columns and new < old / 2:  # what the portraits put down to rounding was not there
            rows = ledger.book[:, c]
            for field, times in ((SPREAD, 1.0), (MISS, 1.0), (NOISE, 2.0), (FLOOR, 1.0)):
                own = np.maximum(rows[:, field] ** 2 - times * (1 + 1e-9) * rows[:, FLOOR] ** 2, 0.0)
                rows[:, field] = np.sqrt(own + times * new * new)
    return found


def keep_floors(ledger: Ledger, floors: list[Floors]) -> None:
    """Where the noise rests on a floor that few moves vouch for, a finer move will bring a refit at once."""
    state = ledger.state
    for c, each in enumerate(floors):
        state.finer_than[c] = 0.0 if each.resolution else math.inf
        if (
            state.births
            and each.digit
            and ledger.book[state.regime, c, MISS] < 2 * max(each.least, each.rounding)
        ):
            state.finer_than[c] = each.digit / _FINER
        elif not state.births and each.resolution and ledger.columns == 1:
            few_moves = np.count_nonzero(np.diff(ledger.ticks()[0][0])) < _FEW_MOVES
            if few_moves and state.theta[0, CORE] < math.log(2 * each.least):
                state.finer_than[c] = each.resolution / _FINER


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
