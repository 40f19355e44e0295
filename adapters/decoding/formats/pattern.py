"""Any text, by the named groups of --match."""

from __future__ import annotations

from typing import Any

from adapters.decoding.faults import NoData, NothingSelected, PassedOver, quoted
from adapters.decoding.formats.records import RecordFormat
from adapters.decoding.options import ReadOptions
from adapters.decoding.text import to_plain_text


class Pattern(RecordFormat):
    name, title, rank = "match", "text, by --match", 0
    has_units = True

    @classmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        return options.match is not None

    @classmethod
    def parse(cls, line: bytes, options: ReadOptions) -> dict[str, str]:
        if found := options.pattern.search(to_plain_text(line)):
            return found.groupdict("")
        raise PassedOver

    @classmethod
    def check(cls, records: list[Any], lines: list[bytes], options: ReadOptions) -> None:
        if records:
            return
        if (first := next(filter(bytes.strip, lines), None)) is None:
            raise NoData("The input is empty.")
        raise NothingSelected(f"No line fits --match. The first is {quoted(to_plain_text(first), 200)}.")


FORMAT = Pattern
