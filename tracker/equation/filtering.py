"""An equation's filter, tick by tick."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tracker.equation.chain import first_probabilities
from tracker.equation.definition import Definition
from tracker.equation.densities import all_densities, as_weights
from tracker.equation.ticks import Ticks, read_ticks, steps_of
from tracker.inference.onward import filter_onward
from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.jit import Floats
from tracker.model.series import is_pandas_na


class Belief(NamedTuple):
    p: tuple[float, ...]  # P(regime at this tick | ticks so far)
    surprise: float | None  # minus the log predictive density; None for the first tick and a missing one


class Beliefs(NamedTuple):
    p: Floats  # (ticks, regimes)
    surprise: Floats  # NaN for None


class Filter:
    """Follows one series with fixed parameters. A call that raises changes nothing."""

    def __init__(self, equation: Definition) -> None:
        equation._require_complete()
        self._equation, self._p = equation, first_probabilities(equation, equation._rates)
        self._last: tuple[float, float] | None = None  # value and time

    def update(
        self, value: float | None, time: Any = None, covariates: Mapping[str, float] | None = None
    ) -> Belief:
        """Take one tick. Without a time it is `dt` after the last. A missing value changes nothing."""
        if np.ndim(value):  # type: ignore[arg-type]
            raise ValueError("update takes one number; update_many takes many")
        p, [surprise] = self.update_many(
            [None if is_pandas_na(value) else value], None if time is None else [time], covariates
        )
        return Belief(tuple(p[0].tolist()), None if math.isnan(surprise) else float(surprise))

    def update_many(self, values: Any, times: Any = None, covariates: Any = None) -> Beliefs:
        """The same as `update` on each tick, and far quicker."""
        ticks = read_ticks(self._equation, values, times, covariates, first=int(self._last is None))
        p, surprise = self._p[None], np.full(len(ticks.kept), np.nan)
        if len(ticks.values):
            fresh, surprise[ticks.kept] = self._advance(ticks)
            p = np.vstack([p, fresh])
        return Beliefs(p[ticks.kept.cumsum()], surprise)

    def _advance(self, ticks: Ticks) -> tuple[Floats, Floats]:
        equation, size = self._equation, len(self._p)
        steps = steps_of(equation, ticks, self._last)
        count = len(steps.gaps)
        filtered, surprise = np.tile(self._p[:, None], count + 1), np.full(count + 1, np.nan)
        if count:
            weights, peaks = as_weights(all_densities(equation, steps))
            scratch, evidence = np.empty((SCRATCH_MATRICES + 1, size, size)), np.empty(count)
            filter_onward(
                equation._paper,
                equation._rates,
                steps.gaps,
                weights,
                scratch[1:],
                scratch[0],
                filtered,
                evidence,
            )
            surprise[1:] = -np.log(evidence) - peaks
        times = np.append(self._last[1] if self._last else 0.0, steps.gaps).cumsum()
        self._last = ticks.values.item(-1), (times if ticks.times is None else ticks.times).item(-1)
        self._p = filtered[:, -1].copy()
        return filtered.T[-len(ticks.values) :], surprise[-len(ticks.values) :]
