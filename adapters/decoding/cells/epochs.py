"""Times written as a count since an epoch, read to the nanosecond without passing through a float."""

from __future__ import annotations

import re

from adapters.decoding.cells.calendar import DAY, SECOND, time_of_day
from adapters.decoding.cells.numbers import plain
from adapters.decoding.faults import Malformed, quoted

UNITS = {"s": SECOND, "ms": 1_000_000, "us": 1_000, "ns": 1}
# Counts below each size are in that unit. Vendors change the unit within a file, so each row says its own.
UNIT_BELOW = ((10**11, SECOND), (10**14, 1_000_000), (10**17, 1_000))
STAMP_LIMIT = 9_200_000_000 * SECOND
EXCEL_1970 = {"excel": 25_569, "excel1904": 24_107}  # that day, as each kind of workbook counts
_COUNT = re.compile(r"([-+]?)([0-9]{1,19})(?:[.,]([0-9]*))?")


def _ungrouped(text: str) -> str:
    """A spreadsheet may have grouped the thousands."""
    return re.sub(r"\D", "", text) if re.fullmatch(r"[0-9]{1,3}([.,\s])[0-9]{3}(\1[0-9]{3})+", text) else text


def looks_like_epoch(text: str, earliest: float = 3e8) -> bool:
    """True if in some unit this is a moment from 1979 (by default) to 2128."""
    count = plain(_ungrouped(text).replace(",", ".")) or 0.0
    return any(earliest <= count * unit / SECOND < 5e9 for unit in UNITS.values())


def read_epoch(text: str, unit_name: str) -> int:
    """Nanoseconds since 1970. The unit is one of UNITS, or "epoch" to go by size."""
    parts = _COUNT.fullmatch(text) or _COUNT.fullmatch(_ungrouped(text))
    if not parts and abs(plain(text) or 0.0) >= 1:
        from decimal import Decimal

        count = Decimal(text)
        parts = _COUNT.fullmatch(format(count, "f")) if count.is_finite() and count.adjusted() < 19 else None
    if not parts:
        raise Malformed(f"the time {quoted(text)} is not a count since 1970")
    whole = int(parts[2])
    unit = UNITS.get(unit_name) or next((unit for size, unit in UNIT_BELOW if whole < size), 1)
    stamp = whole * unit + int((parts[3] or "")[:9].ljust(9, "0")) * unit // SECOND
    if stamp >= STAMP_LIMIT:
        raise Malformed(f"the time {quoted(text)} is too far from 1970")
    return -stamp if parts[1] == "-" else stamp


def read_excel(text: str, form: str) -> int:
    """A spreadsheet's count of days, to the millisecond, which is all that it holds. A clock may follow."""
    count, _, clock = text.partition(" ")
    days, since_midnight = plain(count.replace(",", ".")), time_of_day(clock) if clock else 0
    if days is None or since_midnight is None or not 61 <= days < 130_000:
        raise Malformed(f"the time {quoted(text)} is not a spreadsheet date")
    return round((days - EXCEL_1970[form]) * (DAY // 1_000_000)) * 1_000_000 + since_midnight
