"""Which columns --value-cols means, and the keys that they give."""

from __future__ import annotations

from collections import Counter

from adapters.decoding.cells.names import LABEL_NAMES, NOTE_NAMES, TIME_NAMES, TRUTH_NAMES
from adapters.decoding.faults import NoData, Undecided
from adapters.decoding.settling.columns import Column, find, listing, matching
from adapters.decoding.settling.time_columns import is_timelike

_FLAG = "--value-cols"
_NOT_MEASURES = LABEL_NAMES | NOTE_NAMES | TRUTH_NAMES


def named_values(columns: list[Column], names: tuple[str, ...], *, records: bool) -> list[Column]:
    """Among `records`, a field may yet come in a later one. It has the position -1."""
    may_come = records and any(matching(columns, name) for name in names)
    found = [
        _to_come(name, len(columns[0].cells))
        if may_come and not matching(columns, name)
        else find(columns, name, _FLAG)
        for name in names
    ]
    if twice := [column for column, count in Counter(found).items() if count > 1]:
        raise Undecided(f"{_FLAG} names {listing(twice[:1])} twice. Give each column once.")
    return found


def _to_come(name: str, rows: int) -> Column:
    path = [int(step) if step.isdecimal() else step for step in name.split(".")]
    return Column(path, -1, [name], [""] * rows)


def all_values(candidates: list[Column], columns: list[Column]) -> list[Column]:
    """A named column that is empty so far is among them, as a sensor may start late."""
    found = [
        column
        for column in candidates
        if (column.kind == "number" or (column.kind == "missing" and column.names))
        and not column.bare_names & _NOT_MEASURES
        and not _is_a_time(column)
    ]
    if not any(column.kind == "number" for column in found):
        raise NoData(
            f"No column holds numbers to track, other than times, ids and labels. Name some with {_FLAG}, "
            f"out of: {listing(columns)}."
        )
    return found


def _is_a_time(column: Column) -> bool:
    """With a unit, as in ping's time=12ms, it is a measurement."""
    return bool(column.names) and (
        is_timelike(column) or bool(column.bare_names & TIME_NAMES[0] and not column.unit)
    )


def titles(values: list[Column]) -> list[str]:
    """A column's name, with its position where that alone tells it from the others."""
    names = [column.names[0] if column.names else str(column.position) for column in values]
    counts = Counter(names)
    pairs = zip(names, values, strict=True)
    return [name if counts[name] == 1 else f"{name} ({column.position})" for name, column in pairs]
