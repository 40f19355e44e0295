"""What the formats share whose lines name their own fields. Such a format only has to parse a line."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, ClassVar

from adapters.decoding.faults import Malformed, NoData, PassedOver
from adapters.decoding.formats.contract import LineFormat
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.records import detect_records, is_selected
from adapters.decoding.splitting.json_text import cell_at


class RecordFormat(LineFormat):
    title: ClassVar[str]  # as the user is told of it
    has_units: ClassVar[bool] = False  # whether a number may end in one

    @classmethod
    @abstractmethod
    def parse(cls, line: bytes, options: ReadOptions) -> Any:
        """The fields by name, nested as JSON may be; None for a comment. Raises Malformed or PassedOver."""

    @classmethod
    def records(cls, lines: list[bytes], options: ReadOptions) -> list[Any]:
        found = []
        for line in filter(bytes.strip, lines):
            with suppress(Malformed, PassedOver):
                found.append(cls.parse(line, options))
        return [record for record in found if record is not None]

    @classmethod
    def detect(cls, lines: list[bytes], options: ReadOptions, *, more: bool) -> Layout:
        records = cls.records(lines, options)
        cls.check(records, lines, options)
        layout = detect_records(cls.name, records, options, more=more, units=cls.has_units)
        layout.names["format"] = cls.title
        return layout

    @classmethod
    def check(cls, records: list[Any], lines: list[bytes], options: ReadOptions) -> None:
        """Raises NoData if these records are nothing to settle a layout by."""
        if not records:
            raise NoData(f"No line is valid as {cls.title}.")

    @classmethod
    def selects(cls, line: bytes, options: ReadOptions) -> bool:
        try:
            return is_selected(cls.parse(line, options), options)
        except PassedOver:
            return False

    def rows(self, line: bytes) -> Iterable[list[str]]:
        record = self.parse(line, self.options) if line and not line.isspace() else None
        return () if record is None else ([cell_at(record, place) for place in self.places],)

    def continues(self, line: bytes) -> bool:
        return self.claims([line], self.options)
