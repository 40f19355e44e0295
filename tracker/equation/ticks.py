"""Values, times and covariates, checked and lined up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tracker.equation.definition import Definition
from tracker.model.jit import Floats
from tracker.model.series import LARGEST_VALUE, as_series


class Ticks(NamedTuple):
    """The rows that have a value."""

    values: Floats
    times: Floats | None
    covariates: dict[str, Floats]
    kept: np.ndarray  # of all rows, which these are


@dataclass(frozen=True)
class Steps:
    """From each tick to the next, with the covariates of the tick that it ends in."""

    before: Floats
    moves: Floats
    gaps: Floats
    covariates: Mapping[str, Floats]


def _frozen(array: Floats) -> Floats:
    """A function that changes its argument in place must not change the data."""
    array = array.copy()
    array.flags.writeable = False
    return array


def _column(name: str, given: Any, rows: int) -> Floats:
    try:
        column: Floats = np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"covariate {name} must be numbers: {error}") from None
    if column.shape not in ((), (rows,)):
        raise ValueError(
            f"covariate {name} has the shape {column.shape}: give one number for each of {rows} ticks"
        )
    return np.full(rows, column)


def read_covariates(equation: Definition, given: Any, kept: np.ndarray, first: int) -> dict[str, Floats]:
    """Those that the functions name, at the `kept` rows. The `first` rows end no step, and need none."""
    given = {} if given is None else given
    if not hasattr(given, "keys") and not hasattr(given, "columns"):
        raise ValueError('covariates must have names: pass a data frame, or a dict such as {"lag": lag}')
    columns = {}
    for function in equation._functions:
        for name in function.names:
            if name not in equation.parameters and name in given:
                columns[name] = _frozen(_column(name, given[name], len(kept))[kept])
            elif name not in equation.parameters and name in function.required:
                raise ValueError(
                    f"{function.role} takes {name}: add it to the parameters, or to the covariates"
                )
    for name, column in columns.items():
        if len(lacking := np.flatnonzero(kept)[first:][~np.isfinite(column[first:])]):
            raise ValueError(
                f"covariate {name} is missing or not finite in row {lacking[0]}: fill or drop it"
            )
    return columns


def read_ticks(equation: Definition, values: Any, times: Any, covariates: Any, first: int = 1) -> Ticks:
    values, times, kept = as_series(values, times)
    kept = np.ones(len(values), bool) if kept is None else kept
    values = np.clip(values, -LARGEST_VALUE, LARGEST_VALUE)
    return Ticks(values, times, read_covariates(equation, covariates, kept, first), kept)


def steps_of(equation: Definition, ticks: Ticks, last: tuple[float, float] | None = None) -> Steps:
    """`last` is the value and the time of a tick before these."""
    values, times = ticks.values, ticks.times
    if last:
        values, times = np.append(last[0], values), None if times is None else np.append(last[1], times)
    gaps = np.full(len(values) - 1, float(equation.dt)) if times is None else np.diff(times)
    skipped = len(ticks.values) - len(gaps)
    if len(late := np.flatnonzero(ticks.kept)[skipped:][gaps <= 0]):
        raise ValueError(
            f"the time in row {late[0]} is not after the one before: sort the ticks, and drop repeats"
        )
    covariates = {name: column[skipped:] for name, column in ticks.covariates.items()}
    return Steps(_frozen(values[:-1]), np.diff(values), gaps, covariates)
