"""Finds the table in the first lines of delimited text: its separator, its header and where data starts."""

from __future__ import annotations

import re
from collections import Counter

from adapters.decoding import numbers
from adapters.decoding.choosing import ENOUGH_ROWS, choose
from adapters.decoding.columns import (
    Column,
    Kind,
    find,
    is_known_name,
    is_total,
    simplify,
    usual_kind,
)
from adapters.decoding.faults import NoData, Undecided, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.sampling import Row, find_separator, record_at, sample_rows
from adapters.decoding.text import label, trim

_ANCHORS: tuple[Kind, ...] = ("date", "number", "boolean")  # what tells a row of data from a header


def detect_table(lines: list[str], options: ReadOptions, *, more: bool) -> Layout:
    separator = find_separator(lines, options)
    rows = sample_rows(lines, separator)
    data = [row for row in rows if row.has_value and not _is_default_header(row, rows)]
    data = data or [row for row in rows if "boolean" in row.kinds]
    if not data:
        first = next((line for line in lines if trim(line)), None)
        raise NoData(
            "The input is empty."
            if first is None
            else f"No row holds a number to track, so no valid tick. The first line is {quoted(first)}."
        )
    width = Counter(len(row.cells) for row in reversed(data)).most_common(1)[0][0]
    typical = [row for row in data if len(row.cells) == width]
    kinds = [usual_kind([row.cells[position] for row in typical]) for position in range(width)]
    start = _first_data_row(rows, data, kinds)
    header = _header(rows[:start], width) or _commented_header(lines, rows[start].index, separator, width)
    if header and header[0].known_names:
        start = _past_header(rows, header, start)
        header = [row for row in header if row.index < rows[start].index]
    body = [row for row in rows[start:] if row.filled and not is_total(row.cells[0])] or rows[start:]

    shift = _row_names(header, body, width) if header else 0
    most = len(header[0].cells) + shift if header else width
    columns = _columns(header, _selected(body, most), most, shift)
    if options.where:
        columns = _where_it_applies(columns, options)
    layout = choose("csv", columns, options, more=more, separator=separator)
    if separator == " " and _is_prose(layout, header, body, options):
        raise NoData(f"No row holds a number to track. The first line is {quoted(body[0].text)}.")
    if more and len(body) < ENOUGH_ROWS and _may_be_metadata(layout, header, body[0]):
        raise Undecided("The rows so far may be notes above the table.")

    layout.separator, layout.skip, layout.most = separator, rows[start].index, most
    layout.header = [row.cells[: row.filled] for row in header]
    # Text at the end of a row may be left off. A row that lacks a number was cut short.
    first_kinds = next((row for row in body + data if row.has_value), data[0]).kinds[:most]
    last_number = max((position for position, kind in enumerate(first_kinds) if kind == "number"), default=0)
    layout.fewest = 1 + max(last_number, *(place for place in layout.columns if isinstance(place, int)))
    return layout


def _is_default_header(row: Row, rows: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, ... and the index with nothing."""
    return row is rows[0] and len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _first_data_row(rows: list[Row], data: list[Row], kinds: list[Kind]) -> int:
    """The first row that is like the rest, or an earlier one that only lacks a sound value."""
    anchor = next((kinds.index(kind) for kind in _ANCHORS if kind in kinds), 0)

    def anchored(row: Row) -> bool:
        return len(row.cells) > anchor and row.kinds[anchor] == kinds[anchor]

    def fits(row: Row) -> bool:
        pairs = list(zip(row.kinds, kinds, strict=False))
        worded = any(pair in pairs for pair in (("text", "number"), ("boolean", "number")))
        return anchored(row) and len(pairs) == len(kinds) and not worded

    start = rows.index(next(filter(fits, data), data[0]))
    for index in reversed(range(start)):
        row = rows[index]
        if not row.filled:
            continue
        lacks_value = set(row.kinds[anchor:]) == {"missing"} and (anchor > 0 or len(kinds) == 1)
        if not (anchored(row) or lacks_value) or (len(row.cells) == 1 < len(kinds)) or row.known_names:
            break
        start = index
    return start


def _header(above: list[Row], width: int) -> list[Row]:
    """The header rows, the one with the usual names first."""
    group: list[Row] = []
    past_gap = False
    for row in reversed(above):
        if not row.filled:
            past_gap = any(row.filled >= min(width, 2) for row in group)
        elif past_gap and row.known_names <= max(1, *(row.known_names for row in group)):
            break  # notes, set apart from the table
        elif not row.text.startswith(("sep=", '"sep=')):
            group.insert(0, row)
    # A title has one field. A header may lack one for row names, or be too short for the data.
    named = [row for row in group if row.filled > 1 or width == 1 or row.known_names]
    named = named or [row for row in group[-1:] if width == 2 and row.text.startswith('"')]
    if not named:
        return []
    if width == 1:
        return [max(reversed(named), key=lambda row: row.known_names)]
    main = max(
        named,
        key=lambda row: (
            len(row.cells) >= width - 1,
            row.known_names,
            sum(kind in ("text", "boolean") for kind in row.kinds),
            len(row.cells) == width,
        ),
    )
    return [main, *(row for row in named if row is not main and len(row.cells) == len(main.cells))]


def _commented_header(lines: list[str], first: int, separator: str, width: int) -> list[Row]:
    """numpy and gnuplot write the header as a comment."""
    if not first or not lines[first - 1].startswith("#"):
        return []
    text = lines[first - 1].lstrip("# ")
    row = Row(first - 1, text, [trim(cell) for cell in record_at([text], 0, separator)[0]])
    return [row] if len(row.cells) == width and (row.known_names or separator not in " ") else []


def _past_header(rows: list[Row], header: list[Row], start: int) -> int:
    """Below a header with familiar names, whatever is not a further header row is data, good or bad."""
    for index, row in enumerate(rows[:start]):
        if row.index > header[0].index and row.filled and not (row in header and _adds_to_header(row)):
            return index
    return start


def _adds_to_header(row: Row) -> bool:
    """True for units, or for the further levels of a header that pandas wrote."""
    labelled = row.known_names or simplify(row.cells[0]) in ("ticker", "symbol", "unit", "units")
    return not row.has_value and bool(labelled or "" in row.cells or re.search(r"[(\[%°/]", row.text))


def _row_names(header: list[Row], body: list[Row], width: int) -> int:
    """1 if each row starts with a name that the header omits, as R writes them."""
    names = header[0]
    longer = [row for row in body if row.filled > len(names.cells)]
    if width <= len(names.cells) or 2 * len(longer) <= len(body):
        return 0
    row = longer[0]
    if width == len(names.cells) + 1 and row.kinds[0] != "date":
        dates = [name for name, kind in zip(names.cells, row.kinds[1:], strict=False) if kind == "date"]
        if row.text.startswith('"') or row.kinds[0] == "text" or dates:
            return 1
    raise (NoData if len(body) < ENOUGH_ROWS else Undecided)(
        f"The columns are ambiguous: the header on line {names.index + 1} has {len(names.cells)} fields, "
        f"but line {row.index + 1} has {len(row.cells)}: {quoted(row.text)}. If numbers or dates hold the "
        "separator, quote them or save with another one; otherwise name every column in the header."
    )


def _selected(body: list[Row], most: int) -> list[Row]:
    return [row for row in body if row.filled <= most and (len(row.cells) > 1 or most == 1)] or body


def _columns(header: list[Row], body: list[Row], most: int, shift: int) -> list[Column]:
    columns = []
    for position in range(most):
        at = position - shift
        names = [label(row.cells[at]) for row in header if 0 <= at < len(row.cells)]
        names = [name for name in names if name] if names and (names[0] or position == 0) else []
        if names and not header[0].cells[at] and not any(map(is_known_name, names)):
            names = []  # the labels of metadata rows
        if len(names) > 1:
            names.insert(1, " ".join(names[:2]))
        cells = [row.cells[position] if position < len(row.cells) else "" for row in body]
        if names or any(cells) or position < most - 1:
            columns.append(Column(position, position, names, cells))
    return columns


def _where_it_applies(columns: list[Column], options: ReadOptions) -> list[Column]:
    """The sample narrowed to the rows that --where accepts, if it has any."""
    kept = range(len(columns[0].cells))
    rows = list(kept)
    for name, values in options.conditions.items():
        cells = find(columns, name, "--where").cells
        rows = [row for row in rows if label(cells[row]) in map(label, values)]
    return [Column(c.place, c.position, c.names, [c.cells[row] for row in rows or kept]) for c in columns]


def _is_prose(layout: Layout, header: list[Row], body: list[Row], options: ReadOptions) -> bool:
    """True for a banner such as `Listening on port 8080`."""
    if layout.time or layout.key is not None or options.value_col or any(row.known_names for row in header):
        return False
    return len(body) < 3 and all(row.kinds[0] == "text" for row in body)


def _may_be_metadata(layout: Layout, header: list[Row], first: Row) -> bool:
    """True for a row such as `Decimals;4`, unless the header is plainly its own."""
    if layout.time or layout.key is not None or first.kinds[0] != "text":
        return False
    return not (len(header) == 1 and header[0].known_names)


def is_header(text: str, options: ReadOptions) -> bool:
    """Whether a line on its own reads as column names."""
    cells = [
        trim(cell).strip('"') for cell in re.split(r"[\t;|,]" if set(text) & set("\t;|,") else " +", text)
    ]
    if any(map(numbers.is_number, cells)) or not text.replace("\t", "").isprintable():
        return False
    flagged = options.value_col is not None and simplify(options.value_col) in map(simplify, cells)
    return flagged or any(map(is_known_name, cells))
