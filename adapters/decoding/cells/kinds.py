"""What sort of thing a cell holds."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import Literal

from adapters.decoding.cells import calendar, numbers, units

Kind = Literal["number", "date", "time of day", "boolean", "missing", "text"]
MOMENTS: tuple[Kind, ...] = ("date", "time of day")


@lru_cache(maxsize=4096)
def _kind_of_short(cell: str) -> Kind:
    if numbers.is_missing(cell):
        return "missing"
    if numbers.is_number(cell):
        return "number"
    if cell.lower() in numbers.BOOLEANS:
        return "boolean"
    if calendar.is_date(cell):
        return "date"
    return "text" if calendar.time_of_day(cell) is None else "time of day"


def kind_of(cell: str) -> Kind:
    return _kind_of_short(cell) if len(cell) <= 400 else "text"


def holds_number(cell: str) -> bool:
    """With a unit or without."""
    return bool(cell) and (kind_of(cell) == "number" or bool(units.shared_unit([cell])))


def usual_kind(cells: list[str]) -> Kind:
    """The commonest kind. Text has to outnumber the rest well, since it may be rows gone wrong."""
    counts = Counter(map(kind_of, cells))
    del counts["missing"]
    texts, booleans = counts.pop("text", 0), counts.pop("boolean", 0)
    if booleans > texts and not counts:
        return "boolean"
    texts += booleans  # among numbers, "off" is a word like any other
    if counts and 3 * counts.total() >= texts:
        return counts.most_common(1)[0][0]
    return "text" if texts else "missing"
