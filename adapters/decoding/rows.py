"""Lines to ticks under a settled layout, one line at a time."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from adapters.contracts import Reject
from adapters.decoding.batches import Tally
from adapters.decoding.cells.several import cell_reader
from adapters.decoding.faults import Malformed, PartlyMalformed, PassedOver
from adapters.decoding.formats import line_format
from adapters.decoding.formats.contract import LineFormat
from adapters.decoding.layout import Layout
from adapters.decoding.options import MESSAGE_KEY, ReadOptions
from adapters.decoding.splitting.fields import OpenQuote, is_remark
from adapters.decoding.text import LINE_LIMIT, TOO_LONG, to_text, trim

log = logging.getLogger("adapters")

_QUOTED_LINES = 64  # that one quoted field may span
_KEPT_OF_LONG_LINE = 1024


def reject(where: str | int, reason: object, raw: bytes) -> Reject:
    kept = raw if len(raw) <= LINE_LIMIT else raw[:_KEPT_OF_LONG_LINE]
    place = f"line {where}" if isinstance(where, int) else where
    return Reject(place, str(reason), kept, in_part=isinstance(reason, PartlyMalformed))


class RowReader:
    """`where` is a line number or a message's place. `open_lines` end inside quotes and wait for the rest."""

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout = layout
        self.cells = cell_reader(layout, options)
        self.open_lines: list[tuple[str | int, str]] = []
        self.message_key = ""
        self.format = line_format(layout.format)(layout, options)
        self._has_told = False

    def add(self, line: bytes, where: str | int, tally: Tally) -> None:
        if self.open_lines and self._continue_quote(line, where, tally):
            return
        try:
            for cells in self._rows(self.format, line):
                try:
                    self.cells.add(cells, tally)
                except Malformed as fault:  # the line's other ticks may be sound
                    self._refuse(line, where, fault, tally)
        except OpenQuote:
            self.open_lines = [(where, to_text(line))]
        except Malformed as fault:
            self._refuse(line, where, fault, tally)
        except PassedOver as reason:
            tally.filtered += 1
            if reason.args and not self._has_told:
                self._has_told = True
                log.warning("%s", reason)

    def finish(self, tally: Tally) -> None:
        """No more lines will close an open quote."""
        for where, text in self.open_lines:
            tally.refuse(reject(where, "a quote is never closed", text.encode()))
        self.open_lines = []

    def picks(self, lines: list[bytes]) -> Iterator[list[str]]:
        """The cells of the well-formed lines, to settle a doubt with. The reader keeps its own place."""
        ahead = type(self.format)(replace(self.layout, other_section=None), self.format.options)
        for line in lines:
            with suppress(Malformed, PassedOver):
                yield from self._rows(ahead, line)

    def _rows(self, format: LineFormat, line: bytes) -> Iterable[list[str]]:
        if len(line) > LINE_LIMIT:
            raise Malformed(TOO_LONG)
        if self.layout.key != MESSAGE_KEY:
            return format.rows(line)
        at = self.cells.key_at
        return [[*cells[:at], self.message_key, *cells[at:]] for cells in format.rows(line)]

    def _continue_quote(self, line: bytes, where: str | int, tally: Tally) -> bool:
        """False if the line is a row of its own, which shows that the open one was cut off."""
        size = len(line) + sum(len(text) for _, text in self.open_lines)
        if size > LINE_LIMIT or len(self.open_lines) >= _QUOTED_LINES or self._stands_alone(line):
            self.finish(tally)
            return False
        self.open_lines.append((where, to_text(line)))
        if line.count(b'"') % 2:
            parts, self.open_lines = self.open_lines, []
            self.add("\n".join(text for _, text in parts).encode(), parts[0][0], tally)
        return True

    def _stands_alone(self, line: bytes) -> bool:
        if line.count(b'"') % 2:
            return False
        return any(re.search(r"\d", cells[0]) for cells in self.picks([line]))

    def _refuse(self, line: bytes, where: str | int, fault: Malformed, tally: Tally) -> None:
        refused = reject(where, fault, line)
        if len(line) > LINE_LIMIT or not self._is_furniture(to_text(line), refused.where):
            tally.refuse(refused)

    def _is_furniture(self, text: str, place: str) -> bool:
        """Blanks and comments are no fault in any format."""
        is_blank = not trim(trim(text).strip("\x1a"))
        return is_blank or is_remark(trim(text)) or self.format.is_furniture(text, place)
