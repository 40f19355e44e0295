"""Lists, arrays and pandas or polars series, as the plain arrays that the kernels take."""

import datetime
import logging
import math
from typing import Any

import numpy as np

from tracker.model.jit import Floats

LARGEST_VALUE = 1e150  # values are clipped to this, so that squares stay finite
_EPOCH = datetime.datetime(1970, 1, 1)


def is_pandas_na(value: Any) -> bool:
    """Told by name, so that pandas need not be installed."""
    return type(value).__name__ == "NAType"


def as_seconds(time: Any) -> float:
    """A number as it is; calendar time as seconds since 1970; a duration as seconds."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return float(_calendar_seconds(np.array([time]))[0])
    if hasattr(time, "to_numpy"):  # pandas keeps nanoseconds
        return as_seconds(time.to_numpy())
    if isinstance(time, datetime.date):
        if not isinstance(time, datetime.datetime):
            time = datetime.datetime.combine(time, datetime.time())
        time = time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta()) - _EPOCH
    if isinstance(time, datetime.timedelta):
        return (time.days * 86400 + time.seconds) + time.microseconds * 1000 / 1e9
    try:
        return float(time)
    except (TypeError, ValueError):
        raise ValueError(f"a time must be a number, a datetime or a datetime64, not {time!r}") from None


def _calendar_seconds(times: np.ndarray) -> Floats:
    whole = times.astype(f"{times.dtype.kind}8[s]")
    seconds = whole.astype(np.int64) + (times - whole) / np.timedelta64(1, "ns") / 1e9
    return np.where(np.isnat(times), math.nan, seconds)


def _plain(array: Any) -> Floats:
    # Another layout, or a read-only array, would make Numba compile every kernel again.
    return np.require(array, np.float64, ["C", "W", "A", "E"])


def _unmasked(array: Any) -> Any:
    """A masked array with NaN or NaT where it is masked, since NumPy's conversions drop the mask."""
    if not isinstance(array, np.ndarray) or not hasattr(array, "mask"):
        return array
    kind = array.dtype.kind
    if kind in "Mm":
        return np.ma.filled(array, array.dtype.type("NaT"))
    return np.ma.filled(array.astype(np.float64 if kind in "biuf" else object), math.nan)


def as_values(values: Any) -> Floats:
    kind = getattr(values, "dtype", None)
    if getattr(kind, "kind", "") == "M" or type(kind).__name__ in ("Date", "Datetime"):  # the latter: polars
        raise ValueError("the values are dates: values come first, and times second")
    if hasattr(values, "isna"):
        values = values.to_numpy(dtype=float, na_value=math.nan)
    elif not hasattr(values, "__len__"):
        values = list(values)
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"values must be numbers, with None or NaN for a missing one: {error}") from None
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"values must be one series, not an array of shape {array.shape}: pick a column")
    return _plain(array)


def index_of(values: Any) -> Any:
    """The index of a pandas series or frame, else None."""
    return values.index if hasattr(values, "iloc") else None


def calendar_of(index: Any) -> Any:
    if index is None or not (
        index.dtype.kind == "M" or index.inferred_type in ("date", "datetime", "period")
    ):
        return None
    times = index.to_timestamp() if index.inferred_type == "period" else index
    if len(times) > 2 and times.is_monotonic_decreasing and times[0] > times[-1]:
        logging.getLogger("tracker").warning("the series runs newest first: call sort_index() on it")
    return times


def as_series(values: Any, times: Any) -> tuple[Floats, Floats | None, np.ndarray | None]:
    """Returns the finite values, their times, and which rows those were (None for all).

    A pandas series with a calendar index brings its own times.
    """
    if times is None:
        times = calendar_of(index_of(values))
    values = as_values(_unmasked(values))
    finite = np.isfinite(values)
    kept = None if finite.all() else finite
    if times is not None:
        if hasattr(times, "isna") and times.dtype.kind == "M":
            times = times.to_numpy(dtype="datetime64[ns]")  # UTC, without an object for each row
        times = np.asarray(_unmasked(times))
        if times.shape != values.shape:
            raise ValueError(f"{len(values)} values came with {times.size} times: give one time a value")
        if kept is not None:
            times = times[kept]
        if times.dtype.kind in "Mm":
            times = _calendar_seconds(times)
        elif times.dtype.kind not in "fiu":
            times = [as_seconds(time) for time in times.tolist()]
        times = _plain(times)
        if not np.isfinite(times).all():
            raise ValueError("a time is missing or not finite: drop that row, or leave the times out")
    return (values if kept is None else values[kept]), times, kept
