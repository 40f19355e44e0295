"""The sheets of a workbook as rows of typed cells. All use of openpyxl is here."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import lru_cache
from io import BytesIO
from itertools import islice
from typing import Any

from openpyxl.reader.excel import ExcelReader, ReadOnlyWorksheet, apply_stylesheet
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel

from adapters.decoding.cells.times import Look, Span
from adapters.decoding.faults import Undecided
from adapters.decoding.splitting.archives import BoundedArchive
from adapters.decoding.splitting.merged_cells import Merged, Row, unmerged

ROW_LIMIT = 1 << 20  # Excel's own
_CELL_LIMIT = 50_000_000  # with the empty ones, which cost the file nothing
_PIECE = 200  # rows
_LONGEST_CLOCK = 366  # days. A larger number under h:mm is a date, of which only the time is shown.


class Sheet:
    def __init__(self, reader: ExcelReader, entry: Any, part: str) -> None:
        self.title, self.is_visible = entry.name, entry.state == "visible"
        self.counts_from_1904 = reader.wb.epoch == CALENDAR_MAC_1904
        self._cells = ReadOnlyWorksheet(reader.wb, entry.name, part, reader.shared_strings)
        self._cells.reset_dimensions()  # some writers state a size that is too small
        facts = reader.archive.facts[part]
        self.unsaved_formulas: int = facts.unsaved_formulas
        self._merged = [Merged(*(edge - 1 for edge in range_boundaries(cells))) for cells in facts.merged]

    def rows(self, *, bare: bool) -> Iterator[Row]:
        """Those that are not empty. `bare` leaves merged cells and spans of time as openpyxl gives them."""
        rows = self._rows(bare=bare)
        return unmerged(rows, self._merged) if self._merged and not bare else rows

    def _rows(self, *, bare: bool) -> Iterator[Row]:
        rows, count, size = self._cells.iter_rows(), 0, 0
        while True:
            with _reading():
                piece = [
                    [cell.value if bare or cell.data_type != "d" else self._moment(cell) for cell in row]
                    for row in islice(rows, _PIECE)
                ]
            size += sum(map(len, piece))
            if count + len(piece) > ROW_LIMIT or size > _CELL_LIMIT:
                limit = f"{_CELL_LIMIT:,} cells" if size > _CELL_LIMIT else f"{ROW_LIMIT:,} rows"
                raise Undecided(f"The sheet is beyond the limit of {limit}. Save it as CSV.")
            if not piece:
                return
            yield from (row for row in enumerate(piece, count) if row[1].count(None) < len(row[1]))
            count += len(piece)

    def _moment(self, cell: Any) -> Any:
        if cell.value is None or (look := _look(cell.number_format)) is None:
            return cell.value
        days = to_excel(cell.value, self._cells.parent.epoch)
        is_date = look != "[h]:mm" and days > _LONGEST_CLOCK
        return cell.value if is_date else Span(timedelta(milliseconds=round(days * 86_400_000)), look)


@lru_cache(maxsize=256)
def _look(number_format: str) -> Look | None:
    """None if the format shows a part of the date."""
    codes = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]|am/pm|a/p', "", number_format.lower().split(";")[0])
    if re.search("[dy]|mmm", codes) or not re.search(r"[hs\[]", codes):
        return None
    return "[h]:mm" if "[" in codes else "h:mm" if "h" in codes else "mm:ss"


def open_sheets(data: bytes) -> list[Sheet]:
    """Only what bears on the cells is read, since charts may point at one part any number of times."""
    with _reading():
        archive = BoundedArchive(BytesIO(data))
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise Undecided(
                "This zip archive is no .xlsx workbook. Unzip it, or save the sheet as .xlsx or CSV."
            )
        reader = ExcelReader(BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.archive, parts = archive, set(archive.namelist())
        reader.read_manifest()
        reader.read_workbook()
        found = reader.parser.find_sheets()
        entries = [
            (entry, to.target) for entry, to in found if to.target in parts and "chartsheet" not in to.Type
        ]
        if len({part for _, part in entries}) < len(entries):
            raise ValueError("several sheets point at the same cells")
        reader.read_strings()
        apply_stylesheet(archive, reader.wb)
        return [Sheet(reader, entry, part) for entry, part in entries]


@contextmanager
def _reading() -> Iterator[None]:
    """openpyxl warns of features that do not bear on values, and has no one type for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Undecided:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise Undecided(f"This is not a readable Excel workbook ({cause}). Save or fetch it again.") from None
