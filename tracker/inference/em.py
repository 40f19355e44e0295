"""The EM loop and its stopping rules."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.inference.likelihood import Likelihood, Point
from tracker.inference.msteps import (
    Memory,
    fixed_gradient_step,
    newton_step,
    rates_step,
    scaled_gradient_step,
)
from tracker.inference.sample import Sample
from tracker.inference.space import Space
from tracker.model.coordinates import to_natural
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.noise import Form
from tracker.model.settings import Settings


@kernel
def _fill_labels(smoothed: Floats, best: Floats, labels: Ints) -> None:
    """`best` is zeroed scratch."""
    for i in range(len(smoothed)):
        for j in range(len(labels) - 1):
            labels[j + 1] = i if smoothed[i, j] > best[j] else labels[j + 1]
            best[j] = max(best[j], smoothed[i, j])
    labels[0] = labels[1]


@dataclass(slots=True)
class Estimate:
    theta: Floats
    rates: Floats
    converged: bool
    trail: list[tuple[Floats, float]]  # θ and the objective at the start of each iteration
    likelihood: Likelihood  # as the last E-step left it
    jumps: Floats  # expected in the sample, by the last E-step
    stays: Floats

    @property
    def objective(self) -> float:
        return self.trail[-1][1]

    @property
    def labels(self) -> Ints:
        """For each tick, the likeliest regime to have driven the step into it."""
        smoothed = self.likelihood.smoothed
        labels = np.zeros(smoothed.shape[1], np.int64)
        _fill_labels(smoothed, np.zeros(len(labels)), labels)
        return labels


def _change(
    rule: str | None, likelihood: Likelihood, space: Space, old: Point, new: Point, gain: float
) -> float:
    """The paper's three measures (section 4.2)."""
    if rule == "objective":
        return abs(gain / likelihood.h(old))
    form, typical = likelihood.form, likelihood.sample.clock.typical
    free = space.ties >= 0
    entries = space.gather(free.astype(float))
    before, after = (space.gather(to_natural(form, p.theta, typical)) / entries for p in (old, new))
    return float(np.linalg.norm(after - before) / (np.linalg.norm(before) if rule == "relative" else 1.0))


def run_em(
    form: Form,
    sample: Sample,
    space: Space,
    theta: Floats,
    rates: Floats,
    settings: Settings,
    memory: Memory,
    iterations: int,
    tolerance: float,
) -> Estimate:
    """Iterate from θ and the rates. Raises FloatingPointError rather than return anything not finite."""
    theta = np.minimum(np.maximum(theta, space.box[0]), space.box[1])
    likelihood = Likelihood(form, sample, theta)
    point = likelihood.at(theta)
    trail: list[tuple[Floats, float]] = []
    converged = False
    while not converged and len(trail) < iterations:
        objective = likelihood.expect(point, rates)
        last_rise = objective - trail[-1][1] if trail else 0.0
        trail.append((point.theta, objective))
        exposures = likelihood.exposures(rates)
        jumps, stays = rates * exposures, exposures.diagonal().copy()
        if settings.m_step == "newton":
            moved, gain = newton_step(likelihood, space, point, stays, memory)
        elif settings.rho == "auto":
            moved, gain = scaled_gradient_step(likelihood, space, point, stays, memory)
        else:
            moved, gain = fixed_gradient_step(likelihood, space, point, settings.rho)
        if len(rates) > 1 and not settings.hold_generator:
            rates = rates_step(rates, exposures, memory, form.euler)
        if not math.isfinite(objective + gain + sum(moved.theta.ravel().tolist() + rates.ravel().tolist())):
            raise FloatingPointError("the parameters are no longer finite")
        if settings.stop == "gain":  # the objective's rise includes that due to the rates
            converged = max(abs(gain), last_rise / 10) < tolerance
        else:
            converged = _change(settings.stop, likelihood, space, point, moved, gain) < tolerance
        point = moved
    return Estimate(point.theta, rates, converged, trail, likelihood, jumps, stays)
