"""Records as JSON lines or CSV. The bytes are the same however the ticks were cut into batches."""

from __future__ import annotations

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import orjson
from numpy.typing import NDArray

from adapters.contracts import Ticks
from adapters.output import columns
from adapters.output.columns import Piece, numbers, padded, sparse, steady, texts
from adapters.output.compiled import Compiler, Loom
from adapters.output.stamps import calendar_pieces, format_time

EVENT_FIELDS = ("event", "from", "to", "probability", "began", "began_seq")
CHANGE_FIELDS = ("changed", "from_level")

_BLOCK_ROWS = 2048  # a block's text stays in the processor's cache
_COMPILE_AFTER_ROWS = 100_000  # of long blocks; a short or slow input never pays for loading the kernel
_LONG_BLOCK_ROWS = 256
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+)?")


class Answers(Protocol):
    """The tracker's `States`: in warm-up, `regime` is -1 and the floats are NaN."""

    @property
    def seq(self) -> NDArray[np.int64]: ...
    @property
    def regime(self) -> NDArray[np.int64]: ...
    @property
    def level(self) -> NDArray[np.float64]: ...
    @property
    def p(self) -> NDArray[np.float64]: ...
    @property
    def surprise(self) -> NDArray[np.float64]: ...
    @property
    def volatility(self) -> NDArray[np.float64]: ...
    @property
    def slope(self) -> NDArray[np.float64]: ...
    @property
    def changes(self) -> Mapping[int, Any]: ...


@dataclass(slots=True)
class _Block:
    """Some rows of a batch, as the pieces that both formats share."""

    seq: Piece
    key: Piece | None
    time: list[Piece]
    calendar: bool
    value: Piece
    regime: Piece
    level: Piece
    p: list[Piece]
    surprise: Piece
    event: Piece
    volatility: Piece
    slope: Piece
    change: Piece  # what changed, and the end of the line


class Encoder(ABC):
    """Row i of `states` answers row i of `ticks`. Without a time column, a record's time is `seq * dt`.

    Given a `compiler`, it speeds up on a long input.
    """

    _null: bytes
    _no_event: tuple[bytes, bytes]
    short_rows = False  # CSV rows end at `began_seq`, to go on under a header that has no later columns

    def __init__(
        self, dt: float = 1.0, *, events_only: bool = False, compiler: Compiler | None = None
    ) -> None:
        self._loom = None if compiler is None else Loom(compiler)
        self._dt = float(dt)
        self._events_only = events_only
        self._key_cells: dict[str, bytes] = {}
        self._long_rows = 0

    def header(self, ticks: Ticks, states: Answers) -> bytes:
        """What a file of such records starts with."""
        return b""

    def encode(self, ticks: Ticks, states: Answers) -> bytes:
        """The batch's records, each ending in a newline."""
        return b"".join(self.blocks(ticks, states))

    def blocks(self, ticks: Ticks, states: Answers) -> Iterator[bytes]:
        """The same, a few thousand records at a time."""
        changed = np.array(sorted(states.changes), np.intp)
        count = len(changed) if self._events_only else len(ticks)
        for start in range(0, count, _BLOCK_ROWS):
            stop = min(start + _BLOCK_ROWS, count)
            rows: slice | NDArray[np.intp]
            if self._events_only:
                rows = changed[start:stop]
                events = dict(enumerate(rows.tolist()))
            else:
                rows = slice(start, stop)
                inside = changed[changed.searchsorted(start) : changed.searchsorted(stop)]
                events = {row - start: row for row in inside.tolist()}
            block = self._block(ticks, states, rows, events)
            text = self._weave(self._line(block), stop - start)
            yield self._blank_warm_up(text, states.p.shape[1]) if states.regime[rows].min() < 0 else text

    def keys(self, ticks: Ticks, states: Answers) -> list[str] | None:
        """The key of each record, on keyed input."""
        if ticks.key_codes is None:
            return None
        codes = ticks.key_codes[sorted(states.changes)] if self._events_only else ticks.key_codes
        return [ticks.key_names[code] for code in codes.tolist()]

    def _block(
        self, ticks: Ticks, states: Answers, rows: slice | NDArray[np.intp], events: dict[int, int]
    ) -> _Block:
        seq = states.seq[rows]
        calendar = ticks.clock in ("naive", "aware")
        time: list[Piece]
        if ticks.stamps is None:
            time = [numbers(seq * self._dt, null=self._null)]
        elif calendar:
            offsets = None if ticks.offsets is None else ticks.offsets[rows]
            time = calendar_pieces(ticks.stamps[rows], ticks.clock, offsets)
        else:
            time = [numbers(ticks.stamps[rows])]
        cells = {
            place: self._event(self._event_values(ticks, row, states.changes[row]))
            for place, row in events.items()
        }
        event, change = (
            sparse({place: both[part] for place, both in cells.items()}, blank, len(seq))
            for part, blank in enumerate(self._no_event)
        )
        return _Block(
            seq=numbers(seq),
            key=None if ticks.key_codes is None else self._key_column(ticks.key_codes[rows], ticks.key_names),
            time=time,
            calendar=calendar,
            value=numbers(ticks.values[rows]),
            regime=steady(states.regime[rows]).replace(b"-1", self._null),
            level=steady(states.level[rows], null=self._null),
            p=padded(states.p[rows], null=self._null),
            surprise=numbers(states.surprise[rows], null=self._null),
            event=event,
            volatility=steady(states.volatility[rows], null=self._null),
            slope=steady(states.slope[rows], null=self._null),
            change=change,
        )

    def _event_values(self, ticks: Ticks, row: int, change: Any) -> tuple[Any, ...]:
        seconds = change.began_seq * self._dt if ticks.stamps is None else change.began
        began = format_time(seconds, ticks.clock, 0 if ticks.offsets is None else ticks.offsets[row])
        ids = int(change.from_regime), int(change.to_regime)
        what = change.changed, None if change.from_level is None else float(change.from_level)
        return change.kind, *ids, float(change.probability), began, int(change.began_seq), *what

    def _key_column(self, codes: NDArray[np.int32], names: list[str]) -> Piece:
        if len(codes) < len(names):
            return texts(self._key_cell(names[code]) for code in codes.tolist())
        return texts(np.array([self._key_cell(name) for name in names], object)[codes].tolist())

    def _key_cell(self, key: str) -> bytes:
        if (cell := self._key_cells.get(key)) is None:
            cell = self._key_cells[key] = self._quote_key(key).encode(errors="backslashreplace")
        return cell

    def _weave(self, pieces: list[Piece], rows: int) -> bytes:
        if self._loom is not None and rows >= _LONG_BLOCK_ROWS:
            self._long_rows += rows
            if self._long_rows > _COMPILE_AFTER_ROWS:
                return self._loom.weave(pieces, rows)
        return columns.weave(pieces, rows)

    def _blank_warm_up(self, text: bytes, regimes: int) -> bytes:
        return text

    @abstractmethod
    def _line(self, block: _Block) -> list[Piece]: ...

    @abstractmethod
    def _event(self, values: tuple[Any, ...]) -> tuple[bytes, bytes]:
        """A block's `event` and `change` cells."""

    @abstractmethod
    def _quote_key(self, key: str) -> str: ...


class JsonLinesEncoder(Encoder):
    _null = b"null"
    _no_event = b',"event":null', b"}\n"

    def _line(self, block: _Block) -> list[Piece]:
        key = [] if block.key is None else [b',"key":', block.key]
        quote = b'"' if block.calendar else b""
        return [
            *(b'{"seq":', block.seq, *key),
            *(b',"time":' + quote, *block.time),
            *(quote + b',"value":', block.value),
            *(b',"regime":', block.regime),
            *(b',"level":', block.level),
            *(b',"p":[', *block.p),
            *(b'],"surprise":', block.surprise, block.event),
            *(b',"volatility":', block.volatility),
            *(b',"slope":', block.slope, block.change),
        ]

    def _blank_warm_up(self, text: bytes, regimes: int) -> bytes:
        return text.replace(b'"p":[%b]' % b",".join([b"null"] * regimes), b'"p":null')

    def _event(self, values: tuple[Any, ...]) -> tuple[bytes, bytes]:
        event = orjson.dumps(dict(zip(EVENT_FIELDS, values[:-2], strict=True)))
        change = orjson.dumps(dict(zip(CHANGE_FIELDS, values[-2:], strict=True)))
        return b"," + event[1:-1], b",%b\n" % change[1:]

    def _quote_key(self, key: str) -> str:
        return json.dumps(key, ensure_ascii=False)


class CsvEncoder(Encoder):
    _null = b""
    _no_event = b"," * len(EVENT_FIELDS), b"," * len(CHANGE_FIELDS) + b"\n"

    def header(self, ticks: Ticks, states: Answers) -> bytes:
        key = [] if ticks.key_codes is None else ["key"]
        p = [f"p{regime}" for regime in range(states.p.shape[1])]
        names = ["seq", *key, "time", "value", "regime", "level", *p, "surprise", *EVENT_FIELDS]
        names += [] if self.short_rows else ["volatility", "slope", *CHANGE_FIELDS]
        return ",".join(names).encode() + b"\n"

    def _line(self, block: _Block) -> list[Piece]:
        key = [] if block.key is None else [b",", block.key]
        return [
            *(block.seq, *key, b",", *block.time, b",", block.value, b",", block.regime),
            *(b",", block.level, b",", *block.p, b",", block.surprise, block.event),
            *([b"\n"] if self.short_rows else [b",", block.volatility, b",", block.slope, block.change]),
        ]

    def _event(self, values: tuple[Any, ...]) -> tuple[bytes, bytes]:
        *event, changed, from_level = values
        return _csv_cells(event), _csv_cells(["+".join(changed), from_level]) + b"\n"

    def _quote_key(self, key: str) -> str:
        if _FORMULA.match(key) and not _NEGATIVE_NUMBER.fullmatch(key):
            key = "'" + key  # a spreadsheet then shows it as text
        # Some spreadsheets split at semicolons and tabs too, which could start a cell with a formula.
        return '"' + key.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', key) else key


def _csv_cells(values: list[Any]) -> bytes:
    return b"," + orjson.dumps(values)[1:-1].replace(b'"', b"").replace(b"null", b"")


ENCODERS: dict[str, type[Encoder]] = {"jsonl": JsonLinesEncoder, "csv": CsvEncoder}
