"""What the sampled rows suggest that the user should check, though the input can be read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from adapters.decoding.cells import calendar, numbers
from adapters.decoding.cells.names import (
    LABEL_NAMES,
    NOTE_NAMES,
    SERIES_NAMES,
    TIME_NAMES,
    TRUTH_NAMES,
    VALUE_NAMES,
    simplify,
)
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.columns import Column, listing
from adapters.decoding.settling.time_columns import may_be_serial

_MOST_KEYS = 6  # columns that are tried as the key
_SIDE_NAMES = {"side", "direction", "aggressor", "buysell", "takerside", "isbuyermaker"}
_CLOCK_NAMES = {"time", "hour", "hours", "hourending", "zeit", "uhrzeit", "stunde", "heure", "hora"}
_PERIOD_NAMES = {"period", "week", "quarter", "monat", "mois", "mes"}.union(*TIME_NAMES)


def several_series(shown: str) -> str:
    name = "COLUMN" if "..." in shown else shown.removeprefix("column ")
    return (
        f"{shown} seems to tell several series apart, but they are read as one. "
        f"Give --key-col {name} to track each, or --where to pick one."
    )


def _is_key_by_name(column: Column) -> bool:
    named = bool(column.names) and simplify(column.names[0]) in SERIES_NAMES
    return named and len(set(column.cells) - {""}) > 1


def possible_keys(others: list[Column]) -> list[list[Any]]:
    """The columns that later rows may show to be a key, as `Layout.possible_keys`. Text comes first."""
    if any(map(_is_key_by_name, others)):
        return []  # that has been said
    found = [
        column
        for column in others
        if (column.kind == "text" or (column.kind == "number" and _holds_codes(column)))
        and not column.bare_names & (_SIDE_NAMES | _CLOCK_NAMES)
        and column.first.lower() not in ("buy", "sell")
    ]
    found.sort(key=lambda column: column.kind != "text")
    return [[column.place, column.shown] for column in found[:_MOST_KEYS]]


def _holds_codes(column: Column) -> bool:
    return all(cell.isdecimal() or cell.isalpha() for cell in column.cells if cell)


def cautions(
    layout: Layout, values: list[Column], time: list[Column], others: list[Column], options: ReadOptions
) -> Iterator[str]:
    if options.key_col is None:
        yield from (several_series(column.shown) for column in others if _is_key_by_name(column))
    if time:
        yield from _of_time(layout, time, options)
        if options.time_col is None and (clock := _unread_clock(time, others)):
            both = f"{time[0].position}+{clock.position}"
            yield (
                f"the dates in {time[0].shown} repeat, and {listing([clock])} is not read as part of "
                f"the time. If it is, give --time-col {both}, with --time-format if need be."
            )
    elif options.time_col is None:
        yield from _of_no_time(others)
    for value in values:
        yield from _of_value(value)


def may_bring_numbers(column: Column) -> bool:
    """Whether it is empty so far, under a name that a measurement might have."""
    is_other = column.bare_names & (LABEL_NAMES | NOTE_NAMES | TRUTH_NAMES)
    return column.kind == "missing" and bool(column.names) and not is_other


def other_values(value: Column, free: list[Column]) -> Iterator[str]:
    """For a value that was taken only because it was the one column of plain numbers."""
    others = [c for c in free if c is not value and (may_bring_numbers(c) or c.was_text)]
    if others and not any(value.bare_names & names for names in VALUE_NAMES):
        yield (
            f"only {value.shown} is tracked, though there may be numbers in {listing(others)} too. "
            "Choose with --value-col, or give --value-cols all."
        )


def unread_numbers(candidates: list[Column]) -> Iterator[str]:
    """For the columns that `all` leaves out, though their cells start as numbers do."""
    for column in candidates:
        is_label = column.bare_names & (LABEL_NAMES | NOTE_NAMES) or len(set(column.cells) - {""}) == 1
        if (
            column.kind == "text"
            and not is_label
            and re.match(r"[-+<>~]?[\d.,]+\s?[^\d.,:/-]+$", column.first)
        ):
            yield (
                f"{listing([column])} is left out, as it holds neither plain numbers nor numbers in one "
                "unit. To track it, export it as such."
            )


def _of_value(value: Column) -> Iterator[str]:
    if value.position < 0:
        yield f"no message so far has {value.shown}. If it never comes, check its name in --value-cols."
    if stand_in := _stand_in(value):
        yield (
            f"{stand_in} in {value.shown} may stand for a missing value, but is tracked as a number. "
            "If it does, replace it with NA."
        )


def _of_no_time(others: list[Column]) -> Iterator[str]:
    if others and may_be_serial(others[0]):
        yield (
            f"no time is read, but {listing(others[:1])} may hold spreadsheet dates. "
            f"If so, give --time-col {others[0].position} --time-format excel."
        )
    if unread := [c for c in others if c.kind == "text" and c.bare_names & _PERIOD_NAMES]:
        yield (
            f"no time is read, since {listing(unread[:1])} is in no known form. "
            "To use it, give --time-col and describe it with --time-format."
        )


def _of_time(layout: Layout, time: list[Column], options: ReadOptions) -> Iterator[str]:
    first = time[0].first
    if layout.time_format == "number" and not options.time_format and may_be_serial(time[0]):
        yield (
            f"the times in {listing(time)} are read as plain numbers, but may be spreadsheet dates. "
            "--time-format excel or --time-format number settles it."
        )
    packed = "date" in time[0].bare_names and re.fullmatch(r"\d{6,8}", first)
    if layout.time_format == "number" and not options.time_format and packed:
        yield (
            f"the times in {listing(time)} are read as plain numbers. If they are dates, "
            "describe them with --time-format, as in %y%m%d or %d%m%Y."
        )
    if layout.time_format == "epoch" and re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", first):
        yield (
            f"the times in {listing(time)} have lost digits, as when a spreadsheet saves them. "
            "Export them in full, or give --time-col none."
        )
    if layout.time_format == "date" and (year := calendar.short_year(first, layout.date_order)) >= 2050:
        yield (
            f"the first year in {listing(time)} is read as {year}. "
            f"If it is {year - 100}, save the years with four digits."
        )


def _unread_clock(time: list[Column], others: list[Column]) -> Column | None:
    days = time[0].cells
    if len(time) > 1 or not calendar.is_date(time[0].first) or 2 * len(set(days)) > len(days):
        return None
    clocks = (c for c in others if c.kind == "time of day" or c.bare_names & _CLOCK_NAMES)
    return next((c for c in clocks if len(set(c.cells)) > len(set(days))), None)


def _stand_in(value: Column) -> str | None:
    """A number such as -9999, where the others are nowhere near it."""
    marks = {cell for cell in value.cells if re.fullmatch(r"-9{3,}(?:[.,](?:0+|9+))?", cell)}
    rest = (numbers.plain(cell.replace(",", ".")) for cell in value.cells if cell not in marks)
    return min(marks) if marks and all(number is None or not number < -300 for number in rest) else None
