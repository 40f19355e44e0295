"""Lines to ticks under a settled layout, one line at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from adapters.contracts import AdapterError, Reject
from adapters.decoding.batches import Tally
from adapters.decoding.cells import CellReader
from adapters.decoding.columns import is_total
from adapters.decoding.delimited import OpenQuote, is_remark, split
from adapters.decoding.faults import Malformed, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import MESSAGE_KEY, ReadOptions
from adapters.decoding.text import LINE_LIMIT, TOO_LONG, label, to_text, trim

_QUOTED_LINES = 64  # that one quoted field may span
_KEPT_OF_LONG_LINE = 1024


def reject(where: str | int, reason: object, raw: bytes) -> Reject:
    kept = raw if len(raw) <= LINE_LIMIT else raw[:_KEPT_OF_LONG_LINE]
    return Reject(f"line {where}" if isinstance(where, int) else where, str(reason), kept)


class RowReader:
    """`where` is a line number or a message's place. `open_lines` end inside quotes and wait for the rest."""

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout = layout
        self.cells = CellReader(layout, options)
        self.open_lines: list[tuple[str | int, str]] = []
        self.message_key = ""
        # A totals row has no valid time. Where there is no time, only its label gives it away.
        self.checks_totals = not layout.time and layout.most > 1 and 0 not in layout.columns
        self._columns = layout.columns
        self._is_json = layout.format == "json"
        if self._is_json:
            from adapters.decoding import documents

            self._parse, self._cell_at = documents.parse, documents.cell_at

    def add(self, line: bytes, where: str | int, tally: Tally) -> None:
        if self.open_lines and self._continue_quote(line, where, tally):
            return
        try:
            if (cells := self.pick(line)) is not None:
                self.cells.add(cells, tally)
        except OpenQuote:
            self.open_lines = [(where, to_text(line))]
        except Malformed as fault:
            if not self._is_furniture(line, where):
                tally.refuse(reject(where, fault, line))

    def finish(self, tally: Tally) -> None:
        """No more lines will close an open quote."""
        for where, text in self.open_lines:
            tally.refuse(reject(where, "a quote is never closed", text.encode()))
        self.open_lines = []

    def pick(self, line: bytes) -> Sequence[str] | None:
        """The cells that the layout asks for, or None for a blank line or a comment."""
        if len(line) > LINE_LIMIT:
            raise Malformed(TOO_LONG)
        if self._is_json:
            if not line:
                return None
            document = self._parse(line)
            return [
                self.message_key if path == MESSAGE_KEY else self._cell_at(document, path)
                for path in self._columns
            ]
        layout, text = self.layout, to_text(line)
        if not text or (text[0] in "#/`" and layout.key != 0 and is_remark(text)):
            return None
        fields = split(text, layout.separator)
        if not (fields and trim(fields[0])) and not any(map(trim, fields)):
            return None
        if len(fields) != layout.most and (
            len(fields) < layout.fewest or any(map(trim, fields[layout.most :]))
        ):
            raise Malformed(f"{len(fields)} field{'s' * (len(fields) != 1)} where {layout.most} are expected")
        if self.checks_totals and is_total(label(fields[0])):
            raise Malformed("a row of totals")
        if layout.key == MESSAGE_KEY:
            return [self.message_key if at == MESSAGE_KEY else fields[at] for at in self._columns]
        return [fields[at] for at in self._columns]

    def picks(self, lines: list[bytes]) -> Iterator[Sequence[str]]:
        """The cells of the well-formed lines, to settle a doubt with."""
        for line in lines:
            try:
                cells = self.pick(line)
            except Malformed:
                continue
            if cells is not None:
                yield cells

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

    def _is_furniture(self, line: bytes, where: str | int) -> bool:
        """Blanks, comments, and the header again, as where files were joined."""
        text = trim(to_text(line[:LINE_LIMIT]))
        if len(line) > LINE_LIMIT:
            return False
        if not trim(text.strip("\x1a")) or is_remark(text) or (self._is_json and text in "[]"):
            return True
        if not self.layout.header:
            return False
        try:
            fields = [trim(field) for field in split(to_text(line).lstrip("\ufeff"), self.layout.separator)]
        except Malformed:
            return False
        while fields and not fields[-1]:
            fields.pop()
        if fields in self.layout.header:
            return True
        if sorted(fields) == sorted(self.layout.header[0]):
            place = reject(where, "", b"").where
            raise AdapterError(
                f"The columns change their order at {place}: {quoted(text)}. Read the two parts separately."
            )
        return False
