"""The search for the best fit: of a given size: over starts and clocks."""

from dataclasses import dataclass, replace

from tracker.inference.em import Estimate, run_em
from tracker.inference.likelihood import Likelihood
from tracker.inference.msteps import Memory, within_bounds
from tracker.inference.sample import Sample
from tracker.inference.space import Space, make_space
from tracker.inference.starts import data_starts, starting_rates, volatility_starts
from tracker.model.jit import Floats
from tracker.model.noise import Form
from tracker.model.settings import Settings

_TRIAL_ITERATIONS = 8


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
    own_scales: bool = False  # the regimes are to differ in volatility
    wanders: bool = False
    proportional: bool = False  # the samples hold logarithms

    def space(self, sample: Sample, size: int) -> Space:
        space = make_space(
            self.form, self.settings, size, self.resolution, sample.short, self.own_scales, self.wanders
        )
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
        return self.finish(best)

    def finish(self, best: Estimate) -> Estimate:
        if best.converged or len(best.trail) >= self.iterations:
            return best
        rest = self._run(best.likelihood.sample, best.theta, best.rates, self.iterations - len(best.trail))
        return replace(rest, trail=best.trail + rest.trail)

    def best_of_size(self, size: int) -> Estimate:
        starts = volatility_starts if self.own_scales else data_starts
        return self.best_from(
            starts(self.form, self.samples[0].values, size, self.resolution), starting_rates(size)
        )
