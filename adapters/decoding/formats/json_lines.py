"""JSON lines: one object or array a line."""

from __future__ import annotations

import re
from typing import Any

from adapters.decoding.batches import Batch
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.faults import Malformed, NoData
from adapters.decoding.formats.contract import AddLine
from adapters.decoding.formats.records import RecordFormat
from adapters.decoding.options import ReadOptions
from adapters.decoding.splitting import json_text
from adapters.decoding.splitting.fields import is_remark
from adapters.decoding.splitting.json_text import looks_like_json
from adapters.decoding.text import to_text, trim

_ONE_DOCUMENT = (
    "This is one JSON document of many rows, which is read only as a whole file or pipe, without --follow. "
    "A feed needs one row a message."
)
_OPENINGS = (b"[", b"{", b"[{")


class JsonLines(RecordFormat):
    name, title, rank = "json", "JSON lines", 40

    @classmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        if options.separator:
            return False
        candidates = sum(map(looks_like_json, lines))
        others = sum(bool(re.search(rb"\d", line)) and not is_remark(to_text(line[:20])) for line in lines)
        return 0 < 3 * candidates >= others or any(line.strip() in _OPENINGS for line in lines[:2])

    @classmethod
    def parse(cls, line: bytes, options: ReadOptions) -> Any:
        return json_text.parse(line)

    @classmethod
    def check(cls, records: list[Any], lines: list[bytes], options: ReadOptions) -> None:
        if len(records) == 1 and _is_a_table(records[0], options):
            raise NoData(_ONE_DOCUMENT)
        if records:
            return
        first = next(filter(looks_like_json, lines))
        if first.strip() in _OPENINGS:
            raise NoData(_ONE_DOCUMENT)
        try:
            json_text.parse(first)
        except Malformed as fault:
            raise NoData(f"No line holds a usable JSON message: the first is {fault}.") from None

    def continues(self, line: bytes) -> bool:
        return looks_like_json(line)

    def is_furniture(self, text: str, place: str) -> bool:
        """The brackets around an array that has one row a line."""
        return trim(text) in "[]"

    def decode_block(self, cells: CellReader, data: bytes, add_line: AddLine) -> Batch | None:
        from adapters.decoding.columnar.json_lines import decode_block

        return decode_block(cells, data, add_line)


def _is_a_table(record: Any, options: ReadOptions) -> bool:
    """True for an array of rows, or a whole download in one line, such as {"data": [...]}."""
    if isinstance(record, list) and sum(isinstance(item, dict | list) for item in record) > 1:
        return True
    inner = record.values() if isinstance(record, dict) else [record]
    is_long = any(isinstance(value, list) and len(value) > 32 for value in inner)
    return is_long and options.first_value is None and not options.where


FORMAT = JsonLines
