"""InfluxDB's line protocol: `measurement,tag=a field=1.5,other=2i 1700000000000000000`."""

from __future__ import annotations

import re
from functools import cache

from adapters.decoding.faults import Malformed
from adapters.decoding.formats.records import RecordFormat
from adapters.decoding.options import ReadOptions
from adapters.decoding.splitting.json_text import Numeral
from adapters.decoding.text import to_plain_text, trim

_NAME = r"(?:[^\\\s,=]|\\.)++"
_FIELD = rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^\s,"]*+)'
_TAG = rf",({_NAME})=({_NAME})"
_LINE = (
    rf"(?P<name>{_NAME})(?P<tags>(?:{_TAG})*+) +(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: +(?P<time>-?\d++))?"
)
_NUMBER = r"([-+]?[\d.]++(?:[eE][-+]?\d+)?)[iu]?"
_BOOLEANS = {"t": "true", "f": "false"}
_compiled = cache(re.compile)  # only once a line with = has come


class LineProtocol(RecordFormat):
    name, title, rank = "line protocol", "InfluxDB line protocol", 10

    @classmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        texts = [
            trim(to_plain_text(line)) for line in lines[:200] if re.match(rb"\s*[^#\s].*\d", line[:1000])
        ]
        return not options.separator and 2 * sum(map(_is_plainly_a_point, texts)) >= len(texts) > 0

    @classmethod
    def parse(cls, line: bytes, options: ReadOptions) -> dict[str, str] | None:
        text = trim(to_plain_text(line))
        if text.startswith("#"):
            return None
        parts = _compiled(_LINE).fullmatch(text)
        if not parts:
            raise Malformed("not a line of InfluxDB's line protocol")
        record = {"measurement": _unescaped(parts["name"])}
        record |= {_unescaped(name): _unescaped(tag) for name, tag in _compiled(_TAG).findall(parts["tags"])}
        record |= {
            _unescaped(name): _field(cell) for name, cell in _compiled(_FIELD).findall(parts["fields"])
        }
        return record | {"time": parts["time"]} if parts["time"] else record


def _is_plainly_a_point(text: str) -> bool:
    """With neither tags nor a time, a line is as well read as key=value."""
    parts = "=" in text and (text[0].isalpha() or text[0] == "_") and _compiled(_LINE).fullmatch(text)
    return bool(parts and (parts["tags"] or len(parts["time"] or "") >= 9))


def _unescaped(text: str) -> str:
    return re.sub(r'\\([ ,="\\])', r"\1", text) if "\\" in text else text


def _field(cell: str) -> str:
    if number := _compiled(_NUMBER).fullmatch(cell):
        return Numeral(number[1])
    return _unescaped(cell[1:-1]) if cell.startswith('"') else _BOOLEANS.get(cell.lower(), cell)


FORMAT = LineProtocol
