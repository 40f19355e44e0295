"""Rows, two-dimensional arrays and data frames, as the plain arrays that the kernels take."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from tracker.model.checking import Column, check_columns
from tracker.model.jit import Floats
from tracker.model.joint.parameters import JointModel
from tracker.model.series import LARGEST_VALUE, as_series, as_values, calendar_of, index_of, is_pandas_na

Columns = tuple[Column, ...]


def _name(label: Any) -> Column:
    return int(label) if isinstance(label, int | np.integer) else str(label)


def _labels(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    return list(values.columns) if hasattr(values, "columns") else None


def columns_of(values: Any) -> Columns | None:
    """The columns of a table that has two or more; None for anything else."""
    labels = _labels(values)
    if labels is None and len(getattr(values, "shape", ())) == 2:
        labels = list(range(values.shape[1]))
    elif labels is None and isinstance(values, list | tuple) and values:
        first = values[0].to_dict() if hasattr(values[0], "iloc") else values[0]
        labels = _labels(first) or (list(range(len(first))) if np.ndim(first) == 1 else None)
    return None if labels is None or len(labels) < 2 else check_columns(map(_name, labels))


def model_columns(model: JointModel, given: Sequence[Column] | None) -> Columns:
    """The columns that a model is to track. One that numbers its columns takes the names given."""
    own = tuple(model.columns)
    if given is None or tuple(given) == own:
        return own
    if len(given) != len(own) or not all(type(name) is int for name in own):
        raise ValueError(f"the model is for the columns {list(own)}, not {list(given)}: give those, in order")
    return check_columns(given)


def only_cell(row: Any) -> Any:
    """Of a row with one column."""
    cells = list(row.values() if isinstance(row, Mapping) else row) if isinstance(row, Collection) else []
    if len(cells) != 1 or np.ndim(cells[0]):
        raise TypeError(f"update takes one number or one row, not {row!r}; update_many takes many")
    return cells[0]


def _by_name(values: Any, labels: list[Any], columns: Columns, whole: bool) -> list[Any]:
    """Each column's cells. Unless the table must be `whole`, those of an absent column are None."""
    found = {_name(label): label for label in labels}
    if len(found) < len(labels):
        raise ValueError("two columns have the same name: rename one")
    positional = any(all(type(name) is int for name in names) for names in (columns, found))
    if positional and len(labels) == len(columns) and not found.keys() & set(columns):
        return [values[label] for label in labels]
    absent = [name for name in columns if name not in found]
    if absent and (whole or (labels and len(absent) == len(columns))):
        raise ValueError(f"there is no column {absent[0]!r}: the columns tracked are {list(columns)}")
    return [values[found[name]] if name in found else None for name in columns]


def as_row(row: Any, columns: Columns) -> list[Any]:
    """One row as a table. A mapping or a pandas row is read by name, and may leave columns out."""
    row = row.to_dict() if hasattr(row, "iloc") else row
    if isinstance(row, Mapping):
        return [_by_name(row, list(row), columns, whole=False)]
    return [[None] * len(columns) if np.ndim(row) == 0 and (row is None or row != row) else row]


def _cells(values: Any, columns: Columns) -> Floats:
    if (labels := _labels(values)) is not None:
        cells = []
        for name, column in zip(columns, _by_name(values, labels, columns, whole=True), strict=True):
            try:
                cells.append(as_values(column))
            except (TypeError, ValueError):
                raise ValueError(f"column {name!r} does not hold numbers: leave it out") from None
        return np.stack(cells, axis=1)
    if isinstance(values, Sequence) and len(values) and isinstance(values[0], Mapping):
        values = [as_row(row, columns)[0] for row in values]
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), math.nan)
    try:
        return np.asarray(values, np.float64)
    except TypeError:  # pandas' missing value
        return _cells([[None if is_pandas_na(x) else float(x) for x in row] for row in values], columns)
    except ValueError as error:
        raise ValueError(f"rows must be numbers, with None or NaN for a missing one: {error}") from None


def as_table(values: Any, times: Any, columns: Columns) -> tuple[Floats, Floats | None, np.ndarray | None]:
    """Returns the rows that hold a value, with NaN in their gaps; their times; and which rows those were."""
    times = calendar_of(index_of(values)) if times is None else times
    table = _cells(values, columns)
    table = table.reshape(0, len(columns)) if not len(table) else table
    if table.ndim != 2 or table.shape[1] != len(columns):
        given = table.shape[1] if table.ndim == 2 else 1
        raise ValueError(f"a row must have {len(columns)} values, for {list(columns)}, and this has {given}")
    valid = np.zeros(len(table))
    if not np.abs(table).max(initial=0.0) <= LARGEST_VALUE:
        finite = np.isfinite(table)
        table = np.where(finite, table.clip(-LARGEST_VALUE, LARGEST_VALUE), math.nan)
        valid[~finite.any(axis=1)] = math.nan
    _, times, kept = as_series(valid, times)
    return np.require(table if kept is None else table[kept], np.float64, ["C", "W", "A", "E"]), times, kept


def as_rows(
    values: Any, times: Any, columns: Columns | None
) -> tuple[Floats, Floats | None, np.ndarray | None]:
    """As `as_table`, with a single series as a table of one column."""
    if columns:
        return as_table(values, times, columns)
    series, times, kept = as_series(values, times)
    return series.clip(-LARGEST_VALUE, LARGEST_VALUE).reshape(-1, 1), times, kept
