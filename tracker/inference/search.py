"""The search for the best fit: over starts, clocks and the number of regimes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.inference.em import Estimate, run_em
from tracker.inference.likelihood import Likelihood
from tracker.inference.msteps import Memory, within_bounds
from tracker.inference.sample import Sample
from tracker.inference.space import Space, make_space
from tracker.inference.starts import data_starts, plain_counts, starting_rates
from tracker.model.jit import Floats
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.checking import MOST_REGIMES
from tracker.model.steps import LEVEL

_TRIAL_ITERATIONS = 8
_PLAINLY_APART, _BARELY_APART = 4.0, 1.0  # between neighbouring levels, in spreads


def predictive_log_likelihood(estimate: Estimate) -> float:
    """Of the model alone, without the level term."""
    form = estimate.likelihood.form._replace(level_weight=0.0)
    likelihood = Likelihood(form, estimate.likelihood.sample, estimate.theta)
    return likelihood.filter(likelihood.at(estimate.theta), estimate.rates)


@dataclass(frozen=True)
class Search:
    form: Form
    settings: Settings
    samples: list[Sample]  # the same values under each candidate clock
    resolution: float
    iterations: int
    tolerance: float
    natural_box: Floats | None = None

    def space(self, sample: Sample, size: int) -> Space:
        space = make_space(self.form, self.settings, size, self.resolution, sample.short)
        return replace(space, natural_box=self.natural_box)

    def _run(self, sample: Sample, theta: Floats, rates: Floats, iterations: int) -> Estimate:
        space, memory = self.space(sample, len(theta)), Memory.blank(len(theta))
        theta = within_bounds(self.form, sample.clock.typical, space, theta)
        return run_em(
            self.form, sample, space, theta, rates, self.settings, memory, iterations, self.tolerance
        )

    def best_from(self, starts: list[Floats], rates: Floats, trial: int = _TRIAL_ITERATIONS) -> Estimate:
        """Give each start and then each clock a short trial, and run the best to the end."""
        trial = min(trial, self.iterations)
        best = max((self._run(self.samples[0], s, rates, trial) for s in starts), key=lambda e: e.objective)
        start = best.trail[0][0]
        for sample in self.samples[1:]:
            best = max(best, self._run(sample, start, rates, trial), key=lambda e: e.objective)
        if best.converged or len(best.trail) == self.iterations:
            return best
        rest = self._run(best.likelihood.sample, best.theta, best.rates, self.iterations - len(best.trail))
        return replace(rest, trail=best.trail + rest.trail)

    def best_of_size(self, size: int) -> Estimate:
        starts = data_starts(self.form, self.samples[0].values, size, self.resolution)
        return self.best_from(starts, starting_rates(size))

    def best_of_any_size(self) -> Estimate:
        """Try the next two counts beyond the best so far, and any at which the values plainly cluster.

        With many levels, the counts short of the true one can all be about as bad.
        """
        values = self.samples[0].values
        best, most = self.best_of_size(1), min(MOST_REGIMES, len(values) // 10)
        plain = plain_counts(values, most, _PLAINLY_APART)
        for size in range(2, most + 1):
            if size <= len(best.theta) + 2 or size in plain:
                larger = self.best_of_size(size)
                best = larger if self._earns_its_place(larger, best) else best
        return best

    def _earns_its_place(self, larger: Estimate, smaller: Estimate) -> bool:
        """BIC. The level term alone would split any slow series, so it counts only for levels far apart."""
        added = len(larger.theta) ** 2 - len(smaller.theta) ** 2
        penalty = (2 + added) * math.log(len(self.samples[0].kinds)) / 2
        apart = self._separation(larger)
        if apart >= _PLAINLY_APART:
            return larger.objective - smaller.objective > penalty
        gain = predictive_log_likelihood(larger) - predictive_log_likelihood(smaller)
        return apart >= _BARELY_APART and gain > penalty and larger.objective > smaller.objective

    def _separation(self, estimate: Estimate) -> float:
        labels = estimate.likelihood.smoothed[:, :-1].argmax(axis=0)
        values, levels = self.samples[0].values[1:], estimate.theta[:, LEVEL]
        visits = np.bincount(labels[np.r_[True, np.diff(labels) != 0]], minlength=len(levels))
        if (np.bincount(labels, minlength=len(levels)) < 3 * np.maximum(visits, 1)).any():
            return 0.0  # an empty regime, or one made of spikes
        spreads = [np.quantile(np.abs(values[labels == i] - b), 0.9) / 1.645 for i, b in enumerate(levels)]
        order = np.argsort(levels)
        spread = np.maximum(spreads, self.resolution)[order]
        return float((np.diff(levels[order]) / np.maximum(spread[1:], spread[:-1])).min())
