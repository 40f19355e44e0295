"""Which columns of a frame hold the time and the values, where the caller has not said."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from adapters.decoding.cells.names import (
    LABEL_NAMES,
    NOTE_NAMES,
    SERIES_NAMES,
    TIME_NAMES,
    TRUTH_NAMES,
    VALUE_NAMES,
    bare,
    is_time_name,
)
from tracker.notebook.times import Times, read_times

Columns = dict[Any, Any]  # each a pandas or polars series or an array, by its name

_NOT_MEASURES = LABEL_NAMES | NOTE_NAMES | TRUTH_NAMES | TIME_NAMES[0]
_CLOCKS = TIME_NAMES[0] | TIME_NAMES[1]  # `month` and `elapsed` may as well be measurements
_BAR = {"open", "high", "low", "close"}


def columns_of(data: Any) -> Columns | None:
    """None for what is no frame."""
    if isinstance(data, Mapping):
        return {name: each if hasattr(each, "dtype") else _array(each) for name, each in data.items()}
    if hasattr(data, "collect_schema"):  # polars, eager or lazy
        return data.lazy().collect().to_dict()
    if not hasattr(data, "columns"):
        return None
    if data.columns.has_duplicates:
        raise ValueError(f"two columns are named {data.columns[data.columns.duplicated()][0]!r}: rename one")
    if data.columns.nlevels > 1:
        data = _flattened(data)
    return {name: data[name] for name in data.columns}


def _array(items: Any) -> Any:
    array = np.asarray(items)
    if array.dtype != object:
        return array
    with suppress(TypeError, ValueError):
        return array.astype(np.float64)  # None among numbers
    return array


def _flattened(frame: Any) -> Any:
    """yfinance heads each column with a field and a ticker. A level that never varies says nothing."""
    varying = [at for at, level in enumerate(zip(*frame.columns, strict=True)) if len(set(level)) > 1] or [0]
    names = [tuple(name[at] for at in varying) for name in frame.columns]
    return frame.set_axis([".".join(str(part) for part in name if part != "") for name in names], axis=1)


def named(columns: Columns, name: Any) -> Any:
    if name not in columns:
        raise ValueError(f"there is no column {name!r}: the columns are {', '.join(map(repr, columns))}")
    return columns[name]


def index_times(index: Any) -> Times | None:
    """Numbers count as times only under a name such as `year`, since most merely number the rows."""
    if index.nlevels > 1:
        varying = [at for at in range(index.nlevels) if index.get_level_values(at).nunique() > 1]
        if len(varying) > 1:
            raise ValueError(
                "the index has several levels, so this may be several series: pick one with .xs(), "
                "or make each a column with .unstack()"
            )
        index = index.get_level_values(varying[0] if varying else -1)
    if index.dtype.kind == "M" or index.inferred_type == "period" or is_time_name(str(index.name)):
        return read_times(index)
    with suppress(TypeError, ValueError):  # dates as objects, or as text
        if index.dtype.kind == "O" and (times := read_times(index)).clock != "number":
            return times
    return None


def time_column(columns: Columns) -> Any:
    """Its name, or None."""
    dated = [name for name, column in columns.items() if _kind(column) == "M"]
    by_name = [name for name in columns if bare(str(name)) in _CLOCKS]
    years = [name for name in columns if bare(str(name)) == "year" and _rises(columns[name])]
    found = [name for name in dated if name in by_name] or dated or by_name or years
    if len(found) > 1:
        raise ValueError(
            f"{' and '.join(map(repr, found))} may each be the time: choose, as in times={found[0]!r}"
        )
    return found[0] if found else None


def value_columns(columns: Columns, are_prices: bool) -> list[Any]:
    """The close of price bars, or among prices the one that the command line would know by its name.

    Otherwise all that hold numbers, other than ids and labels.
    """
    numeric = [name for name, column in columns.items() if _kind(column) in "fiu"]
    if {part for name in numeric for part in _parts(name)} >= _BAR:
        return [name for name in numeric if "close" in _parts(name)]
    for names in VALUE_NAMES if are_prices else ():
        if known := [name for name in numeric if bare(str(name)) in names]:
            return known
    found = [name for name in numeric if bare(str(name)) not in _NOT_MEASURES]
    if not found:
        raise ValueError(
            "no column holds numbers, other than times, ids and labels: choose with columns=, out of "
            + ", ".join(map(repr, columns))
        )
    return found


def refuse_several_series(columns: Columns) -> None:
    for name, column in columns.items():
        if bare(str(name)) in SERIES_NAMES and _kind(column) != "f" and len(set(column)) > 1:
            raise ValueError(
                f"the column {name!r} says that the rows are of several series: keep the rows of one, or "
                "pivot so that each is a column. If they are one series, drop that column."
            )


def _parts(name: Any) -> list[str]:
    return [bare(str(name)), *map(bare, str(name).split("."))]


def _rises(column: Any) -> bool:
    return _kind(column) in "fiu" and bool((np.diff(np.asarray(column)) > 0).all())


def _kind(column: Any) -> str:
    """As NumPy's `dtype.kind`, also for polars and for pandas' periods."""
    dtype = column.dtype
    if type(dtype).__name__ in ("Date", "Datetime", "PeriodDtype"):
        return "M"
    if hasattr(dtype, "kind"):
        if dtype.kind == "O" and isinstance(next(iter(column), None), datetime.date):
            return "M"
        return str(dtype.kind)
    return "i" if dtype.is_integer() else "f" if dtype.is_numeric() else "O"
