"""The layout of a table in the first lines of delimited text."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from adapters.decoding.cells.kinds import holds_number
from adapters.decoding.cells.names import VALUE_NAMES, bare, is_known_name, is_total
from adapters.decoding.faults import AbsentField, NoData, Undecided, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.alignment import Misaligned, Names, align
from adapters.decoding.settling.choosing import ENOUGH_ROWS, choose
from adapters.decoding.settling.columns import Column, find
from adapters.decoding.settling.headers import FREE_TEXT, Outline
from adapters.decoding.settling.reports import find_section, other_names, own_rows
from adapters.decoding.settling.sampling import Row, find_separator, row_at
from adapters.decoding.text import label


def detect_table(lines: list[str], options: ReadOptions, *, more: bool) -> Layout:
    separator = find_separator(lines, options)
    outline = find_section(lines, separator, options.first_value)
    header, first = outline.header, outline.rows[0]
    body = [row for row in own_rows(outline) if not is_total(row.cells[0])] or outline.rows
    try:
        layout = _choose(outline, body, lines, separator, options, more=more)
    except Undecided as error:
        if separator == " " and options.first_value and _is_mostly_words(header, body):
            raise AbsentField(f"{error} {FREE_TEXT}") from None  # a banner, with key=value lines to come
        raise type(error)(f"{error}{other_names(lines, separator, outline)}") from None
    if separator == " " and _is_prose(layout, header, body, options):
        raise NoData(f"No row holds a number to track. The first line is {quoted(body[0].text)}. {FREE_TEXT}")
    if more and len(body) < ENOUGH_ROWS and _may_be_metadata(layout, header, body[0]):
        raise Undecided("The rows so far may be notes above the table.")

    layout.separator, layout.skip = separator, first.index
    layout.header = [row.cells[: row.filled] for row in header]
    layout.gaps_tell = any(row.index == first.index - 1 for row in header)
    _note_shape(layout, body, outline)
    return layout


def _choose(
    outline: Outline, body: list[Row], lines: list[str], separator: str, options: ReadOptions, *, more: bool
) -> Layout:
    def under(header: list[Row]) -> Layout:
        names = align(header[0], body, separator, options.align) if header else [[] for _ in outline.kinds]
        columns = _columns(header, _selected(body, len(names)), names)
        if options.where:
            columns = _where_it_applies(columns, options)
        if not (options.first_value or options.value_cols):
            _note_late_starts(columns, lines[body[-1].index + 1 :], separator)
        return replace(choose("csv", columns, options, more=more, separator=separator), most=len(names))

    try:
        return under(outline.header)
    except Misaligned as doubt:
        if _may_be_a_title(outline) and (separator == " " or not more or len(body) >= ENOUGH_ROWS):
            with suppress(Undecided):
                return under([])  # the choice needed no names, so none can be off
        raise (NoData if len(body) < ENOUGH_ROWS else Undecided)(str(doubt)) from None


def _note_late_starts(columns: list[Column], later: list[str], separator: str) -> None:
    empty = [column for column in columns if column.names and column.kind == "missing"]
    for index in range(len(later) if empty else 0):
        cells = row_at(later, index, separator).cells
        for column in empty:
            column.starts_late |= column.position < len(cells) and holds_number(cells[column.position])


def _may_be_a_title(outline: Outline) -> bool:
    words = outline.header[0].cells
    return len(words) > len(outline.kinds) > 1 and not any(bare(word) in VALUE_NAMES[0] for word in words)


def _note_shape(layout: Layout, body: list[Row], outline: Outline) -> None:
    """Text at the end of a row may be left off. A row that lacks a number was cut short."""
    data = [row for row in body if row.has_value]
    if layout.separator == " ":  # an empty cell leaves no trace, and moves those after it
        data.sort(key=lambda row: len(row.cells) != layout.most)
    kinds = (data[0].kinds if data else outline.kinds)[: layout.most]
    last_number = max((position for position, kind in enumerate(kinds) if kind == "number"), default=0)
    needed = layout.columns[: -len(layout.each) or None]  # of several values, a row may leave off the last
    layout.fewest = 1 + max(last_number, *(place for place in needed if isinstance(place, int)))
    layout.labelled = kinds[0] not in ("number", "missing") or 0 in layout.columns[1:]


def _selected(body: list[Row], most: int) -> list[Row]:
    return [row for row in body if row.filled <= most and (len(row.cells) > 1 or most == 1)] or body


def _columns(header: list[Row], body: list[Row], aligned: Names) -> list[Column]:
    levels = [row for row in header if len(row.cells) == len(header[0].cells)]
    columns = []
    for position, parts in enumerate(aligned):
        names = _names([label(" ".join(row.cells[at] for at in parts)) for row in levels], position)
        cells = [row.cells[position] if position < len(row.cells) else "" for row in body]
        if names or any(cells) or position < len(aligned) - 1:
            columns.append(Column(position, position, names, cells, headed=True))
    return columns


def _names(levels: list[str], position: int) -> list[str]:
    """`levels` has a column's cell in each row of the header."""
    names = [name for name in levels if name]
    if names and not levels[0] and (position or not any(map(is_known_name, names))):
        return []  # the labels of metadata rows
    if len(names) > 1:
        names.insert(1, " ".join(names[:2]))
    return names


def _where_it_applies(columns: list[Column], options: ReadOptions) -> list[Column]:
    """The sample narrowed to the rows that --where accepts, if it has any."""
    kept = range(len(columns[0].cells))
    rows = list(kept)
    for name, values in options.conditions.items():
        cells = find(columns, name, "--where").cells
        rows = [row for row in rows if label(cells[row]) in map(label, values)]
    return [replace(c, cells=[c.cells[row] for row in rows or kept]) for c in columns]


def _is_mostly_words(header: list[Row], body: list[Row]) -> bool:
    is_wordy = all(2 * row.kinds.count("number") < len(row.kinds) and row.kinds[0] == "text" for row in body)
    return is_wordy and not any(row.known_names for row in header)


def _is_prose(layout: Layout, header: list[Row], body: list[Row], options: ReadOptions) -> bool:
    """True for a banner such as `Listening on port 8080`."""
    if layout.time or layout.key is not None or options.first_value or any(row.known_names for row in header):
        return False
    return len(body) < 3 and all(row.kinds[0] == "text" for row in body)


def _may_be_metadata(layout: Layout, header: list[Row], first: Row) -> bool:
    """True for a row such as `Decimals;4`, unless the header is plainly its own."""
    if layout.time or layout.key is not None or first.kinds[0] != "text":
        return False
    return not (len(header) == 1 and header[0].known_names)
