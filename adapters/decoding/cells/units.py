"""Numbers that end in a unit, as logs write them. Only units of time are converted."""

from __future__ import annotations

import re
from decimal import Decimal

from adapters.decoding.cells.calendar import SECOND

DURATIONS = {
    name: nanoseconds
    for names, nanoseconds in (
        ("ns nsec", 1),
        ("us µs μs usec", 1_000),
        ("ms msec millis milliseconds", 1_000_000),
        ("s sec secs second seconds", SECOND),
        ("m min mins minute minutes", 60 * SECOND),
        ("h hr hour hours", 3600 * SECOND),
    )
    for name in names.split()
}
# After a space, any other word is more likely the rest of a sentence.
UNIT_AFTER_SPACE = (
    "|".join(DURATIONS) + r"|[kKMGTmµ]?(?:i?B|[bB]ytes|bps|bits?|Hz|V|A|Wh?|g|m|Pa)(?:/s(?:ec)?)?"
)
_LETTERS = r"[^\W\d_]{1,12}"
_QUANTITY = re.compile(
    rf"(?!0x)([-+]?[0-9.,]{{0,40}}[0-9](?:[eE][-+]?[0-9]+)?) ?({_LETTERS}(?:/{_LETTERS})?)"
)
_CLOCKED = re.compile(r"(-?)(?:([0-9]{1,9})h)?([0-9]{1,9})m(?:([0-9]{1,2}(?:\.[0-9]{1,9})?)s)?")


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit; the cell and no unit if it is anything else.

    >>> split_unit("12.5 ms"), split_unit("1m30.5s"), split_unit("done")
    (('12.5', 'ms'), ('90.5', 's'), ('done', ''))
    """
    if found := _QUANTITY.fullmatch(cell):
        return found[1], found[2]
    if found := _CLOCKED.fullmatch(cell):
        hours, minutes, seconds = map(Decimal, found.groups("0")[1:])
        return f"{found[1]}{hours * 3600 + minutes * 60 + seconds}", "s"
    return cell, ""


def convert(value: float, unit: str, wanted: str) -> float | None:
    """None if there is no way from the one unit to the other."""
    if unit == wanted:
        return value
    if unit not in DURATIONS or wanted not in DURATIONS:
        return None
    return float(Decimal(repr(value)) * DURATIONS[unit] / DURATIONS[wanted])  # so that 1.1 s is just 1100 ms
