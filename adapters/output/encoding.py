"""Ticks and their answers to records, in any format. The bytes are the same however they were batched."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Clock, Ticks
from adapters.output.columns import Piece, flags, numbers, padded, sparse, steady, texts, weave
from adapters.output.compiled import Compiler, Draft, Loom
from adapters.output.stamps import calendar_pieces, format_time

_BLOCK_ROWS = 2048  # a block's text stays in the processor's cache
_COMPILE_AFTER_ROWS = 20_000  # of long blocks; a short or slow input never pays for loading the kernel
_LONG_BLOCK_ROWS = 256

Rows = slice | NDArray[np.intp]
Teller = Callable[[Any, Clock, int], str]
"""Gives the sentence for an alert, on this clock and this many seconds east of UTC."""

WHY_FIELDS = (
    *("event", "kind", "side", "began", "began_seq", "span"),
    *("value", "low", "high", "peak", "ending", "columns", "text"),
)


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
    @property
    def name(self) -> NDArray[np.object_] | None: ...
    @property
    def unusual(self) -> NDArray[np.float64]: ...
    @property
    def alert(self) -> NDArray[np.bool_]: ...
    @property
    def alert_changes(self) -> Mapping[int, Any]: ...


class Event(NamedTuple):
    """A change, in plain values."""

    head: tuple[Any, ...]  # its kind, the two ids, its probability, and the time and tick at which it began
    changed: list[str]
    from_level: Any  # a number, or a list with one for each joint column
    columns: list[str]
    from_name: str | None


@dataclass(slots=True)
class Block:
    """Some rows of a batch, as the pieces that all formats share."""

    seq: Piece
    key: Piece | None
    time: list[Piece]
    calendar: bool
    value: list[Piece]
    regime: Piece
    level: list[Piece]
    p: list[Piece]
    surprise: Piece
    volatility: list[Piece]
    slope: list[Piece]
    name: Piece | None
    # The three places where an event has cells. Each brings its own commas.
    event: Piece
    change: Piece
    from_name: Piece
    unusual: Piece
    alert: Piece
    why: Piece  # where an alert opens or closes; it brings its own commas too


class Encoder(ABC):
    """Row i of `states` answers row i of `ticks`. Without a time column, a record's time is `seq * dt`.

    `emit` is "ticks" for every record, or "events" or "alerts" for those that have one.
    Given a `compiler`, it speeds up on a long input.
    """

    _null: bytes
    short_rows = False  # CSV rows end at `began_seq`, to go on under a header that has no later columns
    alert_cells = True  # or else they end before `unusual`, for the same reason

    def __init__(
        self,
        dt: float = 1.0,
        *,
        emit: str = "ticks",
        tell: Teller | None = None,
        compiler: Compiler | None = None,
    ) -> None:
        self._loom = None if compiler is None else Loom(compiler)
        self._dt = float(dt)
        self._emit, self._tell = emit, tell
        self._texts: dict[str | None, bytes] = {None: self._null}
        self._long_rows = 0

    def header(self, ticks: Ticks, states: Answers) -> bytes:
        """What a file of such records starts with."""
        return b""

    def encode(self, ticks: Ticks, states: Answers) -> bytes:
        """The batch's records, each ending in a newline."""
        return b"".join(self.blocks(ticks, states))

    def blocks(self, ticks: Ticks, states: Answers) -> Iterator[bytes]:
        """The same, a few thousand records at a time."""
        return (bytes(draft()) for draft in self.drafts(ticks, states, _BLOCK_ROWS))

    def drafts(self, ticks: Ticks, states: Answers, size: int) -> Iterator[Draft]:
        """The same, `size` records at a time, with the last step left to the caller."""
        chosen, marked = self._chosen(states), (sorted(states.changes), sorted(states.alert_changes))
        count = len(ticks) if chosen is None else len(chosen)
        for start in range(0, count, size):
            stop = min(start + size, count)
            rows = slice(start, stop) if chosen is None else chosen[start:stop]
            events, alerts = (_by_place(rows, each) for each in marked)
            draft = self._draft(self._line(self._block(ticks, states, rows, events, alerts)), stop - start)
            if states.regime[rows].min() < 0:
                draft = partial(bytes, self._blank_warm_up(bytes(draft()), ticks, states.p.shape[1]))
            yield draft

    def keys(self, ticks: Ticks, states: Answers) -> list[str] | None:
        """The key of each record, on keyed input."""
        if ticks.key_codes is None:
            return None
        codes = ticks.key_codes if (chosen := self._chosen(states)) is None else ticks.key_codes[chosen]
        return [ticks.key_names[code] for code in codes.tolist()]

    def _chosen(self, states: Answers) -> NDArray[np.intp] | None:
        """The rows that get a record, unless all do."""
        if self._emit == "ticks":
            return None
        return np.array(sorted(states.changes if self._emit == "events" else states.alert_changes), np.intp)

    def _block(
        self, ticks: Ticks, states: Answers, rows: Rows, events: dict[int, int], alerts: dict[int, int]
    ) -> Block:
        whys = {place: self._why(self._reasons(ticks, row, states)) for place, row in alerts.items()}
        seq, columns = states.seq[rows], ticks.columns
        event, change, from_name = self._event_pieces(ticks, states, events, len(seq))
        return Block(
            seq=numbers(seq),
            key=None if ticks.key_codes is None else self._key_column(ticks.key_codes[rows], ticks.key_names),
            time=self._time(ticks, rows, seq),
            calendar=ticks.clock in ("naive", "aware"),
            value=self._amounts(numbers, ticks.values[rows], columns),
            regime=steady(states.regime[rows]).replace(b"-1", self._null),
            level=self._amounts(steady, states.level[rows], columns),
            p=padded(states.p[rows], null=self._null),
            surprise=numbers(states.surprise[rows], null=self._null),
            volatility=self._amounts(steady, states.volatility[rows], columns),
            slope=self._amounts(steady, states.slope[rows], columns),
            name=None if states.name is None else texts(map(self._text, states.name[rows].tolist())),
            event=event,
            change=change,
            from_name=from_name,
            unusual=steady(states.unusual[rows]),
            alert=flags(states.alert[rows]),
            why=sparse(whys, self._why(None), len(seq)),
        )

    def _time(self, ticks: Ticks, rows: Rows, seq: NDArray[np.int64]) -> list[Piece]:
        if ticks.stamps is None:
            return [numbers(seq * self._dt, null=self._null)]
        if ticks.clock == "number":
            return [numbers(ticks.stamps[rows])]
        offsets = None if ticks.offsets is None else ticks.offsets[rows]
        return calendar_pieces(ticks.stamps[rows], ticks.clock, offsets)

    def _amounts(
        self, show: Callable[..., Piece], amounts: NDArray[np.float64], columns: tuple[str, ...] | None
    ) -> list[Piece]:
        if columns is None:
            return [show(amounts, null=self._null)]
        return self._several([show(column, null=self._null) for column in amounts.T], columns)

    def _event_pieces(
        self, ticks: Ticks, states: Answers, events: dict[int, int], count: int
    ) -> Sequence[Piece]:
        named = states.name is not None
        blanks = self._no_event(ticks.columns, named=named)
        if not events:
            return blanks
        cells = {
            place: self._event(self._plain(ticks, row, states.changes[row]), ticks.columns, named=named)
            for place, row in events.items()
        }
        return [
            sparse({place: parts[part] for place, parts in cells.items()}, blank, count)
            for part, blank in enumerate(blanks)
        ]

    def _plain(self, ticks: Ticks, row: int, change: Any) -> Event:
        began = self._began(ticks, row, change)
        ids = int(change.from_regime), int(change.to_regime)
        head = change.kind, *ids, float(change.probability), began, int(change.began_seq)
        from_level = None if change.from_level is None else np.array(change.from_level, np.float64).tolist()
        return Event(head, change.changed, from_level, change.columns, change.from_name)

    def _reasons(self, ticks: Ticks, row: int, states: Answers) -> dict[str, Any]:
        alert, offset = states.alert_changes[row], 0 if ticks.offsets is None else int(ticks.offsets[row])
        own = {
            "event": "opened" if alert.closed_seq is None else "closed",
            "began": self._began(ticks, row, alert),
            "text": self._tell and self._tell(alert, ticks.clock, offset),
        }
        return {name: own[name] if name in own else getattr(alert, name) for name in WHY_FIELDS}

    def _began(self, ticks: Ticks, row: int, news: Any) -> str | float:
        seconds = news.began_seq * self._dt if ticks.stamps is None else news.began
        return format_time(seconds, ticks.clock, 0 if ticks.offsets is None else ticks.offsets[row])

    def _key_column(self, codes: NDArray[np.int32], names: list[str]) -> Piece:
        if len(codes) < len(names):
            return texts(self._text(names[code]) for code in codes.tolist())
        return texts(np.array([self._text(name) for name in names], object)[codes].tolist())

    def _text(self, text: str | None) -> bytes:
        """The cell of a key or a name, which comes again and again."""
        if (cell := self._texts.get(text)) is None:
            cell = self._texts[text] = self._quoted(str(text))
        return cell

    def _quoted(self, text: str) -> bytes:
        return self._quote(text).encode(errors="backslashreplace")

    def _draft(self, pieces: list[Piece], rows: int) -> Draft:
        if self._loom is not None and rows >= _LONG_BLOCK_ROWS:
            self._long_rows += rows
            if self._long_rows > _COMPILE_AFTER_ROWS:
                return self._loom.draft(pieces, rows)
        return partial(weave, pieces, rows)

    def _blank_warm_up(self, text: bytes, ticks: Ticks, regimes: int) -> bytes:
        return text

    @abstractmethod
    def _line(self, block: Block) -> list[Piece]: ...

    @abstractmethod
    def _several(self, cells: list[Piece], columns: tuple[str, ...]) -> list[Piece]:
        """One amount of each joint column."""

    @abstractmethod
    def _no_event(self, columns: tuple[str, ...] | None, *, named: bool) -> tuple[bytes, ...]:
        """A block's `event`, `change` and `from_name` in a row without an event."""

    @abstractmethod
    def _event(self, event: Event, columns: tuple[str, ...] | None, *, named: bool) -> tuple[bytes, ...]:
        """The same in a row with one."""

    @abstractmethod
    def _quote(self, text: str) -> str: ...

    @abstractmethod
    def _why(self, fields: dict[str, Any] | None) -> bytes:
        """A block's `why` in one row."""


def _by_place(rows: Rows, marked: list[int]) -> dict[int, int]:
    """Those of the marked rows that are in a block, by their place in it."""
    if isinstance(rows, slice):
        inside = marked[bisect_left(marked, rows.start) : bisect_left(marked, rows.stop)]
        return {row - rows.start: row for row in inside}
    return {place: int(rows[place]) for place in np.isin(rows, marked).nonzero()[0].tolist()}
