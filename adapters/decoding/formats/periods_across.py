"""A table with a series in each row, and years or dates as its columns, as statistical offices publish."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, pairwise

from adapters.decoding.cells.kinds import kind_of
from adapters.decoding.faults import Malformed, NoData, Undecided
from adapters.decoding.formats.contract import LineFormat
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.choosing import choose
from adapters.decoding.settling.columns import Column, find
from adapters.decoding.settling.sampling import Row, find_separator, row_at
from adapters.decoding.splitting.fields import is_remark, split
from adapters.decoding.splitting.sections import filled
from adapters.decoding.text import label, to_text, to_texts

_HEADER_WITHIN = 30  # lines
_SAMPLE_ROWS = 8
_FEWEST_PERIODS = 3
_VALUE, _PERIOD = -1, -2  # as places: they stand in a new column for each tick
_MAY_BE_PERIOD = re.compile(rb"(?<![\d.])(?:1[7-9]|20)\d\d(?!\d)|\d/\d\d?/\d\d")
_YEAR = re.compile(r"(?:YR?|X)?((?:1[7-9]|20)\d\d)(?: \[YR\d{4}\])?")


class PeriodsAcross(LineFormat):
    name, rank = "periods across", 60

    @classmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        if not any(len(_MAY_BE_PERIOD.findall(line)) >= _FEWEST_PERIODS for line in lines[:_HEADER_WITHIN]):
            return False
        found = _find_header(to_texts(lines), options)
        if found is None:
            return False
        # Under dates, --value-col picks one of them, to go down the rows as in any table.
        return not _names_columns(options) or found[0].kinds[min(found[1])] == "number"

    @classmethod
    def detect(cls, lines: list[bytes], options: ReadOptions, *, more: bool) -> Layout:
        texts = to_texts(lines)
        found = _find_header(texts, options)
        assert found is not None
        header, periods, separator = found
        body = _rows_below(texts, header, periods, separator)
        if not body:
            raise NoData("The header has a column for each period, but no row holds a number.")
        labels = _labels(header, periods, body[:1])
        selected = _selected(body, labels, options)
        _check_choice(selected, labels, options)
        sample = (selected or body)[:_SAMPLE_ROWS]
        options = replace(options, value_col="value", time_col=options.time_col or "time")
        layout = choose(cls.name, _columns(header, periods, sample), options, more=False)
        layout.separator, layout.skip, layout.most = separator, header.index + 1, len(header.cells)
        layout.header, layout.periods = [header.cells[: header.filled]], list(map(list, periods.items()))
        layout.names["format"] = "a table with a column for each period"
        layout.cautions, layout.possible_keys = [], []  # both take a line for one tick
        return layout

    def rows(self, line: bytes) -> Iterable[list[str]]:
        layout, text = self.layout, to_text(line)
        fields = [] if is_remark(text) else split(text, layout.separator)
        if filled(fields) in ([], layout.header[0]):
            return ()
        if len(fields) < len(layout.header[0]) or len(filled(fields)) > layout.most:
            raise Malformed(f"{len(fields)} field{'s' * (len(fields) != 1)} where {layout.most} are expected")
        ticks = ({_VALUE: fields[at], _PERIOD: period} for at, period in layout.periods)
        return [[own[place] if place in own else fields[place] for place in self.places] for own in ticks]

    def continues(self, line: bytes) -> bool:
        return False  # without its header, nothing says that the periods are the same


def _names_columns(options: ReadOptions) -> bool:
    return bool(options.value_cols) or options.value_col not in (None, "value")


def _period(cell: str) -> str | None:
    if year := _YEAR.fullmatch(cell):
        return year[1]
    return cell if kind_of(cell) == "date" else None


def _periods(row: Row) -> dict[int, str]:
    """By column, the longest run of periods after a label. Years must advance evenly, unlike readings."""
    named = [(at, _period(cell)) for at, cell in enumerate(row.cells)]
    runs = [list(run) for is_period, run in groupby(named, lambda pair: pair[1] is not None) if is_period]
    found = {at: str(period) for at, period in max(runs, key=len, default=[])}
    if len(set(found.values())) < max(len(found), _FEWEST_PERIODS) or 0 in found:
        return {}
    if any(kind not in ("text", "missing") for at, kind in enumerate(row.kinds) if at not in found):
        return {}
    if all(period.isdecimal() for period in found.values()):
        steps = {int(b) - int(a) for a, b in pairwise(found.values())}
        if not (steps <= {1, 5, 10} or steps == {-1} or (len(found) > 5 and min(steps) > 0)):
            return {}
    return found


def _find_header(texts: list[str], options: ReadOptions) -> tuple[Row, dict[int, str], str] | None:
    separator = find_separator(texts, options)
    rows = [row_at(texts, index, separator) for index in range(min(len(texts), _HEADER_WITHIN))]
    # Titles and the names of groups of columns fill few cells.
    counts = [sum(map(bool, row.cells)) for row in rows]
    fewest = max(min(max(counts), _FEWEST_PERIODS + 1), max(counts) // 2)
    header = next(row for row, count in zip(rows, counts, strict=True) if count >= fewest)
    if not (periods := _periods(header)):
        return None
    below = next((row for row in rows[header.index + 1 :] if len(row.cells) >= header.filled), None)
    is_data = below and all(_period(below.cells[at]) for at in periods)
    return None if is_data else (header, periods, separator)


def _rows_below(texts: list[str], header: Row, periods: dict[int, str], separator: str) -> list[Row]:
    rows = (row_at(texts, index, separator) for index in range(header.index + 1, len(texts)))
    whole = (row for row in rows if len(row.cells) >= header.filled and row.cells != header.cells)
    return [row for row in whole if any(kind_of(row.cells[at]) == "number" for at in periods)]


def _selected(body: list[Row], labels: list[Column], options: ReadOptions) -> list[Row]:
    for name, values in options.conditions.items():
        at = find(labels, name, "--where").position
        body = [row for row in body if label(row.cells[at]) in map(label, values)]
    return body


def _check_choice(selected: list[Row], labels: list[Column], options: ReadOptions) -> None:
    """Rows are series here, so one has to be picked, or each tracked under its key."""
    if _names_columns(options):
        flag = "--value-cols" if options.value_cols else "--value-col"
        raise Undecided(f"The periods run across this table, and each row is a series. Leave out {flag}.")
    if len(selected) < 2 or options.key_col is not None:
        return
    telling = max(labels, key=lambda column: len({row.cells[column.position] for row in selected}))
    name, first = (*telling.names, str(telling.position))[0], selected[0].cells[telling.position]
    raise Undecided(
        "The periods run across this table, and each row is a series. Pick one, as with "
        f"--where {shlex.quote(f'{name}={first}')}, or track each with --key-col {shlex.quote(name)}."
    )


def _labels(header: Row, periods: dict[int, str], body: list[Row]) -> list[Column]:
    """As if the table had a row for each tick."""
    names = {at: label(name) for at, name in enumerate(header.cells[: header.filled]) if at not in periods}
    return [
        Column(at, at, [name] if name else [], [row.cells[at] for row in body for _ in periods], headed=True)
        for at, name in names.items()
    ]


def _columns(header: Row, periods: dict[int, str], body: list[Row]) -> list[Column]:
    width = len(header.cells)
    times = Column(_PERIOD, width, ["time"], [period for _ in body for period in periods.values()])
    values = Column(_VALUE, width + 1, ["value"], [row.cells[at] for row in body for at in periods])
    return [times, values, *_labels(header, periods, body)]


FORMAT = PeriodsAcross
