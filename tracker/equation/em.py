"""The paper's EM for any equation: an E-step, then one scaled gradient step on H."""

import contextlib
from typing import NamedTuple

import numpy as np

from tracker.equation.chain import Chain, Expectation
from tracker.equation.definition import Definition
from tracker.equation.densities import Densities, all_densities
from tracker.equation.functions import OutOfDomainError
from tracker.equation.scores import gradient_of_h
from tracker.equation.space import Space
from tracker.equation.ticks import Steps
from tracker.inference.msteps import Memory, rates_step
from tracker.inference.scoring import LONGEST_MOVE
from tracker.model.jit import Floats

_HALVINGS = 30
_ROUNDING = 1e-3  # nats; a promised rise below this may be lost in the rounding of the user's functions
_LEAST_STAY, _LEAST_JUMPS = 1e-4, 1e-7  # keep the rates of an empty regime defined
_COLLAPSED = 1e-10  # of the median move; a width below this has fitted its ticks exactly


class Problem(NamedTuple):
    steps: Steps
    space: Space
    chain: Chain
    hold_generator: bool


class Point(NamedTuple):
    vector: Floats
    equation: Definition
    densities: list[Densities]


class Estimate(NamedTuple):
    point: Point
    rates: Floats
    log_likelihood: float
    iterations: int
    converged: bool


class CollapseError(ValueError):
    """The likelihood grows without end as a scale shrinks."""


def point_at(problem: Problem, vector: Floats) -> Point:
    equation = problem.space.at(vector)
    return Point(vector, equation, all_densities(equation, problem.steps))


def _direction(space: Space, vector: Floats, gradient: Floats, information: Floats) -> Floats:
    """The gradient over the information. What a bound stops is held, and the rest solved again."""
    free = information.diagonal() > 1e-290
    free &= ~((vector <= space.low) & (gradient <= 0) | (vector >= space.high) & (gradient >= 0))
    move = np.zeros(len(vector))
    while free.any():
        unit = 1 / np.sqrt(information.diagonal()[free])
        scaled = information[np.ix_(free, free)] * unit * unit[:, None]
        move[free] = unit * np.linalg.lstsq(scaled, unit * gradient[free], rcond=1e-13)[0]
        stopped = (vector <= space.low) & (move < 0) | (vector >= space.high) & (move > 0)
        if not stopped.any():
            break
        free[stopped], move[stopped] = False, 0.0
    return move


def _climb(problem: Problem, point: Point, move: Floats, shares: Floats) -> Point:
    """Halve the step until the functions are defined there and H does not fall."""
    space = problem.space
    if space.shape_name:
        reach = (
            np.clip(point.vector[-1] + move[-1], space.low[-1] - 0.1, space.high[-1] + 0.1) - point.vector[-1]
        )
        move = move * min(abs(reach), LONGEST_MOVE) / abs(move[-1]) if reach else move
    for halvings in range(_HALVINGS):
        with contextlib.suppress(OutOfDomainError):
            trial = point_at(problem, np.clip(point.vector + move * 0.5**halvings, space.low, space.high))
            rises = [new.logs - old.logs for new, old in zip(trial.densities, point.densities, strict=True)]
            if (shares * rises).sum() >= 0:
                return trial
    return point


def _next_rates(rates: Floats, expected: Expectation, euler: bool) -> tuple[Floats, float]:
    """The rates, and about what they add to H. A stationary start counts for or against each jump."""
    size, jumps = len(rates), rates * expected.exposures
    extra = np.maximum(expected.by_start, -0.9 * jumps) + _LEAST_JUMPS * (rates > 0)
    fresh = rates_step(
        rates, expected.exposures, Memory(np.empty(0), extra, np.full(size, _LEAST_STAY)), euler
    )
    rises = expected.exposures.diagonal()[:, None] * (fresh - rates) ** 2 / (fresh + rates + 1e-300)
    return fresh, float(rises.sum())


def _refuse_collapse(problem: Problem, point: Point) -> None:
    least = _COLLAPSED * np.median(np.abs(problem.steps.moves[problem.steps.moves != 0]))
    for regime, each in enumerate(point.densities):
        if np.median(each.width) < least:
            raise CollapseError(
                f"the scale of regime {regime} has fallen to nothing, as on repeated values or an exact "
                "fit: give its parameter a lower bound, or start it higher"
            )


def m_step(problem: Problem, point: Point, shares: Floats, tolerance: float) -> tuple[Point, float]:
    """The next point, and the rise in H that the step promised. `shares` is (regimes, n)."""
    _refuse_collapse(problem, point)
    gradient, information = gradient_of_h(
        point.equation, problem.space, problem.steps, point.densities, shares
    )
    move = _direction(problem.space, point.vector, gradient, information)
    promised = float(gradient @ move) / 2
    return _climb(problem, point, move, shares) if promised > tolerance else point, promised


def run_em(problem: Problem, point: Point, rates: Floats, iterations: int, tolerance: float) -> Estimate:
    paper, done, settled, promised = point.equation._paper, 0, False, 0.0
    while done < iterations and not settled:
        expected, before, rise = problem.chain.expect(point.densities, rates, kim=paper), point.vector, 0.0
        point, promised = m_step(problem, point, expected.smoothed[:, :-1], tolerance)
        if len(rates) > 1 and not problem.hold_generator:
            rates, rise = _next_rates(rates, expected, paper)
        done, settled = done + 1, rise < tolerance and np.array_equal(point.vector, before)
    total = float(problem.chain.expect(point.densities, rates, kim=False).logs.sum())
    return Estimate(point, rates, total, done, settled and promised < max(tolerance, _ROUNDING))
