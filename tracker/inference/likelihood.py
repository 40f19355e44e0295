"""The E-step on one sample, with the arrays that it reuses from iteration to iteration."""

import math

import numpy as np

from tracker.inference.densities import (
    Grouping,
    expected_gain,
    fill_exposures,
    fill_transitions,
    fill_weights,
)
from tracker.inference.filter import forward
from tracker.inference.gradient import SUMS, add_gradient
from tracker.inference.sample import Sample
from tracker.inference.smoother import backward
from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.jit import Floats
from tracker.model.noise import Form, table_for
from tracker.model.steps import BAND, CORE

_LOG_T3_HEIGHT = math.log(2 / (math.pi * math.sqrt(3)))


class Point:
    """θ, with the weights that it gives each step."""

    __slots__ = ("coefficients", "left_out", "theta", "weights")

    def __init__(self, form: Form, sample: Sample, grouping: Grouping, theta: Floats, unit: float) -> None:
        self.theta = theta
        self.coefficients = np.empty((len(theta), len(sample.lengths), 6))
        self.weights = np.empty((len(theta), len(sample.kinds)))
        paths, kinds, lengths = sample.paths, sample.kinds, sample.lengths
        fill_weights(
            form, table_for(form), paths, *grouping, lengths, theta, unit, self.coefficients, self.weights
        )
        if sample.leanings is not None:
            self.weights *= sample.leanings
        taken = len(kinds)
        if sample.seams is not None:
            self.weights[:, sample.seams], taken = 1.0, taken - len(sample.seams)
        level_term = form.level_weight * (_LOG_T3_HEIGHT - theta.item(0, BAND))
        self.left_out = taken * (level_term - math.log(unit))  # the constants that the weights omit


class Likelihood:
    """`expect` sets the smoothed probabilities; H and its derivatives then refer to those."""

    def __init__(self, form: Form, sample: Sample, theta: Floats) -> None:
        size, steps = len(theta), len(sample.kinds)
        self.form, self.sample, self._grouping = form, sample, Grouping.of(sample.kinds, len(sample.lengths))
        self._unit = math.exp(theta.item(0, CORE))  # densities are kept relative to this, against underflow
        self._scratch = np.empty((SCRATCH_MATRICES, size, size))
        self._evidence = np.empty(steps)
        self.transitions = np.empty((len(sample.lengths), size, size))
        self.filtered = np.empty((size, steps + 1))
        self.smoothed = np.empty((size, steps + 1))

    def at(self, theta: Floats) -> Point:
        return Point(self.form, self.sample, self._grouping, theta, self._unit)

    def filter(self, point: Point, rates: Floats) -> float:
        """Returns the objective: the log-likelihood, with the level term if there is one."""
        fill_transitions(self.form.euler, rates, self.sample.lengths, self._scratch, self.transitions)
        if self.sample.seams is not None:  # each sequence starts uniform
            self.transitions[-1] = 1 / len(rates)
        total = forward(point.weights, self.transitions, self.sample.kinds, self.filtered, self._evidence)
        return total + point.left_out

    def expect(self, point: Point, rates: Floats) -> float:
        """Filter and smooth. Returns the objective."""
        objective = self.filter(point, rates)
        self.flows = np.zeros(self.transitions.shape)
        backward(
            self.form.euler,
            point.weights,
            self.transitions,
            self.sample.kinds,
            self.filtered,
            self._evidence,
            self.smoothed,
            self.flows,
        )
        if self.sample.seams is not None:
            self.flows[-1] = 0.0
        return objective

    def exposures(self, rates: Floats) -> Floats:
        out = np.zeros(rates.shape)
        fill_exposures(self.form.euler, rates, self.sample.lengths, self.flows, self._scratch, out)
        return out

    def h(self, point: Point) -> float:
        """The paper's H: the expected log-likelihood of the values and the regimes together."""
        chain = (self.flows * self.transitions * np.log(self.transitions + 1e-300)).sum()
        steps = expected_gain(self.smoothed, point.weights, np.ones(point.weights.shape))
        return float(steps + chain) + point.left_out

    def gain(self, new: Point, old: Point) -> float:
        """H(new) − H(old)."""
        steps = expected_gain(self.smoothed, new.weights, old.weights)
        return steps + new.left_out - old.left_out

    def gradient(self, point: Point, first: int = 0, stop: int | None = None) -> tuple[Floats, Floats]:
        """The gradient of H by θ, (regimes, 5), and the information, (regimes, 5, 5)."""
        size, sample = len(point.theta), self.sample
        gradient, information = np.zeros((size, 5)), np.zeros((size, 5, 5))
        shares = self.smoothed
        if sample.seams is not None:
            shares = shares.copy()
            shares[:, sample.seams] = 0.0
        add_gradient(
            self.form,
            table_for(self.form),
            sample.paths,
            first,
            *(
                Grouping.of(sample.kinds[first:stop], len(sample.lengths))
                if first or stop
                else self._grouping
            ),
            point.theta,
            point.coefficients,
            shares,
            np.zeros((size, len(sample.lengths), SUMS + 1)),
            gradient,
            information,
        )
        return gradient, information
