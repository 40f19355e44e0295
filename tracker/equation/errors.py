"""Standard errors, from the log-likelihood's curvature in the parameters and the rates together."""

import contextlib
from typing import Any

import numpy as np

from tracker.equation.em import Point, Problem, point_at
from tracker.equation.functions import OutOfDomainError
from tracker.equation.scores import gradient_of_h
from tracker.inference.errors import listed, sandwich_covariance
from tracker.model.jit import Floats

_BLOCKS = 200
_PROBE = 1e-3  # standard errors
_FEWEST_JUMPS = 0.05  # a rate with fewer is as good as on its bound, zero


def _survey(problem: Problem, point: Point, rates: Floats) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood by block; then its gradient and the information's diagonal, with the log rates last.

    By Fisher's identity H's gradient is the log-likelihood's, given the exact backward pass.
    """
    expected = problem.chain.expect(point.densities, rates, kim=False)
    gradient, information = gradient_of_h(
        point.equation, problem.space, problem.steps, point.densities, expected.smoothed[:, :-1]
    )
    jumps = rates * expected.exposures
    by_rates = jumps - rates * expected.exposures.diagonal()[:, None] + expected.by_start
    blocks = [part.sum() for part in np.array_split(expected.logs, min(_BLOCKS, len(expected.logs)))]
    return np.array(blocks), np.append(gradient, by_rates), np.append(information.diagonal(), jumps)


def _covariance(problem: Problem, point: Point, rates: Floats) -> Floats:
    space, free = problem.space, len(point.vector)
    blocks, gradient, precision = _survey(problem, point, rates)
    inside = (space.low < point.vector) & (point.vector < space.high) & (precision[:free] > 1e-290)
    seen = (precision[free:] > _FEWEST_JUMPS) & (not problem.hold_generator)
    usable = np.flatnonzero(np.append(inside, seen))
    unit = 1 / np.sqrt(precision[usable])
    curvature, scores = np.zeros((len(usable), len(usable))), np.zeros((len(blocks), len(gradient)))
    for row, entry in enumerate(usable):
        for probe in (_PROBE, -_PROBE):  # either side will do
            move = probe * unit[row] * np.eye(len(gradient))[entry]
            with contextlib.suppress(OutOfDomainError):
                moved = point_at(problem, point.vector + move[:free])
                there = _survey(problem, moved, rates * np.exp(move[free:].reshape(rates.shape)))
                scores[:, entry] = (there[0] - blocks) / move[entry]
                curvature[row] = (gradient - there[1])[usable] * unit / probe
                break
    return sandwich_covariance(curvature, scores, usable, unit)


def _of_generator(covariance: Floats, rates: Floats) -> list[list[float | None]]:
    """From the covariance of the log rates. The diagonal is minus the sum of its row."""
    size = len(rates)
    errors = rates * np.sqrt(covariance.diagonal()).reshape(size, size)
    for i, row in enumerate(rates):
        own = covariance[i * size : (i + 1) * size, i * size : (i + 1) * size]
        errors[i, i] = np.sqrt(row @ np.nan_to_num(own) @ row) or np.nan
    return [listed(row) for row in errors]


def standard_errors(problem: Problem, point: Point, rates: Floats) -> dict[str, Any]:
    """By name, with None for a number that is held, sits on a bound, or that the data do not pin down."""
    space, free = problem.space, len(point.vector)
    covariance = _covariance(problem, point, rates)
    spreads = np.sqrt(covariance.diagonal()[:free])
    errors = space.named(listed(spreads))
    if space.shape_name:
        slope = space.shape(point.vector[-1] + 1e-30j).imag / 1e-30
        [errors[space.shape_name]] = listed(spreads[-1:] * slope)
    return errors | {"generator": _of_generator(covariance[free:, free:], rates / problem.chain.typical)}
