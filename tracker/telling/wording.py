"""Names, numbers and times as people read them, the same on the terminal and on the live page."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

Clock = Literal["none", "number", "naive", "aware"]  # as the adapters give it

LONGEST_KEY = 200
DAY = 86400
UNITS = (("y", 365 * DAY), ("d", DAY), ("h", 3600), ("m", 60), ("s", 1))


def bounded_key(key: str) -> str:
    """The key as valid Unicode of a bounded length. A cut key ends in a digest, which keeps it distinct."""
    encoded = key.encode(errors="backslashreplace")
    if len(key) <= LONGEST_KEY:
        return encoded.decode()
    return f"{encoded.decode()[: LONGEST_KEY - 15]}...{hashlib.sha256(encoded).hexdigest()[:12]}"


def printable(text: str) -> str:
    """Text with control, escape and direction characters spelled out, so that it can only be read."""
    if text.isprintable():
        return text or '""'
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def number(value: float, spread: float = 0.0, digits: int = 6) -> str:
    """At least `digits` significant digits, and more if it takes them to show movements of size `spread`."""
    if not math.isfinite(value):
        return ""
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if 0 < spread < math.inf:
        digits = max(digits, min(15, magnitude - math.floor(math.log10(spread)) + 3))
    if magnitude < 12:
        digits = max(digits, magnitude + 1)
    return f"{value:{',' * (magnitude >= 4)}.{digits}g}"


def figure(value: float, spread: float = 0.0, digits: int = 4) -> str:
    """As `number`, but with its trailing zeros, so that figures side by side have the same digits."""
    return figures([value], spread, digits)[0]


def figures(values: Sequence[float], spread: float = 0.0, digits: int = 4) -> list[str]:
    """With the same decimals: enough for `digits` digits of the largest, and two of `spread`."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    if not 1e-5 < largest < 1e12:
        return [number(value, spread, digits) for value in values]
    magnitude = math.floor(math.log10(float(f"{largest:.{digits}g}")))
    decimals = digits - 1 - magnitude
    if 0 < spread < math.inf:
        decimals = max(decimals, min(1 - math.floor(math.log10(spread)), 14 - magnitude))
    style = f"z{',' * (magnitude >= 4)}.{max(decimals, 0)}f"
    return [format(value, style) if math.isfinite(value) else "" for value in values]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: Sequence[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def duration(seconds: float) -> str:
    """The two largest units: 0.4s, 42s, 3m 10s, 5h, 2y 31d."""
    if seconds < 10:
        return f"{seconds:.2g}s" if seconds >= 0.001 else "0s"
    whole = round(seconds)
    first = next(index for index, (_, size) in enumerate(UNITS) if whole >= size)
    parts = []
    for unit, size in UNITS[first : first + 2]:
        count, whole = divmod(whole, size)
        if count:
            parts.append(f"{count}{unit}")
    return " ".join(parts)


def moment_text(time: str | float, *, dates_only: bool) -> str:
    """A time as the records give it, without the parts that say nothing."""
    if not isinstance(time, str):
        return f"{time:.12g}"
    return time[:10] if dates_only else re.sub(r"(?<=T\d\d:\d\d):00(?![.\d])", "", time).replace("T", " ")


def time_span(length: float, clock: str) -> str:
    """A length of time on that clock."""
    if not length < 1e15:
        return "∞"
    return duration(length) if clock in ("naive", "aware") else number(length, digits=4)


@dataclass(frozen=True, slots=True)
class Timeline:
    """How the feed tells time. Without a time column, a time is a tick's seq."""

    clock: Clock = "none"
    offset: int = 0  # seconds east of UTC, from the latest tick
    dates_only: bool = True  # every time so far fell on midnight

    @property
    def is_calendar(self) -> bool:
        return self.clock in ("naive", "aware")

    @property
    def zone(self) -> str:
        if self.clock != "aware":
            return ""
        hours, minutes = divmod(abs(self.offset) // 60, 60)
        return f"UTC{'-' if self.offset < 0 else '+'}{hours:02}:{minutes:02}" if self.offset else "UTC"

    def moment(self, time: float) -> str:
        if self.clock == "none":
            return f"tick {time:,.0f}"
        if self.clock == "number":
            return f"{time:.12g}"
        wall = datetime(1970, 1, 1) + timedelta(seconds=time + self.offset)
        return wall.date().isoformat() if self.dates_only else wall.isoformat(" ", "seconds")

    def brief(self, time: float, now: float) -> str:
        """As `moment`, without zero seconds, and without the date if that is the date of `now`."""
        text = self.moment(time)
        if not self.is_calendar or self.dates_only:
            return text
        same_day = (time + self.offset) // DAY == (now + self.offset) // DAY
        return (text.partition(" ")[2] if same_day else text).removesuffix(":00")

    def span(self, start: float, end: float) -> str:
        length = max(0.0, end - start)  # a late tick can be stamped before its episode began
        if self.clock == "none":
            return counted(round(length), "tick")
        if self.clock == "number":
            return number(length, digits=4)
        return "0d" if self.dates_only and length == 0 else duration(length)
