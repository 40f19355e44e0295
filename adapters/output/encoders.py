"""The formats of records: JSON lines and CSV."""

from __future__ import annotations

import json
import re
from typing import Any

import orjson

from adapters.contracts import Ticks
from adapters.output.columns import Piece
from adapters.output.encoding import WHY_FIELDS, Answers, Block, Encoder, Event

EVENT_FIELDS = ("event", "from", "to", "probability", "began", "began_seq")

_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+)?")


class JsonLinesEncoder(Encoder):
    """Joint columns' amounts are objects, keyed by column."""

    _null = b"null"

    def _line(self, block: Block) -> list[Piece]:
        key = [] if block.key is None else [b',"key":', block.key]
        name = [] if block.name is None else [b',"name":', block.name]
        quote = b'"' if block.calendar else b""
        return [
            *(b'{"seq":', block.seq, *key),
            *(b',"time":' + quote, *block.time),
            *(quote + b',"value":', *block.value),
            *(b',"regime":', block.regime),
            *(b',"level":', *block.level),
            *(b',"p":[', *block.p),
            *(b'],"surprise":', block.surprise, block.event),
            *(b',"volatility":', *block.volatility),
            *(b',"slope":', *block.slope, block.change, *name, block.from_name),
            *(b',"unusual":', block.unusual, b',"alert":', block.alert, block.why, b"}\n"),
        ]

    def _several(self, cells: list[Piece], columns: tuple[str, ...]) -> list[Piece]:
        pieces: list[Piece] = []
        for column, cell in zip(columns, cells, strict=True):
            pieces += [(b",%b:" if pieces else b"{%b:") % self._text(column), cell]
        return [*pieces, b"}"]

    def _blank_warm_up(self, text: bytes, ticks: Ticks, regimes: int) -> bytes:
        if ticks.columns:
            unknown = b",".join(b"%b:null" % self._text(column) for column in ticks.columns)
            text = text.replace(b"{%b}" % unknown, b"null")
        return text.replace(b'"p":[%b]' % b",".join([b"null"] * regimes), b'"p":null')

    def _no_event(self, columns: tuple[str, ...] | None, *, named: bool) -> tuple[bytes, bytes, bytes]:
        return b',"event":null', b"", b""

    def _event(self, event: Event, columns: tuple[str, ...] | None, *, named: bool) -> tuple[bytes, ...]:
        change: dict[str, Any] = {"changed": event.changed, "from_level": event.from_level}
        if columns:
            by_column = event.from_level and dict(zip(columns, event.from_level, strict=True))
            change |= {"from_level": by_column, "columns": event.columns}
        from_name = b',"from_name":' + self._text(event.from_name) if named else b""
        return _members(dict(zip(EVENT_FIELDS, event.head, strict=True))), _members(change), from_name

    def _why(self, fields: dict[str, Any] | None) -> bytes:
        if fields is None:
            return b""
        # A column's name may hold a lone surrogate, which orjson refuses.
        return b',"why":' + json.dumps(fields, separators=(",", ":")).encode()

    def _quote(self, text: str) -> str:
        return json.dumps(text, ensure_ascii=False)


def _members(fields: dict[str, Any]) -> bytes:
    return b"," + orjson.dumps(fields)[1:-1]


class CsvEncoder(Encoder):
    """Joint columns' amounts get a cell each, as `value.a` and `value.b`."""

    _null = b""

    def header(self, ticks: Ticks, states: Answers) -> bytes:
        def each(field: str) -> list[str]:
            return [f"{field}.{column}" for column in ticks.columns] if ticks.columns else [field]

        key = [] if ticks.key_codes is None else ["key"]
        p = [f"p{regime}" for regime in range(states.p.shape[1])]
        names = ["seq", *key, "time", *each("value"), "regime", *each("level"), *p, "surprise", *EVENT_FIELDS]
        if not self.short_rows:
            names += [*each("volatility"), *each("slope"), "changed", *each("from_level")]
            names += ["columns"] if ticks.columns else []
            names += [] if states.name is None else ["name", "from_name"]
            names += ["unusual", "alert", *(f"why.{field}" for field in WHY_FIELDS)] * self.alert_cells
        return b",".join(map(self._text, names)) + b"\n"

    def _line(self, block: Block) -> list[Piece]:
        key = [] if block.key is None else [b",", block.key]
        name = [] if block.name is None else [b",", block.name]
        later = [b",", *block.volatility, b",", *block.slope, block.change, *name, block.from_name]
        later += [b",", block.unusual, b",", block.alert, block.why] * self.alert_cells
        return [
            *(block.seq, *key, b",", *block.time, b",", *block.value, b",", block.regime),
            *(b",", *block.level, b",", *block.p, b",", block.surprise, block.event),
            *([] if self.short_rows else later),
            b"\n",
        ]

    def _several(self, cells: list[Piece], columns: tuple[str, ...]) -> list[Piece]:
        return [piece for cell in cells for piece in (b",", cell)][1:]

    def _no_event(self, columns: tuple[str, ...] | None, *, named: bool) -> tuple[bytes, bytes, bytes]:
        return b"," * len(EVENT_FIELDS), b"," * (2 + len(columns or ())), b"," * named

    def _event(self, event: Event, columns: tuple[str, ...] | None, *, named: bool) -> tuple[bytes, ...]:
        from_levels = (event.from_level or [None] * len(columns)) if columns else [event.from_level]
        change = _cells(["+".join(event.changed), *from_levels])
        change += b"," + self._quoted("+".join(event.columns)) if columns else b""
        return _cells(event.head), change, b"," + self._text(event.from_name) if named else b""

    def _why(self, fields: dict[str, Any] | None) -> bytes:
        if fields is None:
            return b"," * len(WHY_FIELDS)
        *plain, columns, text = fields.values()
        return b",".join([_cells(plain), self._quoted("+".join(columns)), self._quoted(text or "")])

    def _quote(self, text: str) -> str:
        if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
            text = "'" + text  # a spreadsheet then shows it as text
        # Some spreadsheets split at semicolons and tabs too, which could start a cell with a formula.
        return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _cells(values: Any) -> bytes:
    """Numbers, and words that need no quotes."""
    return b"," + orjson.dumps(values)[1:-1].replace(b'"', b"").replace(b"null", b"")


ENCODERS: dict[str, type[Encoder]] = {"jsonl": JsonLinesEncoder, "csv": CsvEncoder}
