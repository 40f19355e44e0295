"""Queue messages to ticks. A message is one JSON document, or one or more lines as in a file."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import asdict
from itertools import islice
from typing import Any

from adapters.contracts import Message, Ticks
from adapters.decoding.batches import Tally
from adapters.decoding.cells.numbers import is_missing
from adapters.decoding.cells.several import SeveralReader
from adapters.decoding.detection import announce, detect
from adapters.decoding.faults import (
    AbsentField,
    Ambiguous,
    Malformed,
    NoData,
    NothingSelected,
    Undecided,
    UnknownColumn,
    quoted,
)
from adapters.decoding.finishing import Finisher
from adapters.decoding.formats import line_format
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import RowReader, reject
from adapters.decoding.settling.headers import is_header
from adapters.decoding.splitting.json_text import looks_like_json, parse
from adapters.decoding.text import LINE_LIMIT, TOO_LONG, to_text

log = logging.getLogger("adapters")

_LOOK_AHEAD = 200  # lines of the same poll that detection may consult
_HEADER_LINES = 4
_WATCHED_TICKS = 10_000  # the first ones, for a sign that several series are read as one

Line = tuple[bytes, Message]


class MessageDecoder:
    """Holds no tick back: the first message that can be one settles the layout."""

    def __init__(self, options: ReadOptions, state: dict[str, Any] | None = None) -> None:
        state = state or {}
        self._options = options
        self._header: list[str] = list(state.get("header", []))
        self._rows = RowReader(Layout(**state["layout"]), options) if state.get("layout") else None
        self._finisher = Finisher(options, state)
        self.lacking: list[str] = []  # for each message of the last batch that lacked a named column, why
        self.usable = 0  # values in the last batch, with those that a transform made no tick of
        self._keys: set[str] = set()
        self._most_keys: int | None = None
        self._to_watch = _WATCHED_TICKS if options.key_col is None else 0
        self._origin: bytes | None = None

    def limit_keys(self, known: Iterable[str], most: int) -> None:
        """Reject the ticks of any key that arrives after the first `most`."""
        self._keys, self._most_keys = {*known, *self._finisher.previous}, most

    @property
    def value_name(self) -> str | None:
        return self._rows.layout.names.get("title") if self._rows else None

    @property
    def key_endings(self) -> list[str]:
        """What follows a row's key in the keys of its ticks."""
        cells = self._rows and self._rows.cells
        return cells.keys("") if isinstance(cells, SeveralReader) else [""]

    def state(self) -> dict[str, Any]:
        return {
            "layout": asdict(self._rows.layout) if self._rows else None,
            "header": self._header,
            **self._finisher.state(),
        }

    @property
    def has_more(self) -> bool:
        """As `Finisher.has_more`."""
        return self._finisher.has_more

    def decode(self, messages: list[Message], *, live: bool = False) -> Ticks:
        lines = [(line, message) for message in messages for line in self._lines(message.payload)]
        tally, self.lacking = Tally(), []
        for index, (line, message) in enumerate(lines):
            rows = self._rows or (line and self._settle(lines[index : index + _LOOK_AHEAD], tally))
            if not rows:
                continue
            rows.message_key = to_text(message.key) if message.key else ""
            ticks, keys = len(tally.values), len(tally.keys)
            try:
                rows.add(line, message.where, tally)
            except Ambiguous as doubt:
                if not rows.cells.settle(doubt, rows.picks([line for line, _ in lines[index:]])):
                    rows.cells.assume(doubt)
                rows.add(line, message.where, tally)
            if len(tally.keys) > keys:
                self._admit(line, message, tally, ticks, keys)
            if self._to_watch and len(tally.values) > ticks:
                self._watch_origin(message.key)
            rows.finish(tally)
        if self._rows is None:
            self.usable = 0
            return tally.batch("none", keyed=self._options.is_keyed, labelled=False)
        batch = self._rows.cells.batch(tally)
        self.usable = len(batch) - int(batch.is_gap().sum())
        return self._finisher.finish(batch, live=live)

    def _admit(self, line: bytes, message: Message, tally: Tally, ticks: int, keys: int) -> None:
        """A line with a key too many is taken back, to the `ticks` and `keys` that the tally had before."""
        if self._most_keys is None:
            return
        brought = list(islice(reversed(tally.keys), len(tally.keys) - keys))
        unknown = [key for key in brought if key not in self._keys]
        if not unknown or len(self._keys) + len(unknown) <= self._most_keys:
            self._keys.update(unknown)
            return
        for key in brought:
            del tally.keys[key]
        del tally.key_codes[ticks:], tally.values[ticks:], tally.stamps[ticks:], tally.offsets[ticks:]
        reason = (
            f"its key {quoted(unknown[0])} is beyond the limit of {self._most_keys:,}. "
            "Check that --key-col names the right column, or raise --max-keys"
        )
        tally.refuse(reject(message.where, reason, line))

    def _watch_origin(self, key: bytes | None) -> None:
        self._to_watch -= 1
        self._origin = self._origin or key
        if key and self._origin and key != self._origin:
            self._to_watch = 0
            log.warning(
                "Ticks come under several keys or subjects, such as %s and %s, but are read as one series. "
                "Give --key-col @key to track each.",
                quoted(to_text(self._origin)),
                quoted(to_text(key)),
            )

    def _lines(self, payload: bytes) -> list[bytes]:
        if len(payload) > LINE_LIMIT:
            return [payload]
        encoding = "utf-16" if payload[:2] in (b"\xff\xfe", b"\xfe\xff") else self._options.encoding
        if encoding:
            payload = payload.decode(encoding, "replace").encode(errors="replace")
        lines = payload.removeprefix(b"\xef\xbb\xbf").splitlines()
        if len(lines) > 1 and looks_like_json(lines[0]) and _fault_of_json(payload) is None:
            return [b" ".join(lines)]
        return lines or [b""]

    def _settle(self, lines: list[Line], tally: Tally) -> RowReader | None:
        """Settle the layout if the first line is data. Otherwise account for that line."""
        line, message = lines[0]
        header = [] if looks_like_json(line) else [text.encode() for text in self._header]
        try:
            _try_alone([*header, line], self._options)
            layout = detect([*header, *(line for line, _ in lines)], self._options, more=False)
        except (NoData, UnknownColumn) as error:
            if header and isinstance(error, UnknownColumn):
                raise
            refused = len(tally.rejects)
            self._pass_over(line, message, error, tally)
            if len(tally.rejects) > refused and isinstance(error, UnknownColumn | AbsentField):
                self.lacking.append(str(error))
            return None
        if layout.skip > len(header) or not _is_of_format(line, layout, self._options):
            self._pass_over(line, message, NoData("unlike the messages after it"), tally)
            return None
        announce("queue", layout, [line])
        self._rows, self._header = RowReader(layout, self._options), []
        return self._rows

    def _pass_over(self, line: bytes, message: Message, error: Undecided, tally: Tally) -> None:
        if len(line) > LINE_LIMIT:
            tally.refuse(reject(message.where, TOO_LONG, line))
        elif isinstance(error, NothingSelected):
            tally.filtered += 1
        elif looks_like_json(line):
            tally.refuse(reject(message.where, _fault_of_json(line) or error, line))
        elif is_header(to_text(line), self._options):
            self._header = [*self._header, to_text(line)][-_HEADER_LINES:]
        elif is_missing(to_text(line)):
            tally.missing += 1
        else:
            tally.refuse(reject(message.where, error, line))


def _try_alone(lines: list[bytes], options: ReadOptions) -> None:
    """Raises NoData if the line cannot be a tick. Other doubts are left for the lines after it to settle."""
    try:
        detect(lines, options, more=False)
    except (NoData, UnknownColumn):
        raise
    except Undecided:
        return


def _is_of_format(line: bytes, layout: Layout, options: ReadOptions) -> bool:
    return line_format(layout.format).claims([line], options)


def _fault_of_json(payload: bytes) -> Malformed | None:
    try:
        parse(payload)
    except Malformed as fault:
        return fault
    return None
