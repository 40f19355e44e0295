"""Which columns --value-cols means, and the keys that they give."""

from __future__ import annotations

import logging
from collections import Counter

from adapters.contracts import AdapterError
from adapters.decoding.cells.names import LABEL_NAMES, NOTE_NAMES, TIME_NAMES, TRUTH_NAMES
from adapters.decoding.faults import NoData, Undecided, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.settling.columns import Column, find, listing, matching
from adapters.decoding.settling.time_columns import is_timelike

log = logging.getLogger("adapters")

_FLAG = "--value-cols"
_NOT_MEASURES = LABEL_NAMES | NOTE_NAMES | TRUTH_NAMES


def named_values(columns: list[Column], names: tuple[str, ...], *, records: bool) -> list[Column]:
    """Among `records`, a field may yet come in a later one. It has the position -1."""
    may_come = records and any(matching(columns, name) for name in names)
    # A joint model knows a column whose heading is repeated by its title, as in "flow (3)".
    repeated = {title: c for title, c in zip(titles(columns), columns, strict=True) if c.names[:1] != [title]}

    def named(name: str) -> Column:
        if matching(columns, name):
            return find(columns, name, _FLAG)
        if name in repeated:
            return repeated[name]
        return _to_come(name, len(columns[0].cells)) if may_come else find(columns, name, _FLAG)

    found = [named(name) for name in names]
    if twice := [column for column, count in Counter(found).items() if count > 1]:
        raise Undecided(f"{_FLAG} names {listing(twice[:1])} twice. Give each column once.")
    return found


def _to_come(name: str, rows: int) -> Column:
    path = [int(step) if step.isdecimal() else step for step in name.split(".")]
    return Column(path, -1, [name], [""] * rows)


def keep_joint_columns(layout: Layout, earlier: Layout, name: str) -> None:
    """After a rotation or a restart, a new header may list them in another order, or list more."""
    by_title = dict(zip(layout.titles, layout.each, strict=True))
    if lacking := [title for title in earlier.titles if title not in by_title]:
        raise AdapterError(
            f"{name} no longer has the column {quoted(lacking[0])}, which was tracked jointly with the "
            "others. Put it back (its cells may be empty), or track this input in a run of its own."
        )
    if by_title and not earlier.each:
        raise AdapterError(f"{name} began with one column, and now has more. Name it with --value-col.")
    if added := [title for title in by_title if title not in earlier.titles]:
        log.warning("%s has the new column %s, which is left out of --joint.", name, quoted(added[0]))
    layout.each = [by_title[title] for title in earlier.titles]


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
