"""Stops where the sampled rows speak against a time or a value that was detected."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from adapters.decoding.cells import calendar, epochs, numbers
from adapters.decoding.cells.names import VALUE_NAMES
from adapters.decoding.faults import Malformed, Undecided, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import MESSAGE_KEY
from adapters.decoding.settling.columns import Column, listing

_TELLING_ROWS = 10


def _is_named_as_value(column: Column) -> bool:
    return any(column.bare_names & names for names in VALUE_NAMES)


def check_value(value: Column, time: list[Column], columns: list[Column]) -> None:
    """The times of a format that is not understood are nothing to track."""
    if time or len(columns) == 1 or value.names or not epochs.looks_like_epoch(value.first, 1e9):
        return
    counts = [int(cell) for cell in value.cells if cell.isdecimal() and len(cell) < 20]
    if (
        len(value.cells) == len(counts) >= _TELLING_ROWS
        and counts == sorted(counts)
        and counts[0] < counts[-1]
    ):
        raise Undecided(
            f"The value column is in doubt: {value.shown} seems to hold times. Choose one with --value-col, "
            f"and the time with --time-col: {listing(columns)}."
        )


def check_time(layout: Layout, cells: list[str], value: Column, columns: list[Column]) -> None:
    """Times run one way, if only within each series and with some late. Measurements called `time` do not."""
    if layout.clock != "number" or _is_named_as_value(value):
        return
    times = _times(layout, cells)
    if len(times) < _TELLING_ROWS or layout.key == MESSAGE_KEY:
        return
    run = list(times.values())
    # Late ticks upset neighbours, but not rows that are far apart.
    if _disorder([run], 1) < 0.25 or _disorder([run], len(run) // 3) < 0.15:
        return
    for column in columns:
        series = defaultdict(list)
        for row, time in times.items():
            series[column.cells[row]].append(time)
        may_be_key = column.place == layout.key or (
            2 * len(series) <= len(run) and column.place not in layout.time
        )
        if may_be_key and _disorder(list(series.values()), 1) < 0.1:
            return
    raise Undecided(
        f"The time column is in doubt: {layout.names['time']} is far out of order. Either name it with "
        "--value-col if it is the value, or confirm it with --time-col to read the rows as they stand."
    )


def check_date_order(layout: Layout, cells: list[str]) -> None:
    """24/01/31 then 24/02/01 is valid day first too, but runs in order only with the year first."""
    if layout.time_format != "date" or layout.date_order == "ymd":
        return
    orders = [layout.date_order] if layout.date_order else ["dmy", "mdy"]
    usual = [_times(replace(layout, date_order=order), cells) for order in orders]
    year_first = _times(replace(layout, date_order="ymd"), cells)
    ordered = len(year_first) >= max(map(len, usual)) and not _disorder([list(year_first.values())], 1)
    if ordered and all(_disorder([list(times.values())], 1) for times in usual):
        raise Undecided(
            f"The date order is in doubt: dates such as {quoted(cells[0])} run in order only with the year "
            "first. Give --date-order ymd, or else dmy or mdy."
        )


def _times(layout: Layout, cells: list[str]) -> dict[int, float]:
    """By row, whatever sorts as the time does."""
    times: dict[int, float] = {}
    for row, cell in enumerate(cells):
        if layout.time_format == "number":
            if (number := numbers.readings(cell).get(layout.decimal or ".")) is not None:
                times[row] = number
        elif layout.time_format == "date" and (layout.date_order or not calendar.has_part(cell, "a")):
            with suppress(Malformed):
                times[row] = calendar.read_date(cell, layout.date_order)[0]
    return times


def _disorder(runs: list[list[float]], apart: int) -> float:
    """The share of steps that go the less usual way."""
    forward = [b > a for run in runs for a, b in zip(run, run[apart:], strict=False) if a != b]
    return min(sum(forward), len(forward) - sum(forward)) / max(len(forward), _TELLING_ROWS // 2)
