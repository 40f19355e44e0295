"""`Equation`: dX = drift(X, regime) dt + scale(X, regime) dZ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tracker.equation.chain import Chain, first_probabilities
from tracker.equation.definition import Definition
from tracker.equation.densities import all_densities
from tracker.equation.em import Problem
from tracker.equation.errors import standard_errors
from tracker.equation.filtering import Filter
from tracker.equation.search import best_estimate
from tracker.equation.simulation import sample_path
from tracker.equation.space import Space
from tracker.equation.ticks import read_ticks, steps_of
from tracker.inference.starts import starting_rates
from tracker.model.jit import Floats
from tracker.model.settings import LEAST_FIT_TICKS
from tracker.model.walks import Path


class Equation(Definition):
    """dX = drift dt + scale dZ, with parameters that switch by a hidden Markov chain.

    `drift` and `scale` take an array of states, then parameters and covariates by name. A parameter is a
    number that the regimes share, or a list of one each. Z has scale 1, and the `noise` family's `tail` or
    `stability`. `dt` is the step where there are no times.

    >>> truth = Equation(
    ...     lambda x, level: level - x, lambda x, sigma: sigma * np.sqrt(x), {"level": [2, 6], "sigma": 0.3},
    ...     noise="gaussian", generator=[[-0.05, 0.05], [0.05, -0.05]], dt=0.1,
    ... )
    >>> path = truth.simulate(3000, start=2, substeps=1)
    >>> [round(level) for level in truth.fit(path.values).parameters["level"]]
    [2, 6]
    """

    def fit(
        self,
        values: Any,
        times: Any = None,
        covariates: Any = None,
        *,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        hold_generator: bool | None = None,
        restarts: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> "FittedEquation":
        """Fit by EM, from this equation's numbers, until an iteration would gain less than `tol` nats.

        A row's covariates go with the step into its value. Equal bounds hold a parameter. With
        `restarts`, starts from the data are tried too, and kept if they lead to a higher maximum.
        """
        if max_iter < 1 or not 0 < tol < math.inf:
            raise ValueError("max_iter and tol must be positive")
        problem = self._problem(values, times, covariates, bounds or {}, hold_generator)
        typical = problem.chain.typical
        rates = starting_rates(self.regimes) if self.generator is None else self._rates * typical
        point, rates, total, iterations, converged = best_estimate(problem, rates, max_iter, tol, restarts)
        found = {each.name: getattr(point.equation, each.name) for each in fields(Definition)}
        if not problem.hold_generator:
            found["generator"] = ((rates - np.diag(rates.sum(axis=1))) / typical).tolist()
        return FittedEquation(
            **found,
            stderr=standard_errors(problem, point, rates),
            log_likelihood=total,
            converged=converged,
            iterations=iterations,
        )

    def _problem(
        self, values: Any, times: Any, covariates: Any, bounds: Mapping[str, Any], hold: bool | None
    ) -> Problem:
        if hold and self.generator is None:
            raise ValueError("hold_generator needs a generator: give the equation one")
        if len({tuple(self._of_regime(regime).values()) for regime in range(self.regimes)}) < self.regimes:
            raise ValueError("two regimes have the same parameters, so EM cannot part them: start them apart")
        ticks = read_ticks(self, values, times, covariates)
        if len(ticks.values) < LEAST_FIT_TICKS:
            raise ValueError(
                f"a fit needs at least {LEAST_FIT_TICKS} valid ticks, and there are {len(ticks.values)}"
            )
        steps = steps_of(self, ticks)
        if not steps.moves.any():
            raise ValueError(
                f"every value is {ticks.values[0]:g}, so there is nothing to fit: check the column"
            )
        chain = Chain(self, steps)
        hold = self._paper and self.generator is not None if hold is None else hold
        plain = Definition(**{each.name: getattr(self, each.name) for each in fields(Definition)})
        return Problem(steps, Space(plain, chain.typical, bounds), chain, hold)

    def filter(self) -> Filter:
        """A new filter, whose `update` takes one tick and `update_many` many."""
        return Filter(self)

    def smooth(self, values: Any, times: Any = None, covariates: Any = None) -> Floats:
        """P(regime at each tick | all ticks), as (ticks, regimes), with NaN at a missing value."""
        self._require_complete()
        ticks = read_ticks(self, values, times, covariates)
        aligned = np.full((len(ticks.kept), self.regimes), np.nan)
        aligned[ticks.kept] = first_probabilities(self, self._rates)
        if len(ticks.values) > 1:
            steps = steps_of(self, ticks)
            chain = Chain(self, steps)
            smoothed = chain.expect(
                all_densities(self, steps), self._rates * chain.typical, self._paper
            ).smoothed
            aligned[ticks.kept] = (smoothed / smoothed.sum(axis=0)).T
        return aligned

    def simulate(
        self,
        ticks: int,
        *,
        start: float,
        regime: int = 0,
        covariates: Any = None,
        seed: int | None = 0,
        substeps: int = 10,
    ) -> Path:
        """Ticks `dt` apart, from the value `start`. With `substeps=1` the model is the one that is fitted."""
        return sample_path(self, ticks, start, regime, covariates, seed, substeps)


@dataclass(frozen=True, kw_only=True)
class FittedEquation(Equation):
    """An equation with the account of its fit."""

    stderr: dict[str, Any]  # by parameter, and for `generator`, `tail` or `stability`
    log_likelihood: float
    converged: bool  # reaching `max_iter` is not that
    iterations: int
