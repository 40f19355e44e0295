"""Picks one table out of a report that has several sections, as iostat and sar print."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise, takewhile

from adapters.decoding.cells.kinds import MOMENTS
from adapters.decoding.cells.names import simplify
from adapters.decoding.faults import NoData, quoted
from adapters.decoding.settling.columns import Column, matching
from adapters.decoding.settling.headers import Outline, find_outline
from adapters.decoding.settling.sampling import Row, row_at
from adapters.decoding.splitting.sections import clock_cells, could_be_header, heads_a_section, is_same_header
from adapters.decoding.text import trim

_TRIED = 20  # lines that hold the wanted name
_SEARCHED = 400  # lines, for the names to offer


def find_section(lines: list[str], separator: str, wanted: str | None) -> Outline:
    """The section whose header has the wanted column. Failing that, the one with the usual rows."""
    usual = find_outline(lines, separator)
    if not wanted or wanted.isdecimal():
        return _past_settings(usual, lines, separator)
    if any(_has_name(row, wanted) for row in usual.header):
        return usual
    part = simplify(wanted)
    for index in islice((index for index, line in enumerate(lines) if part in simplify(line)), _TRIED):
        row = row_at(lines, index, separator)
        if could_be_header(row.cells, clocked=True) and _has_name(row, wanted):
            with suppress(NoData):
                return find_outline([""] * index + lines[index : _end(lines, index, separator)], separator)
    return usual


def _past_settings(usual: Outline, lines: list[str], separator: str) -> Outline:
    """Lines such as `Gain,2` may have the shape of the rows, until a familiar header comes below them."""
    if any(row.known_names for row in usual.header):
        return usual
    for row in takewhile(lambda row: not row.filled or row.kinds[0] == "text", usual.rows):
        if row.known_names and could_be_header(row.cells, clocked=False) and not trim(lines[row.index - 1]):
            with suppress(NoData):
                return find_outline([""] * row.index + lines[row.index :], separator)
    return usual


def _has_name(header: Row, wanted: str) -> bool:
    columns = [Column(at, at, [name], [], headed=True) for at, name in enumerate(header.cells)]
    return bool(matching(columns, wanted))


def _end(lines: list[str], header: int, separator: str) -> int:
    """Where the rows under a header stop."""
    has_rows = False
    for index in range(header + 1, min(len(lines), header + _SEARCHED)):
        row = row_at(lines, index, separator)
        if has_rows and (not row.filled or could_be_header(row.cells, clocked=True)):
            return index
        has_rows |= row.has_value
    return header + _SEARCHED


def own_rows(outline: Outline) -> Iterator[Row]:
    """The rows that are not blank, without the header where it comes again, and without other sections."""
    own = outline.header[0].cells[: outline.header[0].filled] if outline.header else []
    time_at = next((at for at, kind in enumerate(outline.kinds) if kind in MOMENTS), None)
    inside, after_gap = True, False
    for row in outline.rows:
        cells = row.cells[: row.filled]
        if own and row is not outline.rows[0] and could_be_header(cells, clocked=clock_cells(own) > 0):
            if is_same_header(cells, own):
                inside = True
            elif heads_a_section(cells, own, time_at, set_apart=after_gap):
                inside = False
        elif cells and inside:
            yield row
        after_gap = not cells


def other_names(lines: list[str], separator: str, outline: Outline) -> str:
    """A sentence that offers the columns of the other sections, if there are any."""
    if not outline.header:
        return ""
    start = (
        0 if separator == " " else outline.header[0].index
    )  # what stands above a CSV table is its preamble
    rows = [row_at(lines, index, separator) for index in range(start, min(len(lines), start + _SEARCHED))]
    names: dict[str, None] = {}
    for header, row in pairwise(rows):
        if abs(header.filled - row.filled) <= 1 and could_be_header(header.cells, clocked=True):
            pairs = zip(reversed(header.cells), reversed(row.kinds), strict=False)
            names |= dict.fromkeys(reversed([name for name, kind in pairs if kind == "number"]))
    others = [quoted(name) for name in names if not any(name in row.cells for row in outline.header)]
    return f" Other sections have: {', '.join(others)}." if others else ""
