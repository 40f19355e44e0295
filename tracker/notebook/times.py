"""Times in any of Python's forms, as the tracker takes them and as they are shown again."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Clock
from tracker.online.seasons.clock import zone_offsets


@dataclass(frozen=True, eq=False)
class Times:
    stamps: NDArray[Any]  # numbers, timedelta64, or datetime64, which is UTC where there is a zone
    zone: datetime.tzinfo | None = None

    def __getitem__(self, rows: Any) -> Times:
        return replace(self, stamps=self.stamps[rows])

    @property
    def clock(self) -> Clock:
        return "number" if self.stamps.dtype.kind != "M" else "aware" if self.zone else "naive"

    @property
    def run_backwards(self) -> bool:
        stamps = self.stamps
        return len(stamps) > 2 and bool(stamps[0] > stamps[-1] and (stamps[1:] <= stamps[:-1]).all())

    def offsets(self) -> NDArray[np.int32] | None:
        """Seconds east of UTC."""
        if self.zone is None:
            return None
        seconds = self.stamps.astype("datetime64[s]").astype(np.int64)
        return zone_offsets(seconds.astype(float), self.zone).astype(np.int32)

    def index(self, pandas: Any) -> Any:
        index = pandas.Index(self.stamps, name="time")
        return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index


def read_times(given: Any) -> Times:
    """From a list, an array, a pandas index, or a pandas or polars series."""
    if hasattr(given, "isna"):
        return _from_pandas(given)
    if zone := getattr(getattr(given, "dtype", None), "time_zone", None):  # polars
        return Times(given.to_numpy(), ZoneInfo(zone))
    stamps = np.asarray(given)
    if stamps.ndim != 1:
        raise ValueError("times takes one time for each row, or the name of a frame's column")
    return Times(stamps) if stamps.dtype.kind in "Mmfiu" else _from_objects(stamps.tolist())


def _from_pandas(given: Any) -> Times:
    import pandas

    index = pandas.Index(given)
    if index.inferred_type == "period":
        index = index.to_timestamp()
    if isinstance(index, pandas.DatetimeIndex):
        return Times((index.tz_convert(None) if index.tz else index).to_numpy(), index.tz)
    if index.dtype.kind in "fiu" and index.hasnans:
        return Times(index.to_numpy(dtype=float, na_value=np.nan))
    return read_times(np.where(index.isna(), None, index) if index.hasnans else index.to_numpy())


def _from_objects(items: list[Any]) -> Times:
    items = [_parsed(item) if isinstance(item, str) else item for item in items]
    first = next((item for item in items if item is not None), None)
    if isinstance(first, datetime.timedelta):
        return Times(np.array(items, "timedelta64[us]"))
    if not isinstance(first, datetime.date):
        return Times(np.array(items, np.float64))
    zones = {getattr(item, "tzinfo", None) for item in items if item is not None}
    if zones == {None}:
        return Times(np.array(items, "datetime64[us]"))
    if None in zones:
        raise ValueError("some times have a time zone and some have none: give all of them one")
    in_utc = [item and item.astimezone(datetime.UTC).replace(tzinfo=None) for item in items]
    return Times(np.array(in_utc, "datetime64[us]"), zones.pop() if len(zones) == 1 else datetime.UTC)


def _parsed(text: str) -> datetime.datetime:
    """Only ISO 8601, since 03/04/2024 would take a guess."""
    try:
        return datetime.datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(
            f"the time {text!r} is text, and not ISO 8601: convert the times first, as with "
            "pandas.to_datetime(times, format=...)"
        ) from None
