"""Tells a table's own rows from the rest of a report: other sections, their headers, and notes.

Junk in a feed can look like a header, and must not hide the rows after it. So a line of words starts another
section only with some further sign, and a row that cannot belong to that section ends it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from adapters.decoding.cells.kinds import MOMENTS, kind_of
from adapters.decoding.cells.names import is_time_name, simplify
from adapters.decoding.faults import Malformed
from adapters.decoding.layout import Layout
from adapters.decoding.text import trim

WORD_START = r"^\s*[^\d\s.+-]"  # the columnar reader leaves rows with such cells to this module
_starts_as_word = re.compile(WORD_START).match
_NOTES = 0  # as `Layout.other_section`


class OtherSection(Malformed):
    """The line belongs to a section with another header."""


def filled(fields: Sequence[str]) -> list[str]:
    """Trimmed, and without empty ones at the end."""
    cells = list(map(trim, fields))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def clock_cells(cells: Sequence[str]) -> int:
    """How many cells at the start tell the time. sar and mpstat head their first column with it."""
    count = 0
    for cell in cells:
        if kind_of(cell) not in MOMENTS and not (count and cell.upper() in ("AM", "PM")):
            break
        count += 1
    return count


def could_be_header(cells: Sequence[str], *, clocked: bool) -> bool:
    names = [cell for cell in cells[clock_cells(cells) if clocked else 0 :] if cell]
    return len(names) > 1 and all(kind_of(name) == "text" for name in names)


def is_same_header(cells: Sequence[str], own: Sequence[str]) -> bool:
    return cells[clock_cells(cells) :] == own[clock_cells(own) :]


def heads_a_section(
    cells: Sequence[str], own: Sequence[str], time_at: int | None, *, set_apart: bool
) -> bool:
    """Whether a line that could be a header is one. `time_at` is where the table has its dates, if it does.

    Rows without a date there give no tick anyway, so then only a header that promises dates matters.
    """
    if time_at is None:
        return set_apart or any(a and simplify(a) == simplify(b) for a, b in zip(cells, own, strict=False))
    name = cells[time_at] if time_at < len(cells) else ""
    return time_at < clock_cells(cells) or is_time_name(name) or name in own[time_at : time_at + 1]


class Sections:
    """Keeps its place in the layout, so that a checkpoint has it."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._own = layout.header[0]
        self.clocked = clock_cells(self._own) > 0
        # A header has words in these columns.
        self.telling = [layout.value, *([] if self.clocked else layout.time[:1])]
        self.minds_labels = layout.gaps_tell and not layout.labelled and not layout.time
        is_dated = bool(layout.time) and layout.time_format != "number"
        self._time_at = layout.time[0] if is_dated else None

    def is_row(self, text: str, fields: list[str]) -> bool:
        """False for the table's header. Raises Malformed for what belongs elsewhere. Not for blank lines."""
        layout = self._layout
        set_apart = (layout.after_gap and layout.gaps_tell) or layout.other_section is not None
        layout.after_gap = False
        worded = all(at >= len(fields) or _starts_as_word(fields[at]) for at in self.telling)
        if not (worded or set_apart):
            return True
        cells = filled(fields)
        if is_same_header(cells, self._own) and (worded or layout.other_section is not None):
            layout.other_section = None
            return False
        if worded and cells not in layout.header and could_be_header(cells, clocked=self.clocked):
            self._see_header(text, cells, set_apart)
        if set_apart:
            self._see_row(fields, cells)
        return True

    def _see_header(self, text: str, cells: list[str], set_apart: bool) -> None:
        layout = self._layout
        if sorted(cells) == sorted(self._own):
            raise Malformed("the header in another order")
        if self._keeps_the_value(cells):
            layout.other_section = None
            raise Malformed("another header, with the value in the same column")
        names = len(cells) - cells[0].endswith(":")
        is_sentence = layout.separator == " " and names != layout.most and not re.search(r"  |\t", text)
        if not is_sentence and heads_a_section(cells, self._own, self._time_at, set_apart=set_apart):
            layout.other_section = len(cells)
            raise OtherSection("the header of another section")

    def _keeps_the_value(self, cells: list[str]) -> bool:
        title = simplify(self._layout.names.get("title", ""))
        pairs = zip(map(simplify, cells), map(simplify, self._own), strict=False)
        return bool(title) and (title, title) in pairs

    def _see_row(self, fields: list[str], cells: list[str]) -> None:
        layout = self._layout
        if names := layout.other_section:
            # Between spaces, a label may stand in the header alone, or in the rows alone.
            fits_it = (
                abs(len(cells) - names) <= 1
                if layout.separator == " "
                else len(cells) <= names <= len(fields)
            )
            if fits_it or not layout.fewest <= len(fields) <= layout.most:
                raise OtherSection("a row of a section with another header")
        if self.minds_labels and _starts_as_word(fields[0]) and kind_of(cells[0]) == "text":
            layout.other_section = _NOTES
            raise OtherSection("a note outside the table")
        layout.other_section = None
