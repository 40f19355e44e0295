"""Excel workbooks (.xlsx). One sheet unfolds into tab-separated lines, which are read as any table is."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, Any

from adapters.decoding.cells.grouping import POINTED
from adapters.decoding.faults import NoData, Undecided, UnknownColumn
from adapters.decoding.formats.contract import DocumentFormat, Unfolded
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.clocks import clock_columns, with_clocks
from adapters.decoding.settling.parts import pick_part
from adapters.decoding.settling.sampling import sample_rows
from adapters.decoding.settling.tables import detect_table
from adapters.decoding.text import LINE_LIMIT

if TYPE_CHECKING:
    from adapters.decoding.splitting.sheets import Sheet

_SAMPLE_ROWS = 200


class Workbook(DocumentFormat):
    name, what, rank = "xlsx", "a zip archive or an Excel workbook", 0
    signature = b"PK\x03\x04"

    @classmethod
    def unfold(cls, data: bytes, options: ReadOptions) -> Unfolded:
        from adapters.decoding.splitting.sheets import open_sheets

        if not (sheets := open_sheets(data)):
            raise NoData("The workbook has no sheet of cells.")
        sheet = sheets[_pick(sheets, options)]
        caution = sheet.unsaved_formulas and (
            f"The sheet has {sheet.unsaved_formulas:,} formula(s) with no saved result, which count as "
            "missing. Open it in Excel or LibreOffice and save it to calculate them."
        )
        lines = (line.encode(errors="replace") for line in _lines(sheet, options))
        return Unfolded(
            f"Excel workbook, sheet {sheet.title!r}", lines, caution or "", sheet.counts_from_1904
        )


def _pick(sheets: list[Sheet], options: ReadOptions) -> int:
    """Unless one is named, the only visible sheet with a table of numbers: covers and notes have none."""

    @cache
    def sample(at: int) -> list[str]:
        return list(islice(_lines(sheets[at], options), _SAMPLE_ROWS))

    def has_rows(at: int, fewest: int) -> bool:
        return sum(row.has_value for row in sample_rows(sample(at), "\t")) >= fewest

    def has_the_columns(at: int) -> bool:
        try:
            detect_table(sample(at), options, more=False)
        except Undecided as doubt:
            return not isinstance(doubt, NoData | UnknownColumn)
        return True

    merits = [
        lambda at: has_rows(at, 1),
        has_the_columns,
        lambda at: sheets[at].is_visible,
        lambda at: has_rows(at, 2),
        lambda at: not has_rows(at, 1) and sheets[at].unsaved_formulas > 0,  # so that the error says why
    ]
    return pick_part([sheet.title for sheet in sheets], options.sheet, "sheet", merits)


def _lines(sheet: Sheet, options: ReadOptions) -> Iterator[str]:
    """A line for each row, up to the last that is filled, so that a sheet can grow under --state.

    All have the width of the first rows, since a cell's column is never in doubt.
    """
    rows = sheet.rows(bare=options.bare_cells)
    first = list(islice(rows, _SAMPLE_ROWS))
    width = max((at + 1 for _, row in first for at, cell in enumerate(row) if cell is not None), default=0)
    sample = [row[:width] + [None] * (width - len(row)) for _, row in first]
    clocks, written = clock_columns(sample, options), 0
    for place, row in chain(first, rows):
        yield from repeat("", place - written)
        cells, size, written = [], 0, place + 1
        for cell in with_clocks(row[:width], clocks):
            # One long text may be shared by every cell. Past the limit the line is malformed anyway.
            cells.append(_text(cell, options.decimal or ".") if size <= LINE_LIMIT else "")
            size += len(cells[-1])
        yield "\t".join(cells) + "\t" * (width - max(1, len(cells)))


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, str):
        text = re.sub(r"[\t\r\n]+", " ", cell)
        return (
            '"' + text.replace('"', '""') + '"' if '"' in text or text.startswith(("#", "/", "`")) else text
        )
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth digit says that this point does not group thousands.
        return (text + "0" if re.match(POINTED, text) else text).replace(".", decimal)
    if isinstance(cell, datetime.timedelta):
        return _text(cell.total_seconds(), decimal)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat().removesuffix("T00:00:00")  # a date's time of day may be in the next column
    return "" if cell is None else str(cell)


FORMAT = Workbook
