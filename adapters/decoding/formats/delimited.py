"""CSV and its kin: one table in delimited or padded text, with whatever stands around it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from adapters.contracts import AdapterError
from adapters.decoding.batches import Batch
from adapters.decoding.cells.kinds import kind_of
from adapters.decoding.cells.names import is_total
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.cells.units import split_unit
from adapters.decoding.faults import Malformed, PassedOver, quoted
from adapters.decoding.formats.contract import AddLine, LineFormat
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.headers import is_header
from adapters.decoding.settling.tables import detect_table
from adapters.decoding.splitting.fields import is_remark, split
from adapters.decoding.splitting.sections import OtherSection, Sections, clock_cells, filled
from adapters.decoding.text import label, to_text, to_texts, trim


class Delimited(LineFormat):
    name, rank = "csv", 100

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        super().__init__(layout, options)
        # A totals row has no valid time. Where there is no time, only its label gives it away.
        self._checks_totals = not layout.time and layout.most > 1 and 0 not in layout.columns
        self._sections = Sections(layout) if layout.header and layout.most > 1 else None

    @classmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        return True

    @classmethod
    def detect(cls, lines: list[bytes], options: ReadOptions, *, more: bool) -> Layout:
        return detect_table(to_texts(lines), options, more=more)

    def rows(self, line: bytes) -> Iterable[list[str]]:
        layout, text = self.layout, to_text(line)
        if text and text[0] in "#/`" and layout.key != 0 and is_remark(text):
            return ()
        fields = split(text, layout.separator)
        if not (fields and trim(fields[0])) and not any(map(trim, fields)):
            layout.after_gap = True
            return ()
        is_whole = len(fields) == layout.most
        is_usual = is_whole and fields[layout.value][:1].isdecimal() and layout.other_section is None
        sections = self._sections if layout.after_gap or not is_usual else None
        if sections and not self._is_own(sections, text, fields):
            return ()
        if not is_whole and (len(fields) < layout.fewest or any(map(trim, fields[layout.most :]))):
            raise Malformed(f"{len(fields)} field{'s' * (len(fields) != 1)} where {layout.most} are expected")
        if self._checks_totals and is_total(label(fields[0])):
            raise Malformed("a row of totals")
        if not is_whole:
            fields += [""] * (layout.most - len(fields))
        return ([fields[at] for at in self.places],)

    def _is_own(self, sections: Sections, text: str, fields: list[str]) -> bool:
        """A tool's report has other sections as a matter of course. In a CSV file they are worth a look."""
        try:
            return sections.is_row(text, fields)
        except OtherSection:
            if self.layout.separator != " ":
                raise
        raise PassedOver(f"Other sections, such as that of {quoted(' '.join(fields))}, are passed over.")

    def continues(self, line: bytes) -> bool:
        trial = Delimited(replace(self.layout), self.options)
        try:
            cells = next(iter(trial.rows(line)), None)
        except (Malformed, PassedOver):
            return False
        if cells is None or is_header(to_text(line), self.options):
            return False
        timely = not self.layout.time or re.search(r"\d", cells[1]) is not None
        kind = kind_of(split_unit(trim(cells[0]))[0] if self.layout.unit else trim(cells[0]))
        return timely and (kind in ("number", "missing") or (kind == "boolean" and self.layout.boolean))

    def is_furniture(self, text: str, place: str) -> bool:
        """The header again, as where files were joined, or the time over each of a tool's reports."""
        layout = self.layout
        if not layout.header:
            return False
        try:
            cells = filled(split(text.lstrip("\ufeff"), layout.separator))
        except Malformed:
            return False
        if cells in layout.header:
            return True
        if sorted(cells) == sorted(layout.header[0]):
            raise AdapterError(
                f"The columns change their order at {place}: {quoted(trim(text))}. "
                "Read the two parts separately."
            )
        return layout.separator == " " and not layout.time and clock_cells(cells) == len(cells) > 1

    def decode_block(self, cells: CellReader, data: bytes, add_line: AddLine) -> Batch | None:
        from adapters.decoding.columnar.delimited import decode_block

        return decode_block(cells, data, add_line, self._sections, checks_totals=self._checks_totals)


FORMAT = Delimited
