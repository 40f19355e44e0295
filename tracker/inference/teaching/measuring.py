"""Taught states from rows whose states are known. Each is as wide as its files differ."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tracker.inference.teaching.states import TaughtStates
from tracker.model.jit import Floats, Ints

_TRIM = 0.01  # at each end, so that a few spikes or wrong labels do not widen a state
_RARE = 1e-3  # the chance that a row of a state lies beyond one end of a column's range
_SWING = 6  # correlation times; a slow column takes so many to show how far it goes, which counts as one draw
_FEWEST_DRAWS = 2.5  # with fewer, a range would hold anything
_STILL = 1e-3  # the spread of a column that never moves, as a share of its value


class Measured(NamedTuple):
    states: TaughtStates
    drift: Floats  # (columns,)
    memory: Floats  # (states, columns): the correlation of a value with the one before


def measure(rows: Floats, labels: Ints, files: Ints, count: int) -> Measured:
    """`rows` is (rows, columns), with each file's together. A label of -1 leaves its row out."""
    table = np.empty((5, count, rows.shape[1]))
    for c, column in enumerate(rows.T):
        floor = _least_spread(column[np.isfinite(column)])
        for state in range(count):
            own = (labels == state) & np.isfinite(column)
            table[:, state, c] = _describe(column[own], files[own], floor)
    levels, spreads, low, high, memory = table
    # A slow column says the same thing row after row. Widening it in every state makes it count as the fewer
    # independent rows that it is worth, beside the quickest column.
    worth = ((1 - memory) / (1 + memory)).max(axis=0)
    drift = spreads.min(axis=0) * np.sqrt(worth.max() / worth - 1)
    transition = _transition(labels, files, count)
    return Measured(
        TaughtStates(levels, spreads, np.hypot(spreads, drift), low, high, transition), drift, memory
    )


def _least_spread(values: Floats) -> float:
    """The noise of the last digit."""
    moves = np.abs(np.diff(values))
    if moves.any():
        return float(np.quantile(moves[moves > 0], 0.1)) / math.sqrt(12)
    return _STILL * (abs(values[0]) or _STILL)


def _describe(values: Floats, files: Ints, floor: float) -> tuple[float, ...]:
    """One column in one state: its level, spread, range and memory."""
    least, most = np.quantile(values, [_TRIM, 1 - _TRIM], method="nearest")
    trimmed = values.clip(least, most)
    level = trimmed.mean()
    deviations, count = (
        (trimmed - level) / floor,
        len(np.unique(files)),
    )  # in floors, so that squares are safe
    spread, memory, draws = floor * max(deviations.std(), 1.0), 0.0, float(len(values))
    if deviations.std() > 1:
        moves = np.diff(deviations)[np.diff(files) == 0]
        memory = max(1 - (moves**2).sum() / max(len(moves), 1) / (2 * deviations.var()), 0.0)
        draws /= 1 + _SWING * (_correlation_time(deviations) - 1)
    # Where the next file may lie. The spread's quick part is well known, and its slow part from few draws.
    quick, slow = special.ndtri(_RARE), special.stdtrit(max(draws, count, _FEWEST_DRAWS) - 1, _RARE)
    reach = spread * math.sqrt((1 + 1 / count) * ((1 - memory) * quick**2 + memory * slow**2))
    return level, spread, min(level - reach, least), max(level + reach, most), np.clip(memory, 1e-3, 1 - 1e-6)


def _correlation_time(deviations: Floats) -> float:
    """The rows that make one independent value: the autocorrelations, summed as far as they are positive."""
    power = np.abs(np.fft.rfft(deviations, 2 * len(deviations))) ** 2
    covariances = np.fft.irfft(power)[: len(deviations)]
    return max(2 * covariances[: (covariances <= 0).argmax()].sum() / covariances[0] - 1, 1.0)


def _transition(labels: Ints, files: Ints, count: int) -> Floats:
    """Half a move is added to each state's, so that any order of states can come."""
    moves = np.full((count, count), 0.5 / count)
    seen = (np.diff(files) == 0) & (labels[:-1] >= 0) & (labels[1:] >= 0)
    np.add.at(moves, (labels[:-1][seen], labels[1:][seen]), 1)
    return moves / moves.sum(axis=1, keepdims=True)
