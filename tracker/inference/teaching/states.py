"""Taught states as the kernels take them. In each, every column is Student's t, apart from the others."""

import math
from typing import NamedTuple, Self

import numpy as np

from tracker.model.jit import Floats, inner, kernel
from tracker.model.joint import JointModel
from tracker.model.parameters import Model

FREEDOM = 4  # degrees; the two formulas below hold for this count


class TaughtStates(NamedTuple):
    """The first five are (states, columns)."""

    levels: Floats
    spreads: Floats
    widths: Floats  # the spreads, with the column's drift
    low: Floats
    high: Floats
    transition: Floats  # (states, states), for one row

    @classmethod
    def of(cls, model: Model | JointModel) -> Self:
        assert model.taught is not None
        if isinstance(model, JointModel):
            levels, spreads = np.array(model.levels), np.array(model.volatility)
        else:
            levels, scale = np.array([model.levels]).T, np.array([model.per_regime("scale")]).T
            spreads = scale / np.sqrt(2 * np.array([model.per_regime("reversion")]).T)
        moves = np.array(model.generator) * (model.typical_step or 1.0)
        np.fill_diagonal(moves, 0.0)
        moves /= np.maximum(moves.sum(axis=1, keepdims=True), 1.0)
        transition = moves + np.diag((1 - moves.sum(axis=1)).clip(0))
        widths = np.hypot(spreads, model.taught.drift)
        arrays = levels, spreads, widths, model.taught.low, model.taught.high, transition
        return cls(*(np.array(array, np.float64, order="C") for array in arrays))


@inner(inline=True)
def student_cdf(z: float) -> float:
    """Python may give it an array."""
    share = z / np.hypot(z, 2.0)
    return 0.5 + 0.25 * share * (3 - share * share)


@inner()
def log_density(row: Floats, levels: Floats, widths: Floats) -> float:
    """Of the cells that are not missing."""
    total = 0.0
    for c in range(len(row)):
        if row[c] == row[c]:
            z = min(abs(row[c] - levels[c]) / widths[c], 1e100)
            total += math.log(0.375 / widths[c]) - 2.5 * math.log1p(z * z / FREEDOM)
    return total


@inner(inline=True)
def excess(value: float, low: float, high: float) -> float:
    """How far it is beyond the range, in widths of that. A missing value is inside."""
    return min(max(value - high, low - value) / (high - low), 1e100) if value > high or value < low else 0.0


@kernel
def fill_log_densities(rows: Floats, levels: Floats, widths: Floats, out: Floats) -> None:
    """`out` is (states, rows)."""
    for state in range(len(levels)):
        for j in range(len(rows)):
            out[state, j] = log_density(rows[j], levels[state], widths[state])
