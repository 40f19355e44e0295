"""Excel workbooks (.xlsx). One sheet unfolds into tab-separated lines, which are read as any table is."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice, repeat
from typing import Any

from adapters.decoding.cells.grouping import POINTED
from adapters.decoding.faults import NoData, Undecided, UnknownColumn
from adapters.decoding.formats.contract import DocumentFormat, Unfolded
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.parts import pick_part
from adapters.decoding.settling.sampling import sample_rows
from adapters.decoding.settling.tables import detect_table
from adapters.decoding.text import LINE_LIMIT

_ROW_LIMIT = 1 << 20  # Excel's own
_CELL_LIMIT = 50_000_000  # with the empty ones, which cost the file nothing
_SAMPLE_ROWS = 200


class Workbook(DocumentFormat):
    name, what, rank = "xlsx", "a zip archive or an Excel workbook", 0
    signature = b"PK\x03\x04"

    @classmethod
    def unfold(cls, data: bytes, options: ReadOptions) -> Unfolded:
        with _reading():
            sheets = _open(data).worksheets
        if not sheets:
            raise NoData("The workbook has no sheet of cells.")
        sheet = sheets[_pick(sheets, options)]
        lines = (line.encode(errors="replace") for line in _lines(sheet, options))
        return Unfolded(f"Excel workbook, sheet {sheet.title!r}", lines)


def _open(data: bytes) -> Any:
    from io import BytesIO

    from openpyxl.reader.excel import ExcelReader

    from adapters.decoding.splitting.archives import BoundedArchive

    archive = BoundedArchive(BytesIO(data))
    if not any(name.endswith("workbook.xml") for name in archive.namelist()):
        raise Undecided("This zip archive is no .xlsx workbook. Unzip it, or save the sheet as .xlsx or CSV.")
    reader = ExcelReader(BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read()
    return reader.wb


@contextmanager
def _reading() -> Iterator[None]:
    """openpyxl warns of features that do not bear on values, and has no one type for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Undecided, ImportError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise Undecided(f"This is not a readable Excel workbook ({cause}). Save or fetch it again.") from None


def _pick(sheets: list[Any], options: ReadOptions) -> int:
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
        lambda at: sheets[at].sheet_state == "visible",
        lambda at: has_rows(at, 2),
    ]
    return pick_part([sheet.title for sheet in sheets], options.sheet, "sheet", merits)


def _rows(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """The rows that are not empty, each with the number of empty ones just above it."""
    sheet.reset_dimensions()  # some writers state a size that is too small
    rows = sheet.iter_rows(values_only=True)
    count = cells = empty = 0
    while True:
        with _reading():
            piece = list(islice(rows, _SAMPLE_ROWS))
        count, cells = count + len(piece), cells + sum(map(len, piece))
        if count > _ROW_LIMIT or cells > _CELL_LIMIT:
            limit = f"{_ROW_LIMIT:,} rows" if count > _ROW_LIMIT else f"{_CELL_LIMIT:,} cells"
            raise Undecided(f"The sheet is beyond the limit of {limit}. Save it as CSV.")
        if not piece:
            return
        for row in piece:
            if row.count(None) == len(row):
                empty += 1
            else:
                yield empty, row
                empty = 0


def _lines(sheet: Any, options: ReadOptions) -> Iterator[str]:
    """A line for each row, up to the last that is filled, so that a sheet can grow under --state.

    All have the width of the first rows, since a cell's column is never in doubt.
    """
    rows = _rows(sheet)
    first = list(islice(rows, _SAMPLE_ROWS))
    width = max((at + 1 for _, row in first for at, cell in enumerate(row) if cell is not None), default=0)
    for empty, row in chain(first, rows):
        yield from repeat("", empty)
        cells, size = [], 0
        for cell in row[:width]:
            # One long text may be shared by every cell. Past the limit the line is malformed anyway.
            cells.append(_text(cell, options.decimal or ".") if size <= LINE_LIMIT else "")
            size += len(cells[-1])
        yield "\t".join(cells) + "\t" * (width - len(cells))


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
