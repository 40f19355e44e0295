"""The time on a zone's wall clock."""

import datetime
import functools

import numpy as np

from tracker.model.jit import Floats

_QUARTER = 900.0  # seconds; clocks change on a quarter of an hour
_LIMIT = 6e10  # seconds from 1970 that a datetime can hold, either way


@functools.lru_cache(maxsize=4096)
def _offset(zone: str, quarter: float) -> float:
    from zoneinfo import ZoneInfo

    moment = datetime.datetime.fromtimestamp(0, datetime.UTC) + datetime.timedelta(seconds=quarter * _QUARTER)
    return (moment.astimezone(ZoneInfo(zone)).utcoffset() or datetime.timedelta()).total_seconds()


def wall_clock(times: Floats, zone: str | None) -> Floats:
    if not zone:
        return times
    quarters, rows = np.unique(times.clip(-_LIMIT, _LIMIT) // _QUARTER, return_inverse=True)
    return times + np.array([_offset(zone, quarter) for quarter in quarters.tolist()])[rows]
