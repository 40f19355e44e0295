"""Batch estimation of a joint model."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import computed_field

from tracker.inference.joint.choice import NATS_A_PARAMETER, choose, parameters_of
from tracker.inference.joint.columns import floors_of
from tracker.inference.joint.em import Expectation, run_em
from tracker.inference.joint.steps import AGE, VALUE
from tracker.inference.joint.table import Table
from tracker.inference.sample import typical_step
from tracker.inference.sequences import sequences_of, warn_of_disorder
from tracker.model.jit import Floats, Ints
from tracker.model.joint import JointModel
from tracker.model.joint.regimes import Regimes, model_fields, regimes_of
from tracker.model.joint.table import Columns, as_table
from tracker.model.settings import DEFAULT_ITERATIONS, LEAST_FIT_TICKS, Settings


class FittedJointModel(JointModel):
    """A joint model with the account of its fit."""

    converged: bool  # the stopping rule was met; reaching `max_iter` is not that
    iterations: int
    log_likelihood: float  # of the model alone, without the level term
    ticks: int
    settings: Settings

    @computed_field  # type: ignore[prop-decorator]
    @property
    def mean_stay(self) -> list[float | None]:
        return super().mean_stay

    def smooth(self, values: Any, times: Any = None) -> Floats:
        """P(regime | all rows), as (rows, regimes). It uses the future, unlike the tracker's `p`."""
        if self.taught:
            from tracker.inference.teaching.fit import smooth as smooth_taught

            return smooth_taught(self, values)
        return smooth(self, values, times, self.settings)


def smooth(model: JointModel, values: Any, times: Any, settings: Settings) -> Floats:
    """NaN at a row with no value."""
    rows, _, kept = as_table(values, times, tuple(model.columns))
    regimes = regimes_of(model, model.typical_step or settings.dt, settings.noise)
    shares = Expectation(Table(rows, (0,), settings).problem(regimes, regimes.widths), regimes).shares
    aligned = np.full((len(rows) if kept is None else len(kept), len(shares)), np.nan)
    aligned[slice(None) if kept is None else kept] = (shares / shares.sum(axis=0)).T
    return aligned


def _order(regimes: Regimes) -> Ints:
    """By the level of the column that sets them furthest apart; failing any, by volatility."""
    anchored = regimes.moves & ~regimes.wanders
    apart = np.ptp(regimes.levels, axis=0) * anchored / np.where(anchored, regimes.widths, 1.0)
    loudness = np.log(regimes.cores[:, regimes.moves]).sum(axis=1)
    return np.argsort(regimes.levels[:, apart.argmax()] if apart.max() > 1 else loudness, kind="stable")


def fit_table(
    values: Any,
    times: Any,
    keys: Any,
    columns: Columns,
    settings: Settings,
    start: JointModel | None,
    seeds: range,
) -> FittedJointModel:
    settings.check_joint()
    rows, times, kept = as_table(values, times, columns)
    if len(rows) < (needed := max(LEAST_FIT_TICKS, 3 * (settings.regimes or 1))):
        raise ValueError(f"a fit needs at least {needed} valid rows, and there are {len(rows)}")
    order, starts = sequences_of(keys, len(rows), kept)
    if times is not None:
        warn_of_disorder(times[order], starts)
    gaps = np.empty(0) if times is None else np.delete(np.diff(times[order]), np.array(starts[1:], int) - 1)
    table, step = Table(np.ascontiguousarray(rows[order]), starts, settings), typical_step(gaps, settings.dt)
    if start:
        regimes = regimes_of(start, step, settings.noise)
        problem = table.problem(regimes, floors_of(regimes.working(table.rows)))
    else:
        near = choose(table, settings.regimes, seeds)
        regimes, tried = near.regimes.picked(_order(near.regimes)), near.expected.problem
        problem = replace(table.problem(regimes, tried.floors), own_noise=tried.own_noise)
    tolerance = settings.tol or NATS_A_PARAMETER * parameters_of(regimes, problem.own_noise)
    estimate = run_em(problem, regimes, settings.max_iter or DEFAULT_ITERATIONS, tolerance)
    regimes, shares, steps = estimate.regimes, estimate.expected.shares, problem.steps
    for column in np.flatnonzero(regimes.wanders):  # it has no level, so its mean stands there
        seen = steps[AGE, column] > 0
        means = np.average(np.tile(steps[VALUE, column, seen], (len(shares), 1)), 1, shares[:, seen] + 1e-12)
        regimes.levels[:, column] = means
    logs = steps[VALUE, regimes.proportional][steps[AGE, regimes.proportional] > 0]
    return FittedJointModel(
        **model_fields(regimes, columns, step),
        names=start.names if start else None,
        converged=estimate.converged,
        iterations=estimate.iterations,
        log_likelihood=estimate.expected.log_likelihood() - logs.sum(),
        ticks=len(rows),
        settings=settings.model_copy(update={"regimes": len(shares)}),
    )
