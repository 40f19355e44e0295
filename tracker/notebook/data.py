"""Whatever `track` was given, as rows of numbers with their times."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.model.jit import Floats
from tracker.model.series import as_series, index_of
from tracker.notebook import frames
from tracker.notebook.times import Times, read_times
from tracker.telling.wording import listed, printable


@dataclass(frozen=True, eq=False)
class Data:
    """Every row, oldest first, with NaN for a missing value."""

    values: Floats  # (rows, columns)
    names: tuple[str, ...]
    times: Times | None
    index: Any  # of a pandas input
    notes: list[str]  # what was chosen for the caller
    is_reversed: bool = False  # the rows came newest first

    def moments(self, pandas: Any) -> Any:
        """A pandas index that says when each row was."""
        if self.times is not None:
            return self.times.index(pandas)
        return pandas.RangeIndex(len(self.values)) if self.index is None else self.index


def read_data(
    data: Any, times: Any, chosen: Any, modelled: Sequence[Any] = (), *, are_prices: bool = False
) -> Data:
    """`modelled` are the columns of a joint model, which stand in for `chosen`."""
    if isinstance(data, str | bytes | os.PathLike):
        raise ValueError(
            "this takes data in memory: read the file with pandas or polars, or run `tracker backtest` or "
            "`tracker segment` on it"
        )
    index, notes = index_of(data), []
    if (columns := frames.columns_of(data)) is None:
        columns = _bare_columns(data)
        if chosen is None and len(columns) == len(modelled):
            columns = dict(zip(modelled, columns.values(), strict=True))
    else:
        frames.refuse_several_series(columns)
    if chosen is None and modelled:
        chosen = modelled
    moments, time_name = _times(columns, index, times, chosen)
    columns = {name: column for name, column in columns.items() if name != time_name}
    if chosen is None:
        chosen = frames.value_columns(columns, are_prices) if len(columns) > 1 else list(columns)
        if others := [printable(str(name)) for name in columns if name not in chosen]:
            notes.append(f"It left out {listed(others)}; columns= chooses what is tracked.")
    values = _table({name: frames.named(columns, name) for name in _as_list(chosen)})
    if moments is not None and len(moments.stamps) != len(values):
        raise ValueError(f"{len(values)} rows came with {len(moments.stamps)} times: give one time a row")
    is_reversed = moments is not None and moments.run_backwards
    if moments is not None and is_reversed:
        values, moments, index = values[::-1], moments[::-1], None if index is None else index[::-1]
        notes.append("The rows came newest first, so they were reversed.")
    return Data(values, tuple(map(str, _as_list(chosen))), moments, index, notes, is_reversed)


def _as_list(chosen: Any) -> list[Any]:
    return [chosen] if isinstance(chosen, str) or not hasattr(chosen, "__len__") else list(chosen)


def _bare_columns(data: Any) -> frames.Columns:
    """A series under its name, or the columns of an array or a list of rows under their positions."""
    if not hasattr(data, "__iter__"):
        raise ValueError(f"this takes a list, an array, a series or a frame, not {data!r}")
    data = data if hasattr(data, "__len__") else list(data)
    if not hasattr(data, "name") and np.ndim(data) == 2:
        return {at: _numbers(at, column) for at, column in enumerate(np.asanyarray(data).T)}
    return {getattr(data, "name", None) or "value": data}


def _times(columns: frames.Columns, index: Any, times: Any, chosen: Any) -> tuple[Times | None, Any]:
    """With the name of the column that they came from, if they did."""
    if times is None:
        if index is not None and (found := frames.index_times(index)):
            return found, None
        taken = [] if chosen is None else _as_list(chosen)
        free = {name: column for name, column in columns.items() if name not in taken}
        times = frames.time_column(free) if len(columns) > 1 else None
    if isinstance(times, str | int):
        return read_times(frames.named(columns, times)), times
    return None if times is None else read_times(times), None


def _table(columns: frames.Columns) -> Floats:
    numbers = [_numbers(name, column) for name, column in columns.items()]
    if len({len(column) for column in numbers}) > 1:
        raise ValueError("the columns differ in length: fill the shorter ones with None")
    if not any(np.isfinite(column).any() for column in numbers):
        raise ValueError("there is no number to track: the data is empty, or every value is missing")
    return np.column_stack(numbers)


def _numbers(name: Any, column: Any) -> Floats:
    try:
        # Times of its own keep `as_series` from reading a pandas index.
        finite, _, kept = as_series(column, np.zeros(len(column)))
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot track {name!r}: {error}") from None
    return finite if kept is None else placed(finite, kept, len(kept))


def placed(values: Floats, rows: NDArray[Any], count: int) -> Floats:
    """These values at these rows, and NaN at the others."""
    column = np.full(count, np.nan)
    column[rows] = values
    return column
