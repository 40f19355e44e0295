"""A model with one regime for each label."""

from typing import Any

import numpy as np

from tracker.inference.filter import forward
from tracker.inference.sample import typical_step
from tracker.inference.sequences import sequences_of, warn_of_disorder
from tracker.inference.smoother import backward
from tracker.inference.teaching.measuring import Measured, measure
from tracker.inference.teaching.states import TaughtStates, fill_log_densities
from tracker.model.checking import TAUGHT_FORMAT
from tracker.model.jit import Floats, Ints
from tracker.model.joint import JointModel
from tracker.model.joint.table import Columns, as_rows, columns_of
from tracker.model.lesson import MOST_TAUGHT, encode_labels
from tracker.model.parameters import Model
from tracker.model.settings import Settings

LEAST_ROWS = 10  # of each label
_MOST_ITERATIONS = 30
_SETTLED = 1e-3  # EM stops once no more than this share of the rows change their state


def teach(values: Any, times: Any, keys: Any, labels: Any, settings: Settings) -> dict[str, Any]:
    """The fields of a fitted model: of a joint one, if the values have several columns."""
    columns = columns_of(values)
    rows, times, kept = as_rows(values, times, columns)
    given, names = _read_labels(labels, len(rows) if kept is None else len(kept))
    order, starts = sequences_of(keys, len(rows), kept)
    rows, given = np.ascontiguousarray(rows[order]), (given if kept is None else given[kept])[order]
    files = np.searchsorted(starts, np.arange(len(rows)), "right")
    _refuse_few_rows(rows, given, names, columns)
    step = settings.dt
    if times is not None:
        warn_of_disorder(times[order], starts)
        step = typical_step(np.diff(times[order])[np.diff(files) == 0], step)

    measured, found, iterations, converged = measure(rows, given, files, len(names)), given, 0, False
    # A fault that nobody marked must not widen a state, so only rows like the marked ones are shared out.
    free = (given < 0) & _are_alike(rows, measured.states, settings.alert_margin)
    while not converged and iterations < (settings.max_iter or _MOST_ITERATIONS):
        shares, log_likelihood = _smooth(rows, measured.states, files, given)
        found, before = np.where(free, shares.argmax(axis=0), given), found
        measured, iterations = measure(rows, found, files, len(names)), iterations + 1
        converged = bool(np.mean(found != before) <= _SETTLED)
    return _model_fields(measured, columns, step) | {
        "names": list(names),
        "converged": converged,
        "iterations": iterations,
        "log_likelihood": log_likelihood,
        "ticks": len(rows),
        "settings": settings.model_copy(update={"regimes": len(names)}),
    }


def _read_labels(labels: Any, count: int) -> tuple[Ints, tuple[str, ...]]:
    if isinstance(labels, str) or not hasattr(labels, "__len__") or len(getattr(labels, "shape", "1")) != 1:
        raise ValueError('labels must give each row\'s state, as in labels=frame["state"]')
    if len(labels) != count:
        raise ValueError(f"{count:,} rows came with {len(labels):,} labels: give one a row, None if unmarked")
    codes, names = encode_labels(labels)
    if not names:
        raise ValueError("every label is empty: mark a stretch of each state, or fit without labels")
    if len(names) > MOST_TAUGHT:
        raise ValueError(
            f"there are {len(names):,} different labels, and at most {MOST_TAUGHT} states can be taught: "
            "check that these are the states, or merge some"
        )
    if odd := [name for name in names if not name.isprintable()]:
        raise ValueError(f"the label {odd[0]!r} is not one line of text: rename it")
    return codes, names


def _refuse_few_rows(rows: Floats, labels: Ints, names: tuple[str, ...], columns: Columns | None) -> None:
    for state, name in enumerate(names):
        counts = np.isfinite(rows[labels == state]).sum(axis=0)
        if counts.min() < LEAST_ROWS:
            where, remedy = "", "empty that label"
            if columns and counts.max() >= LEAST_ROWS:
                where, remedy = f" with a value of {columns[counts.argmin()]!r}", "leave out that column"
            raise ValueError(
                f"the label {name!r} has too few rows{where}: {counts.min()}, "
                f"and a state needs {LEAST_ROWS}. Mark more rows, or {remedy}."
            )


def _are_alike(rows: Floats, states: TaughtStates, margin: float) -> Any:
    """Whether each row is within the ranges of some state."""
    slack = margin * (states.high - states.low)
    ranges = zip(states.low - slack, states.high + slack, strict=True)
    return np.any([~((rows < low) | (rows > high)).any(axis=1) for low, high in ranges], axis=0)


def _smooth(rows: Floats, states: TaughtStates, files: Ints, labels: Ints) -> tuple[Floats, float]:
    """P(state | all rows and labels), as (states, rows), and the log-likelihood."""
    count = len(states.levels)
    logs, filtered, smoothed = np.empty((count, len(rows))), *np.empty((2, count, len(rows) + 1))
    fill_log_densities(rows, states.levels, states.widths, logs)
    logs[(labels >= 0) & (labels != np.arange(count)[:, None])] = -np.inf
    peaks, evidence = logs.max(axis=0), np.empty(len(rows))
    transitions = np.stack([states.transition, np.full((count, count), 1 / count)])
    chain = np.exp(logs - peaks), transitions, np.diff(files, append=files[-1]).astype(np.int64)
    total = forward(*chain, filtered, evidence)
    backward(False, *chain, filtered, evidence, smoothed, np.zeros(transitions.shape))
    return smoothed[:, :-1] / smoothed[:, :-1].sum(axis=0), total + float(peaks.sum())


def smooth(model: Model | JointModel, values: Any) -> Floats:
    """P(state | all rows), as (rows, states); NaN at a row with no value."""
    rows, _, kept = as_rows(values, None, tuple(model.columns) if isinstance(model, JointModel) else None)
    aligned = np.full((len(rows) if kept is None else len(kept), len(model.levels)), np.nan)
    if len(rows):
        one_file = np.zeros(len(rows), np.int64)
        shares = _smooth(rows, TaughtStates.of(model), one_file, one_file - 1)[0]
        aligned[slice(None) if kept is None else kept] = shares.T
    return aligned


def _model_fields(measured: Measured, columns: Columns | None, step: float) -> dict[str, Any]:
    states = measured.states
    rates = (states.transition - np.diag(states.transition.diagonal())) / step
    fields = {
        "format_version": TAUGHT_FORMAT,
        "generator": (rates - np.diag(rates.sum(axis=1))).tolist(),
        "typical_step": step,
        "taught": {
            "low": states.low.tolist(),
            "high": states.high.tolist(),
            "drift": measured.drift.tolist(),
        },
    }
    if columns:
        return fields | {"columns": list(columns), "levels": states.levels, "volatility": states.spreads}
    reversion = -np.log(measured.memory[:, 0]) / step
    return fields | {
        "levels": states.levels[:, 0].tolist(),
        "reversion": reversion.tolist(),
        "scale": (states.spreads[:, 0] * np.sqrt(2 * reversion)).tolist(),
        "noise": "gaussian",
        "stderr": {},
    }
