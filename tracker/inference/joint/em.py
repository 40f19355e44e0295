"""EM for a joint model: the filter and smoother of a single series, and a reweighted least-squares M-step."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.inference.densities import fill_transitions
from tracker.inference.filter import forward
from tracker.inference.joint import moments
from tracker.inference.joint.density import (
    COLUMNS_SEEN,
    DENSITY,
    MIXING,
    SHIFT,
    SQUARE,
    WEIGHT,
    fill_densities,
    prepare,
    weigh,
)
from tracker.inference.joint.steps import BLOCK
from tracker.inference.smoother import backward
from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import LEAST_MEMORY, Regimes
from tracker.model.noise import FARTHEST

LEAST_SHRINKAGE = 0.01  # of every correlation, which keeps duplicated columns from dividing by zero
MOST_MEMORY = 0.999  # of a column that has a level
_TAILS = (1e-3, 100.0)  # the limits of a fitted ζ
_TAIL_ROWS = 4096  # enough to say how heavy the tail is
_PROBE = 0.5  # between the logarithms of the tails that are tried
_FASTEST = 0.9  # switches a row
_TINY = 1e-300


@dataclass(frozen=True)
class Problem:
    """The rows, and what is held while the rest is fitted."""

    steps: Floats  # (3, columns, n)
    floors: Floats  # (columns,): the noise that the values' resolution adds
    level_weight: float
    own_noise: bool = True  # each regime has its own volatility and correlation
    fit_tail: bool = True
    fit_rates: bool = True
    starts: tuple[int, ...] = (0,)  # the rows at which the chain starts afresh
    leanings: Floats | None = None  # (regimes, n): factors on the weights, from what else is known


def transition_of(rates: Floats) -> Floats:
    """Over one row."""
    out = np.empty((1, *rates.shape))
    fill_transitions(False, rates, np.ones(1), np.empty((SCRATCH_MATRICES, *rates.shape)), out)
    return out[0]


class Expectation:
    """The E-step."""

    def __init__(self, problem: Problem, regimes: Regimes) -> None:
        self.problem, self.prepared = problem, prepare(regimes, problem.level_weight)
        self.planes, self.totals = weigh(problem.steps, self.prepared)
        weights = self.planes[WEIGHT] if problem.leanings is None else self.planes[WEIGHT] * problem.leanings
        size, count = weights.shape
        self._transitions = np.stack([transition_of(regimes.rates), np.full((size, size), 1 / size)])
        self._kinds = np.zeros(count, np.int64)
        self._kinds[[start - 1 for start in problem.starts[1:]]] = 1
        self._transitions = self._transitions[: 1 + (len(problem.starts) > 1)]
        filtered, smoothed, evidence = (
            np.empty((size, count + 1)),
            np.empty((size, count + 1)),
            np.empty(count),
        )
        flows = np.zeros(self._transitions.shape)
        total = forward(weights, self._transitions, self._kinds, filtered, evidence)
        backward(False, weights, self._transitions, self._kinds, filtered, evidence, smoothed, flows)
        self.shares = smoothed[:, :-1]  # (regimes, n): P(the regime of each row | all rows)
        self.moves = flows[0] * self._transitions[0]  # the expected count of rows that go from each to each
        anchored = regimes.moves & ~regimes.wanders & (regimes.widths > 0)
        widths = problem.level_weight * count * np.log(regimes.widths[anchored]).sum()
        self.objective = float(total + self.totals[SHIFT].sum() - widths)

    @property
    def labels(self) -> Ints:
        return self.shares.argmax(axis=0)

    def log_likelihood(self) -> float:
        """Of the steps alone, without the level term."""
        shifts = self.planes[DENSITY].max(axis=0)
        weights = np.exp(np.maximum(self.planes[DENSITY] - shifts, -300.0))
        filtered, evidence = np.empty((len(weights), len(shifts) + 1)), np.empty(len(shifts))
        return float(forward(weights, self._transitions, self._kinds, filtered, evidence) + shifts.sum())


def maximise(expected: Expectation, regimes: Regimes, held: Floats | None = None) -> Regimes:
    """The M-step. Each regime moves as if `held` more rows had kept it where it is."""
    problem, (size, width) = expected.problem, regimes.levels.shape
    sums, pairs = np.zeros((size, width, moments.SUMS)), np.zeros((size, 2, width, width))
    scratch = np.empty((2 * width + 1, BLOCK))
    for i, lines in enumerate(expected.prepared.lines):
        mixing = expected.planes[MIXING, i]
        moments.add_moments(problem.steps, lines, expected.shares[i], mixing, scratch, sums[i], pairs[i])
    pairs += np.tril(pairs, -1).swapaxes(2, 3)
    rows = expected.shares.sum(axis=1)
    fresh = rows / (rows + (1e-3 if held is None else held))
    new = regimes.copy()
    _move_lines(new, sums.transpose(2, 0, 1), problem, fresh[:, None])
    _move_noise(new, pairs, problem, rows, fresh)
    if problem.fit_tail:
        new.tail = _better_tail(expected, regimes.tail)
    if problem.fit_rates and size > 1:
        new.rates = rates_from(expected.moves + 1e-3, rows + 1.0)
    return new


def rates_from(jumps: Floats, stays: Floats) -> Floats:
    chances = (jumps - np.diag(jumps.diagonal())) / stays[:, None]
    leaving = chances.sum(axis=1, keepdims=True) + _TINY
    return chances * -np.log1p(-np.minimum(leaving, _FASTEST)) / leaving


def _move_lines(regimes: Regimes, sums: Floats, problem: Problem, fresh: Floats) -> None:
    """The memory from the steps; the levels from the steps and the level term, each by its precision."""
    steps, miss, astray = sums[moments.STEPS] + _TINY, sums[moments.MISS], sums[moments.ASTRAY]
    anchored = regimes.moves & ~regimes.wanders
    together = (sums[moments.ASTRAY_MISS] - astray * miss / steps).sum(axis=0)
    apart = (sums[moments.ASTRAY_SQUARE] - astray * (astray / steps)).sum(axis=0)
    memory = (regimes.memory + together / (np.abs(apart) + 1)).clip(LEAST_MEMORY, MOST_MEMORY)
    miss = miss - (memory - regimes.memory) * astray
    regimes.memory = np.where(anchored, memory, regimes.memory)

    # In cores, a level term of weight τ pulls with 4 τ (core / √3 width)² on each near row.
    widths = math.sqrt(3) * np.where(anchored & (regimes.widths > 0), regimes.widths, math.inf)
    pull, reach, strength = (
        1 - regimes.memory,
        (regimes.cores / widths).clip(0.0, FARTHEST),
        4 * problem.level_weight,
    )
    force = pull * miss + strength * reach * sums[moments.OFFSET]
    stiffness = pull**2 * steps + strength * reach**2 * sums[moments.NEAR]
    regimes.levels += anchored * fresh * regimes.cores * force / (stiffness + 1e-9)
    offsets = sums[moments.OFFSET_SQUARE] - sums[moments.OFFSET] ** 2 / (sums[moments.NEAR] + _TINY)
    ratio = 3 * np.abs(offsets).sum(axis=0) / (sums[moments.NEAR].sum(axis=0) + _TINY)
    regimes.widths = np.where(
        anchored, np.maximum(regimes.widths * np.sqrt(ratio), problem.floors), regimes.widths
    )


def _move_noise(regimes: Regimes, pairs: Floats, problem: Problem, rows: Floats, fresh: Floats) -> None:
    """A regime with few rows borrows from the pooled correlation, and that from no correlation at all."""
    moves, eye = regimes.moves, np.eye(len(regimes.memory))
    unit = np.where(moves, regimes.cores.max(axis=0), 1.0)
    cores = np.where(moves, regimes.cores / unit, 1.0)
    scale = cores[:, :, None] * cores[:, None, :]
    old, products, overlap = (
        regimes.correlation * scale,
        pairs[:, moments.PRODUCTS],
        pairs[:, moments.OVERLAP],
    )
    own = np.where(
        np.outer(moves, moves), (products + 1e-3 * regimes.correlation) / (overlap + 1e-3) * scale, old
    )
    floors = np.where(moves, problem.floors / unit, 0.0).clip(0.0, FARTHEST) ** 2 + 1e-30
    own += eye * np.maximum(floors - own.diagonal(axis1=1, axis2=2), 0.0)[:, None, :]
    own = old + fresh[:, None, None] * (own - old)
    known = rows / np.maximum(fresh, 1e-9)
    if not problem.own_noise:
        own[:] = np.average(own, axis=0, weights=known + 1e-9)
    cores = np.sqrt(own.diagonal(axis1=1, axis2=2))
    correlation = own / (cores[:, :, None] * cores[:, None, :])
    pooled = np.average([eye, *correlation], axis=0, weights=[len(eye), *known])
    borrowed = (fresh * len(eye) / (known + len(eye)))[:, None, None]
    regimes.correlation = usable(correlation + borrowed * (pooled - correlation))
    regimes.cores = cores * unit * moves


def usable(correlation: Floats) -> Floats:
    """Shrunk just enough to be safely positive definite, which gaps and duplicated columns can spoil."""
    least = np.linalg.eigvalsh(correlation)[..., :1, None]
    shrinkage = np.maximum(LEAST_SHRINKAGE - least, 0.0) / np.maximum(1 - least, LEAST_SHRINKAGE)
    return correlation + shrinkage * (np.eye(correlation.shape[-1]) - correlation)


def _better_tail(expected: Expectation, tail: float) -> float:
    """The top of a parabola through three tails, on rows with the usual count of columns."""
    every = slice(None, None, 1 + expected.shares.shape[1] // _TAIL_ROWS)
    labels, seen = expected.shares[:, every].argmax(axis=0), expected.totals[COLUMNS_SEEN, every].astype(int)
    usual = int(np.bincount(seen, seen > 0).argmax())
    squares = expected.planes[SQUARE][:, every][labels, np.arange(len(labels))][seen == usual]
    densities, mixing, scores = np.empty(len(squares)), np.empty(len(squares)), []
    for move in (-_PROBE, 0.0, _PROBE):
        fill_densities(squares, usual, tail * math.exp(move), densities, mixing)
        scores.append(float(densities.sum()))
    below, here, above = scores
    probes = min(max(0.5 * (above - below) / max(2 * here - above - below, 1e-9), -3.0), 3.0)
    return min(max(tail * math.exp(_PROBE * probes), _TAILS[0]), _TAILS[1])


@dataclass(frozen=True)
class Estimate:
    regimes: Regimes
    expected: Expectation  # under these regimes
    iterations: int
    converged: bool


def run_em(problem: Problem, regimes: Regimes, iterations: int, tolerance: float) -> Estimate:
    """Until the objective moves by less than `tolerance` nats."""
    expected = Expectation(problem, regimes)
    for done in range(1, iterations + 1):
        regimes, before = maximise(expected, regimes), expected.objective
        expected = Expectation(problem, regimes)
        if abs(expected.objective - before) < tolerance:
            return Estimate(regimes, expected, done, True)
    return Estimate(regimes, expected, iterations, False)
