"""Picks the time and the value where a person would have no doubt, and otherwise says what is in doubt."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from math import isnan

from adapters.decoding.cells import calendar, numbers, units
from adapters.decoding.cells.names import BOOKKEEPING_NAMES, VALUE_NAMES
from adapters.decoding.cells.times import agreed_order, joined
from adapters.decoding.faults import NoData, Undecided
from adapters.decoding.layout import Layout
from adapters.decoding.options import MESSAGE_KEY, NO_TIME, ReadOptions, check_joint_width
from adapters.decoding.settling.cautions import (
    cautions,
    may_bring_numbers,
    other_values,
    possible_keys,
    unread_numbers,
)
from adapters.decoding.settling.columns import Column, find, listing
from adapters.decoding.settling.plausibility import check_date_order, check_time, check_value
from adapters.decoding.settling.several import all_values, named_values, titles
from adapters.decoding.settling.time_columns import choose_time, clock_digits, is_timelike, time_reading
from adapters.decoding.text import label, trim

ENOUGH_ROWS = 5  # to trust a pattern in columns that have no names


def choose(
    format: str,
    columns: list[Column],
    options: ReadOptions,
    *,
    more: bool,
    separator: str = "",
    records: bool = False,
) -> Layout:
    """`more` says that further rows may be on their way, and so asks for Undecided over a thin guess.

    `records` says that each row names its own fields, and so may be of another kind than the next.
    """
    where = [
        (find(columns, name, "--where"), [label(value) for value in values])
        for name, values in options.conditions.items()
    ]
    key = truth = None
    if options.key_col not in (None, MESSAGE_KEY):
        key = find(columns, str(options.key_col), "--key-col")
    if options.truth_col is not None:
        truth = find(columns, options.truth_col, "--truth-col")
    if options.value_col is not None:
        values = [find(columns, options.value_col, "--value-col")]
    else:
        values = named_values(columns, options.named_values, records=records)
    taken = [key, truth, *values, *(column for column, _ in where)]
    free = [column for column in columns if column not in taken]

    time = choose_time(columns, free, options)
    values = list(map(_as_numbers, values))
    left_out: list[str] = []
    if not values:
        free = [column for column in free if column not in time]
        if not time and options.time_col != NO_TIME and _is_time_and_value(free):
            time, free = free[:1], free[1:]
        free = [column if _names_an_interval(column) else _as_numbers(column) for column in free]
        if options.value_cols:
            headed = any(column.names for column in columns)
            candidates = [column for column in free if not _is_bookkeeping(column, headed)]
            values = all_values(candidates, columns)
            left_out += unread_numbers(candidates)
        else:
            hint = _other_flags(columns, time, options, separator)
            values = [_choose_value(free, columns, hint, bookkeeping_too=not records, more=more)]
            left_out += other_values(values[0], free)
            check_value(values[0], time, columns)

    if options.joint:
        check_joint_width(len(values))

    value = values[0]
    layout = Layout(
        format,
        value.place,
        time=[column.place for column in time],
        key=MESSAGE_KEY if options.key_col == MESSAGE_KEY else key and key.place,
        truth=truth and truth.place,
        where=[[column.place, values] for column, values in where],
        date_order=options.date_order,
        boolean=value.kind == "boolean",
        decimal=options.decimal or _decimal_mark(value, columns),
        has_units=len(values) == 1 and bool(value.unit),
        unit=value.unit or None,
        joint=options.joint,
    )
    roles = {"value": [value], "time": time, "key": [key] if key else [], "truth": [truth] if truth else []}
    layout.names = {role: " + ".join(c.shown for c in found) for role, found in roles.items() if found}
    if len(values) > 1 or (options.value_cols and not options.joint):
        layout.each = _value_layouts(layout, values, columns, options)
        layout.names["value"] = ", ".join(column.shown for column in values)
    elif value.names:
        layout.names["title"] = value.names[0]
    if time:
        layout.clock_digits = 0 if options.time_format else clock_digits(time)
        cells = [
            trim(joined(parts, layout)) for parts in zip(*(column.cells for column in time), strict=True)
        ]
        layout.time_format, layout.clock = time_reading(time, cells, options)
        if layout.time_format == "date" and not layout.date_order:
            layout.date_order = agreed_order(calendar.order_votes(cells))
        if options.date_order is None:
            check_date_order(layout, cells)
        if options.time_col is None and options.time_format is None:
            check_time(layout, cells, value, columns)
    others = [column for column in free if column not in values]
    layout.cautions = [*cautions(layout, values, time, others, options), *left_out]
    if time and options.key_col is None:
        layout.possible_keys = possible_keys(others)
    return layout


def _as_numbers(column: Column) -> Column:
    return replace(column.without_units(), was_text=True) if units.shared_unit(column.cells) else column


def _names_an_interval(column: Column) -> bool:
    """As the 1m or 4h in each of an exchange's bars."""
    return len(set(column.cells) - {""}) == 1 and bool(re.fullmatch(r"\d+[mh]", column.first))


def _value_layouts(
    layout: Layout, values: list[Column], columns: list[Column], options: ReadOptions
) -> list[Layout]:
    return [
        Layout(
            layout.format,
            value.place,
            key=layout.key,
            names={"value": value.shown, "title": title},
            boolean=value.kind == "boolean",
            decimal=options.decimal or _decimal_mark(value, columns),
            has_units=bool(value.unit),
            unit=value.unit or None,
        )
        for value, title in zip(values, titles(values), strict=True)
    ]


def _decimal_mark(value: Column, columns: list[Column]) -> str | None:
    votes = numbers.decimal_votes(value.cells)
    if not votes and any(map(numbers.reads_two_ways, value.cells)):
        others = (cell for column in columns if column.kind == "number" for cell in column.cells)
        votes = numbers.decimal_votes(others)
    return votes.most_common(1)[0][0] if votes else None


def _choose_value(
    free: list[Column], columns: list[Column], hint: str, *, bookkeeping_too: bool, more: bool
) -> Column:
    possible = [column for column in free if column.kind in ("number", "missing")]
    for names in VALUE_NAMES:
        named = [column for column in possible if column.bare_names & names]
        if len(named) == 1:
            return named[0]
        if named:
            raise _ambiguous(named, possible, hint)
        if switches := [c for c in free if c.kind == "boolean" and c.bare_names & names & {"value"}]:
            return switches[0]
        for column in free:
            if column.bare_names & names and column.kind == "text" and len(column.cells) < 2 * ENOUGH_ROWS:
                raise NoData(
                    f"The column {listing([column])} holds no number. Name the one to track with --value-col."
                )

    numeric = [column for column in possible if column.kind == "number"]
    headed = any(column.names for column in columns)
    measures = [c for c in numeric if not _is_bookkeeping(c, headed) and not (c.names and is_timelike(c))]
    if not measures and bookkeeping_too:
        measures = [column for column in numeric if column.names]
        if measures and any(column.kind == "boolean" for column in free):
            if more and len(measures[0].cells) < ENOUGH_ROWS:
                raise Undecided("The rows so far do not show whether the numbers only count them.")
            measures = [column for column in measures if not _rises(column)]
    if not measures and (switches := [column for column in free if column.kind == "boolean"]):
        return _only_boolean(switches, free, bare=len(columns) == 1 and bookkeeping_too)
    if not measures:
        raise NoData(f"No column holds numbers to track. The columns are: {listing(columns)}.")
    measures = [column for column in measures if not column.was_text] or measures  # the others get a warning
    if len(measures) == 1:
        empty = [column for column in possible if may_bring_numbers(column)]
        if any(more or column.starts_late for column in empty):
            raise _ambiguous(measures, possible, hint)
        return measures[0]
    found = (_by_short_names(measures) or _only_duration(measures)) if headed else _close_of_bars(measures)
    if found is None:
        raise _ambiguous(measures, possible, hint)
    return found


def _only_boolean(switches: list[Column], free: list[Column], *, bare: bool) -> Column:
    """Feeds open with {"success": true}, and a flag may stand beside a number that has yet to come."""
    cells = switches[0].cells
    awaits_number = any(column.kind == "missing" and column.names for column in free)
    may_be_status = len(cells) < ENOUGH_ROWS and not bare
    if len(switches) > 1 and len(cells) >= ENOUGH_ROWS:
        raise _ambiguous(switches, [], "")
    if len(switches) > 1 or may_be_status or awaits_number:
        raise NoData(
            f"No column holds numbers to track. To read true and false as 1 and 0, give --value-col: "
            f"{listing(switches)}."
        )
    return switches[0]


def _other_flags(columns: list[Column], time: list[Column], options: ReadOptions, separator: str) -> str:
    """What else may explain several unnamed columns of numbers."""
    if time or any(column.names for column in columns):
        return ""
    hint = "" if options.time_col else " Add --time-col if one is the time."
    if separator == "," and len(columns) == 2 and numbers.is_number(",".join(c.first for c in columns)):
        hint += " If each line is one number, give --decimal ','."
    return hint


def _ambiguous(likely: list[Column], possible: list[Column], hint: str) -> Undecided:
    """A name such as `id` keeps a column from being guessed, but not from being offered."""
    others = [column for column in possible if column.names and column not in likely]
    numeric = likely + [column for column in others if column.kind == "number"]
    empty = [column for column in others if column.kind != "number"]
    note = f" Empty in the first rows: {listing(empty)}." if empty else ""
    return Undecided(
        "The value column is ambiguous. Track them together with --joint, or each with --value-cols, "
        f"or choose one with --value-col: {listing(numeric)}.{note}{hint}"
    )


def _is_bookkeeping(column: Column, headed: bool) -> bool:
    if column.names[:1] == ["#"]:
        return True
    if not column.names:
        return headed and column.position == 0  # an index or row names
    return bool(column.bare_names & BOOKKEEPING_NAMES) or "id" in column.words


def _by_short_names(measures: list[Column]) -> Column | None:
    """Exchanges abbreviate: c beside o, h and l is the close, and p beside q the price."""
    by_name = {column.names[-1]: column for column in measures if column.names}
    name = "c" if {"o", "h", "l", "c"} <= by_name.keys() else "p" if {"p", "q"} <= by_name.keys() else None
    # In a feed of several kinds of message, one kind's price is not plainly what is wanted.
    return by_name[name] if name and by_name[name].cells.count("") <= 1 else None


def _only_duration(measures: list[Column]) -> Column | None:
    """A log line's one length of time stands out from its codes and counts."""
    durations = [column for column in measures if column.unit in units.DURATIONS and column.unit != "m"]
    return durations[0] if len(durations) == 1 else None


def _as_floats(column: Column) -> list[float]:
    return [next(iter(numbers.readings(cell).values()), float("nan")) for cell in column.cells]


def _close_of_bars(measures: list[Column]) -> Column | None:
    """The fourth of four unnamed columns that behave as open, high, low and close in every row."""
    if len(measures) < 4 or measures[0].position == 0:
        return None
    bars = [bar for bar in zip(*map(_as_floats, measures[:4]), strict=True) if not isnan(sum(bar))]
    bounded = all(low <= min(start, end) and max(start, end) <= high for start, high, low, end in bars)
    touches = any(end in (high, low) or start in (high, low) for start, high, low, end in bars)
    mixed = {end > start for start, _, _, end in bars if end != start} == {True, False}
    return measures[3] if len(bars) >= ENOUGH_ROWS and bounded and mixed and touches else None


def _is_time_and_value(free: list[Column]) -> bool:
    """Two unnamed columns of numbers, of which the first rises in every row."""
    if len(free) != 2 or any(column.names or column.kind != "number" for column in free):
        return False
    return len(free[0].cells) >= ENOUGH_ROWS and _rises(free[0])


def _rises(column: Column) -> bool:
    return all(earlier < later for earlier, later in pairwise(_as_floats(column)))
