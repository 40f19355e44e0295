"""The columns of a sample of rows: what they hold, what they are called, and how a flag names one."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

from adapters.decoding.cells.kinds import Kind, kind_of, usual_kind
from adapters.decoding.cells.names import bare, simplify, words
from adapters.decoding.cells.units import split_unit
from adapters.decoding.faults import Undecided, UnknownColumn, quoted

_LISTED_IN_FULL = 100  # columns; of more, only the first few are listed
_NAME_LETTERS = 120
_LISTED_LETTERS = 300


@dataclass(eq=False)
class Column:
    place: Any  # as Layout stores it
    position: int
    names: list[str]  # the usual one first, then those from other header rows; none without a header
    cells: list[str]
    headed: bool = False  # a header names all the columns there will be, so part of a name will do
    unit: str = ""  # that its numbers came with, and that `cells` no longer show
    was_text: bool = False  # until that unit was taken off, in a format that has few units
    starts_late: bool = False  # it is empty in `cells`, and has a number further down

    @cached_property
    def kind(self) -> Kind:
        return usual_kind(self.cells)

    @cached_property
    def first(self) -> str:
        """The first cell of the column's own kind."""
        return next((cell for cell in self.cells if kind_of(cell) == self.kind), "")

    @cached_property
    def bare_names(self) -> set[str]:
        return set(map(bare, self.names))

    @cached_property
    def words(self) -> set[str]:
        return set(words(" ".join(self.names)))

    def without_units(self) -> Column:
        pairs = list(map(split_unit, self.cells))
        unit = next((unit for number, unit in pairs if number.strip("-+0.,") and number[-1].isdigit()), "")
        return replace(self, cells=[number for number, _ in pairs], unit=unit)

    @property
    def shown(self) -> str:
        return quoted(self.names[0], _NAME_LETTERS) if self.names else f"column {self.position}"


def listing(columns: list[Column], noun: str = "column") -> str:
    """Columns as an error offers them, with an example each if they are few or unnamed."""
    repeated = Counter(column.shown for column in columns)
    few = len(columns) <= 8
    items = [
        (f"{noun} {column.position} " if repeated[column.shown] > 1 or column.shown.endswith("...'") else "")
        + column.shown
        + (f" (e.g. {quoted(column.first, 24)[1:-1]})" if column.first and (few or not column.names) else "")
        for column in columns[:_LISTED_IN_FULL]
    ]
    if len(columns) <= _LISTED_IN_FULL:
        return ", ".join(items) or "none"
    fit = sum(length <= _LISTED_LETTERS for length in accumulate(len(item) + 2 for item in items)) or 1
    return f"{', '.join(items[:fit])} and {len(columns) - fit} more"


def matching(columns: list[Column], wanted: str) -> list[Column]:
    """The columns that a flag may mean: by exact name, by position, by name loosely, or by part of one."""
    wanted = wanted.strip()
    exact = [column for column in columns if column.names[:1] == [wanted]]
    if exact:
        return exact
    if re.fullmatch(r"[0-9]{1,6}", wanted) and (placed := [c for c in columns if c.position == int(wanted)]):
        return placed
    loose = simplify(wanted)
    return (
        [column for column in columns if wanted in column.names]
        or [column for column in columns if loose and loose in map(simplify, column.names)]
        or [column for column in columns if loose and loose in column.bare_names]
        or _by_part([column for column in columns if column.headed], wanted)
    )


def _by_part(columns: list[Column], wanted: str) -> list[Column]:
    """Whole words count first. A short part must at least start one, or `low` would find `flow`."""
    part = " ".join(words(wanted))
    if not any(letter.isalpha() for letter in part):
        return []
    forms = [f" {part} "] + [f" {part}"] * (len(part) >= 3) + [part] * (len(part) >= 5 or not part.isascii())
    spelled = {c: [f" {' '.join(words(text))} " for n in c.names for text in (n, n.lower())] for c in columns}
    for form in forms:
        if found := [column for column in columns if any(form in name for name in spelled[column])]:
            literal = [c for c in found if any(wanted.casefold() in name.casefold() for name in c.names)]
            return literal or found
    return []


def find(columns: list[Column], wanted: str, flag: str) -> Column:
    found = matching(columns, wanted)
    if not found:
        several = " To track several, give --value-cols." * (
            flag == "--value-col" and ("," in wanted or wanted == "all")
        )
        raise UnknownColumn(
            f"{flag} {quoted(wanted)} matches no column. Give a name or a 0-based position out of: "
            f"{listing(columns)}.{several}"
        )
    if len(found) > 1:
        raise Undecided(
            f"{flag} {quoted(wanted)} is ambiguous: it may be {listing(found)}. "
            "Give the full name or the 0-based position."
        )
    return found[0]
