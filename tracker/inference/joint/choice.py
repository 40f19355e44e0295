"""Which of a table's columns have levels, and how many regimes it holds."""

import math
from dataclasses import replace

import numpy as np

from tracker.inference.comparison import are_regimes, bar
from tracker.inference.distance import all_differ
from tracker.inference.joint import columns
from tracker.inference.joint.em import Estimate, run_em
from tracker.inference.joint.pace import pace_of
from tracker.inference.joint.starts import Starts
from tracker.inference.joint.steps import VALUE
from tracker.inference.joint.table import Table
from tracker.inference.portraits import portray_rows
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.joint.regimes import Flags, Regimes, fixed_tail
from tracker.model.settings import DEFAULT_REGIMES, Settings

_ITERATIONS = 30
NATS_A_PARAMETER = 0.01  # EM has converged once an iteration gains less


def parameters_of(regimes: Regimes, own_noise: bool) -> int:
    size, width = len(regimes.levels), int(regimes.moves.sum())
    return size * (width + size - 1) + (size if own_noise else 1) * width * (width + 1) // 2 + width + 1


def _starts(table: Table, wander: Flags, priced: Flags) -> Starts:
    def working(rows: Floats) -> Floats:
        return np.log(rows, out=rows.copy(), where=priced) if priced.any() else rows

    sample = table.sampled()
    values = working(sample.rows)
    floors = columns.floors_of(values)
    if not floors.all():  # the pieces may have missed a column's few moves
        floors = np.where(floors > 0, floors, columns.floors_of(working(table.rows)))
    if not floors.any():
        raise ValueError("no column ever changes, so there is nothing to fit: check the columns")
    one = columns.first_regime(values, floors, wander, fixed_tail(table.settings.noise))
    one.proportional = priced
    return Starts(sample.problem(one, floors), one, table.settings.detect)


def _are_regimes(estimate: Estimate, settings: Settings, pace: int) -> bool:
    """Whether each lasts, and each pair differs by enough to matter."""
    regimes, problem, labels = estimate.regimes, estimate.expected.problem, estimate.expected.labels
    size, values = len(regimes.levels), problem.steps[VALUE].T
    if not are_regimes(labels[::pace].copy(), size, rule.BAR) or np.bincount(labels).min() < 2 * rule.LASTING:
        return False
    seen = np.array([portray_rows(values[labels == regime], problem.floors) for regime in range(size)])
    return all_differ(seen, settings.detect, rule.DOUBT)


def _score(estimate: Estimate, settings: Settings) -> float:
    """The objective, less ½ log n a parameter and the bar for each regime."""
    problem, size = estimate.expected.problem, len(estimate.regimes.levels)
    price = 0.5 * math.log(problem.steps.shape[2]) * parameters_of(estimate.regimes, problem.own_noise)
    return estimate.expected.objective - price - bar(rule.caution(settings.sensitivity)) * size


def _of_size(starts: Starts, settings: Settings, size: int, seeds: range) -> Estimate:
    """The regimes share one noise unless the rows pay for more."""
    first = starts.best(size, seeds).regimes
    tolerance = rule.TRIM * parameters_of(first, starts.problem.own_noise)
    found = [run_em(starts.problem, first, _ITERATIONS, tolerance)]
    if size > 1 and starts.problem.own_noise and not settings.scale_per_regime:
        found.append(run_em(replace(starts.problem, own_noise=False), found[0].regimes, 2, tolerance))
    return max(found, key=lambda estimate: _score(estimate, settings))


def choose(table: Table, size: int | None, seeds: range) -> Estimate:
    """A start near the best fit. With no `size`, the next two counts beyond the best so far are tried."""
    recent, none, settings = table.longest_run(), np.zeros(table.rows.shape[1], bool), table.settings
    floors, pace = columns.floors_of(recent), pace_of(recent, settings.window)
    wander = columns.wandering(recent, floors, np.zeros(len(none)), none, pace)
    if wander.any():
        wander = columns.wandering(recent, floors, columns.leaps_of(table.rows, table.starts), none, pace)
    wander |= columns.steady_slopes(recent, floors) != 0
    priced = columns.proportional(recent, np.zeros(len(recent), np.int64), wander)
    starts = _starts(table, wander, priced & ~(table.rows <= 0).any(axis=0) if priced.any() else priced)
    best = _of_size(starts, settings, size or 1, seeds)
    for count in range(2, 0 if size else DEFAULT_REGIMES + 1):
        if count <= len(best.regimes.levels) + 2:
            rival = _of_size(starts, settings, count, seeds)
            if _score(rival, settings) > _score(best, settings) and _are_regimes(rival, settings, pace):
                best = rival
    return best
