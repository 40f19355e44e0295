"""The time on a zone's wall clock."""

import datetime
import functools
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from tracker.model.jit import Floats

_QUARTER = 900.0  # seconds; clocks change on a quarter of an hour
_LIMIT = 6e10  # seconds from 1970 that a datetime can hold, either way


def _offset(zone: datetime.tzinfo, quarter: float) -> float:
    moment = datetime.datetime.fromtimestamp(0, datetime.UTC) + datetime.timedelta(seconds=quarter * _QUARTER)
    return (moment.astimezone(zone).utcoffset() or datetime.timedelta()).total_seconds()


_cached_offset = functools.lru_cache(maxsize=4096)(_offset)


def zone_offsets(times: Floats, zone: datetime.tzinfo) -> Floats:
    """Seconds east of UTC, at these seconds since 1970."""
    offset = _cached_offset if isinstance(zone, ZoneInfo) else _offset  # dateutil's zones cannot be hashed
    quarters, rows = np.unique(times.clip(-_LIMIT, _LIMIT) // _QUARTER, return_inverse=True)
    return np.array([offset(zone, quarter) for quarter in quarters.tolist()])[rows]


def wall_clock(times: Floats, zone: str | None) -> Floats:
    return times + zone_offsets(times, ZoneInfo(zone)) if zone else times


def own_offsets(times: Any) -> Floats | None:
    """Seconds east of UTC of times that have a zone: datetimes, or a pandas or polars index or series."""
    if getattr(getattr(times, "dtype", None), "tz", None):  # pandas
        stamps = getattr(times, "dt", times)
        offsets = stamps.tz_localize(None) - stamps.tz_convert(None)
        return np.asarray(offsets.to_numpy() / np.timedelta64(1, "s"))
    if getattr(getattr(times, "dtype", None), "time_zone", None):  # polars
        return np.asarray((times.dt.base_utc_offset() + times.dt.dst_offset()).dt.total_seconds(), float)
    if times is None or not len(times) or not getattr(next(iter(times)), "tzinfo", None):
        return None
    return np.array([(time and time.utcoffset()) or datetime.timedelta() for time in times], "m8[s]").astype(
        float
    )
