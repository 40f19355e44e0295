"""Durations and sizes as users write them: `288`, `30m`, `1w`, `5%`."""

import datetime
import math
import re
from contextlib import suppress
from typing import Any

_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86_400.0, "w": 604_800.0}
_PART = re.compile(rf"(\d+\.?\d*)\s*({'|'.join(sorted(_SECONDS, key=len, reverse=True))})\s*")
SHORTEST_SEASON = 2  # ticks


def ticks_or_seconds(duration: int | str | None) -> tuple[int, float]:
    """One of the two, and 0 for the other."""
    if isinstance(duration, str):
        return 0, sum(float(number) * _SECONDS[unit] for number, unit in _PART.findall(duration))
    return duration or 0, 0.0


def as_margin(given: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 <= float(given) < math.inf:
            return float(given)
    raise ValueError(f"give a number of 0 or more, in widths of the usual range, such as 0.5, not {given!r}")


def as_duration(given: Any) -> int | str | None:
    if given is None:
        return None
    text = f"{given.total_seconds():f}s" if isinstance(given, datetime.timedelta) else str(given).strip()
    if re.fullmatch(r"[1-9]\d{0,11}(\.0)?", text):
        return int(float(text))
    if not _PART.sub("", text) and 0 < ticks_or_seconds(text)[1] < math.inf:
        return text
    raise ValueError(f"give a count of ticks, or a time such as 90s, 30m, 1h, 1d or 1w, not {given!r}")


def as_season(given: Any) -> int | str | None:
    if isinstance(given, str) and given == "auto":
        return given
    try:
        season = as_duration(given)
    except ValueError:
        advice = "give auto, a count of ticks (12 for the months of a year), or a time such as 1h, 1d or 1w"
        raise ValueError(f"{advice}, not {given!r}") from None
    if isinstance(season, int) and season < SHORTEST_SEASON:
        raise ValueError("a cycle takes at least 2 ticks; for a time, add its unit, as in 1d")
    return season


def as_shift(given: Any) -> float | str | None:
    if given is None:
        return None
    text = str(given).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 <= size < math.inf:
        raise ValueError(
            f"give a size in the value's units, such as 2.5, or a share such as 10%, not {given!r}"
        )
    return text if text.endswith("%") else size


def shift_at(shift: float | str | None, level: float) -> float:
    """In the value's units, for a series that stands at this level."""
    return float(shift.removesuffix("%")) / 100 * abs(level) if isinstance(shift, str) else shift or 0.0


def as_zone(given: Any) -> str | None:
    if given is None:
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(str(given)).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{given!r} is no time zone: give a name such as Europe/Berlin or UTC") from None
