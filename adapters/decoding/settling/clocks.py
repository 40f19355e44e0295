"""Which of a sheet's columns of hours and minutes tell the time, and which hold lengths of time.

A sheet stores both as a share of a day, and people format either in the other's way.
"""

from __future__ import annotations

from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

from adapters.decoding.cells.kinds import kind_of
from adapters.decoding.cells.names import TIME_NAMES
from adapters.decoding.cells.times import Span
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.columns import Column, matching
from adapters.decoding.settling.time_columns import counts_days

_MOST_DAYS = 1000  # by which a clock may run past its date


def clock_columns(rows: list[list[Any]], options: ReadOptions) -> dict[int, int | None]:
    """Those that tell the time, each with the nearest column of dates. `rows` are of one length."""
    spans = {at: cell for row in rows for at, cell in enumerate(row) if isinstance(cell, Span)}
    if not spans:
        return {}
    has_span = [any(isinstance(cell, Span) for cell in row) for row in rows]
    # Notes above the table may have a time too.
    start = next((at for at in range(len(rows)) if all(has_span[at : at + 3])), has_span.index(True))
    body = rows[start:]
    columns = [
        Column(
            at, at, [row[at] for row in reversed(rows[:start]) if isinstance(row[at], str)], [], headed=True
        )
        for at in range(len(body[0]))
    ]
    dates = {at for row in body[:5] for at, cell in enumerate(row) if _is_date(cell)}
    dates |= {at for at, cell in enumerate(body[0]) if counts_days(columns[at], str(cell))}
    parts = (options.time_col or "").split("+")
    times, values = (
        {column.position for name in names for column in matching(columns, name)}
        for names in (parts, options.named_values)
    )
    if not values and not any(_is_number(cell) for row in body for cell in row):
        values = {max(spans)} - times  # nothing else could be tracked

    def is_clock(at: int, day: int | None) -> bool:
        look = spans[at].look
        if at in times or at in values:
            return at in times and (len(parts) > 1 or look == "h:mm")
        if look == "[h]:mm" and day is None:
            return False  # as seconds, it may run on past 24:00
        is_named = any(columns[at].bare_names & names for names in TIME_NAMES[:2])
        return look == "h:mm" or is_named or _runs_in_order(body, at, day)

    nearest = {at: min(sorted(dates), key=lambda day: abs(day - at), default=None) for at in spans}
    return {at: day for at, day in nearest.items() if is_clock(at, day)}


def with_clocks(cells: list[Any], clocks: dict[int, int | None]) -> list[Any]:
    """Each span as the text of a clock, or as seconds."""
    for at, cell in enumerate(cells):
        if not isinstance(cell, Span):
            continue
        length, day = cell.length, clocks.get(at)
        if at not in clocks or not 0 <= length.days < _MOST_DAYS:
            cells[at] = length.total_seconds()
            continue
        if (
            cell.look == "[h]:mm"
            and day is not None
            and day < len(cells)
            and isinstance(cells[day], datetime)
        ):
            cells[day], length = cells[day] + timedelta(length.days), length - timedelta(length.days)
        clock = (datetime.min + length - timedelta(length.days)).time().isoformat()
        cells[at] = f"{24 * length.days + int(clock[:2]):02}{clock[2:]}"
    return cells


def _is_date(cell: Any) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and kind_of(cell) == "date")


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or (
        isinstance(cell, str) and cell[:1].isdigit() and not _is_date(cell)
    )


def _runs_in_order(rows: list[list[Any]], at: int, day: int | None) -> bool:
    """Forwards or backwards, among the rows of one date."""
    timed = [(None if day is None else row[day], row[at].length) for row in rows if isinstance(row[at], Span)]
    rises = [b > a for (one, a), (other, b) in pairwise(timed) if one == other and a != b]
    return len(rises) > 1 and max(sum(rises), len(rises) - sum(rises)) > 0.9 * len(rises)
