"""A joint model as the kernels take it: arrays in working units, with time counted in rows."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tracker.model.checking import Column
from tracker.model.families import NIG
from tracker.model.jit import Floats
from tracker.model.joint.parameters import GAUSSIAN_TAIL, JointModel
from tracker.model.steps import usual_noise

Flags = NDArray[np.bool_]
LEAST_MEMORY = 1e-9  # stands for none, and keeps the reversion finite
CAUCHY_TAIL = 1e-8
BY_REGIME = ("levels", "slopes", "cores", "correlation")


@dataclass
class Regimes:
    """Working units are a column's own, or its logarithm's where it is `proportional`."""

    levels: Floats  # (regimes, columns)
    slopes: Floats  # (regimes, columns); 0 unless the column wanders
    cores: Floats  # (regimes, columns): the noise's width, as in `steps.CORE`; 0 for a column that is ignored
    correlation: Floats  # (regimes, columns, columns)
    rates: Floats  # (regimes, regimes), with a zero diagonal
    memory: Floats  # (columns,): the share of a deviation that is left after one row; 1 if it wanders
    widths: Floats  # (columns,), of the level term
    proportional: Flags  # (columns,)
    tail: float  # ζ

    @property
    def wanders(self) -> Flags:
        return self.memory == 1.0

    @property
    def moves(self) -> Flags:
        return self.cores[0] > 0

    @property
    def volatility(self) -> Floats:
        return self.cores * usual_noise(NIG, self.tail)

    def copy(self) -> Self:
        arrays: dict[str, Any] = {
            f.name: getattr(self, f.name).copy() for f in fields(self) if f.name != "tail"
        }
        return replace(self, **arrays)

    def picked(self, order: Any) -> Self:
        """With these regimes, in this order. One may be named twice."""
        arrays = {name: getattr(self, name)[order] for name in BY_REGIME}
        return replace(self.copy(), **arrays, rates=np.ascontiguousarray(self.rates[np.ix_(order, order)]))

    def working(self, values: Floats) -> Floats:
        """Of values whose last axis is the columns. A proportional column is missing where not positive."""
        if not self.proportional.any():
            return values
        return np.where(self.proportional, np.log(np.where(values > 0, values, math.nan)), values)

    def natural(self, working: Floats) -> Floats:
        return np.where(self.proportional, np.exp(np.minimum(working, 700.0)), working)


def spreads_at_rest(volatility: Floats, memory: Floats) -> Floats:
    """Of the values about their level. A column that wanders has none, and gets that of a long walk."""
    return volatility / np.sqrt(np.maximum(1 - memory**2, 1e-4))


def fixed_tail(noise: str | None) -> float | None:
    """The tail that a noise family stands for; None if it is to be fitted."""
    return {"cauchy": CAUCHY_TAIL, "gaussian": GAUSSIAN_TAIL}.get(noise or "nig")


def regimes_of(model: JointModel, step: float, noise: str | None = None) -> Regimes:
    """`step` is the time from one row to the next."""
    levels, volatility, generator = map(np.array, (model.levels, model.volatility, model.generator))
    count, tail = len(model.columns), fixed_tail(noise) or min(max(model.tail, CAUCHY_TAIL), GAUSSIAN_TAIL)
    memory = np.exp(-np.array(model.reversion or [math.inf] * count) * step).clip(LEAST_MEMORY, 1.0)
    regimes = Regimes(
        levels,
        np.array(model.slopes or 0 * levels) * step * (memory == 1),
        volatility / usual_noise(NIG, tail),
        np.array(model.correlation),
        (generator - np.diag(generator.diagonal())) * step,
        memory,
        np.array(model.level_width or spreads_at_rest(volatility.mean(axis=0), memory)),
        np.array(model.proportional or [False] * count),
        tail,
    )
    ignored = ~regimes.moves
    regimes.correlation[:, ignored] = np.eye(count)[ignored]
    regimes.correlation[:, :, ignored] = np.eye(count)[:, ignored]
    regimes.levels = regimes.working(levels)
    return regimes


def model_fields(regimes: Regimes, columns: tuple[Column, ...], step: float) -> dict[str, Any]:
    rates = regimes.rates / step
    return {
        "columns": list(columns),
        "levels": regimes.natural(regimes.levels).tolist(),
        "volatility": regimes.volatility.tolist(),
        "correlation": regimes.correlation.tolist(),
        "generator": (rates - np.diag(rates.sum(axis=1))).tolist(),
        "reversion": (np.abs(np.log(regimes.memory.clip(LEAST_MEMORY))) / step).tolist(),
        "tail": regimes.tail,
        "slopes": (regimes.slopes / step).tolist() if regimes.slopes.any() else None,
        "proportional": regimes.proportional.tolist() if regimes.proportional.any() else None,
        "level_width": regimes.widths.tolist(),
        "typical_step": step,
    }
