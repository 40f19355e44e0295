"""EM finds the maximum nearest its start, so starts from the data challenge the user's."""

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, optimize

from tracker.equation.em import CollapseError, Estimate, Point, Problem, m_step, point_at, run_em
from tracker.equation.ticks import Steps
from tracker.inference.starts import level_sets_of
from tracker.model import rule
from tracker.model.jit import Floats

_SETTLING = 50  # at most this many M-steps on a guess at the regimes
_TRIAL = 15  # iterations in which a challenger must get ahead
_MARGIN = 1.0  # nats; a smaller lead is no other maximum


def _groupings(steps: Steps, size: int) -> Iterator[Floats]:
    """Guesses at the regimes, (size, n) of ones and zeros: by value, then by the size of the moves."""
    for feature in (steps.before, np.abs(steps.moves)):
        calm = ndimage.median_filter(feature, rule.VOLATILITY_STAY)
        for levels in level_sets_of(np.sort(calm), size):
            groups = np.eye(size)[:, np.abs(calm[:, None] - levels).argmin(axis=1)]
            if groups.any(axis=1).all():
                yield groups


def _start_from(problem: Problem, point: Point, groups: Floats) -> Point:
    """Fit to these groups of steps, each given to the regime that it suits best."""
    suits = np.array([groups @ each.logs for each in point.densities])
    shares = groups[optimize.linear_sum_assignment(suits, maximize=True)[1]]
    for _ in range(_SETTLING):
        point, promised = m_step(problem, point, shares, 0.0)
        if promised < _MARGIN:
            break
    return point


def best_estimate(
    problem: Problem, rates: Floats, iterations: int, tolerance: float, restarts: bool
) -> Estimate:
    given = point_at(problem, problem.space.start)
    best = run_em(problem, given, rates, iterations, tolerance)
    for groups in _groupings(problem.steps, len(rates)) if restarts and len(rates) > 1 else ():
        with contextlib.suppress(CollapseError):
            rival = run_em(
                problem, _start_from(problem, given, groups), rates, min(_TRIAL, iterations), tolerance
            )
            if rival.log_likelihood > best.log_likelihood + _MARGIN:
                rest = run_em(problem, rival.point, rival.rates, iterations - rival.iterations, tolerance)
                best = (
                    rival if rival.converged else rest._replace(iterations=rival.iterations + rest.iterations)
                )
    return best
