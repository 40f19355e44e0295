"""The E-step: what the steps' densities say of the hidden chain."""

from typing import NamedTuple

import numpy as np

from tracker.equation.definition import Definition
from tracker.equation.densities import Densities, as_weights
from tracker.equation.ticks import Steps
from tracker.inference.densities import fill_exposures, fill_transitions
from tracker.inference.filter import LEAST_PROBABILITY, forward
from tracker.inference.sample import make_sample, typical_step
from tracker.inference.smoother import backward
from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.coordinates import Clock
from tracker.model.jit import Floats


class Expectation(NamedTuple):
    logs: Floats  # (n,): the log density of each step, given the ticks before it
    smoothed: Floats  # (regimes, n + 1)
    exposures: Floats  # see `fill_exposures`; in typical steps
    by_start: Floats  # the derivative of H's term for the first regime, by the logarithm of each rate


def _balance(rates: Floats) -> tuple[Floats, Floats]:
    """The stationary π, and A⁻¹ such that dπ = π dQ A⁻¹. Every jump gets a chance, so that π is unique."""
    size, fastest = len(rates), rates.max() or 1.0
    relative = rates / fastest + 1e-12
    inverse = np.linalg.inv(np.ones((size, size)) + np.diag(relative.sum(axis=1)) - relative)
    return np.maximum(inverse.sum(axis=0), LEAST_PROBABILITY), inverse / fastest


def first_probabilities(equation: Definition, rates: Floats) -> Floats:
    return _balance(rates)[0] if equation.initial == "stationary" else np.full(len(rates), 1 / len(rates))


class Chain:
    """The chain over one series' steps. Rates are per `typical` step."""

    def __init__(self, equation: Definition, steps: Steps) -> None:
        self.typical = typical_step(steps.gaps, equation.dt)
        self._equation = equation
        self._sample = make_sample(np.empty(len(steps.gaps) + 1), steps.gaps, Clock(self.typical, 1.0, 1e100))

    def expect(self, densities: list[Densities], rates: Floats, kim: bool) -> Expectation:
        size, euler, kinds, lengths = (
            len(rates),
            self._equation._paper,
            self._sample.kinds,
            self._sample.lengths,
        )
        weights, peaks = as_weights(densities)
        weights[:, 0] *= size * first_probabilities(self._equation, rates)  # the filter itself starts uniform
        scratch, transitions = np.empty((SCRATCH_MATRICES, size, size)), np.empty((len(lengths), size, size))
        filtered, smoothed = np.empty((2, size, len(kinds) + 1))
        evidence, flows, exposures = np.empty(len(kinds)), np.zeros(transitions.shape), np.zeros(rates.shape)
        fill_transitions(euler, rates, lengths, scratch, transitions)
        forward(weights, transitions, kinds, filtered, evidence)
        backward(kim, weights, transitions, kinds, filtered, evidence, smoothed, flows)
        fill_exposures(euler, rates, lengths, flows, scratch, exposures)
        return Expectation(
            np.log(evidence) + peaks, smoothed, exposures, self._by_start(rates, smoothed[:, 0])
        )

    def _by_start(self, rates: Floats, first: Floats) -> Floats:
        if self._equation.initial == "uniform":
            return np.zeros(rates.shape)
        stationary, inverse = _balance(rates)
        worth = inverse @ (first / stationary)
        return rates * stationary[:, None] * (worth - worth[:, None])
