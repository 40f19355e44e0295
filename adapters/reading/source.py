"""A file or a pipe as a `TickSource`."""

from __future__ import annotations

import logging
from collections import deque

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch
from adapters.decoding.finishing import Finisher
from adapters.decoding.options import ReadOptions
from adapters.reading.ordering import Reversal, Steps, Stream

log = logging.getLogger("adapters")

POSITION_VERSION = 1
_ORDER_STEPS = 100  # enough to tell the order by
_ORDER_TICKS = 30_000  # the most that are looked at for it
_LIVE_STEPS = 8  # the fewest that make live input newest first


class FileSource:
    """Reopened at a `position()`, a file gives exactly the ticks that were still to come.

    A pipe cannot be read again: it goes on with whatever arrives.
    """

    def __init__(
        self, stream: Stream, options: ReadOptions, kind: str, position: Position | None, *, follow: bool
    ) -> None:
        position = position or {}
        self._stream, self._kind, self._follow = stream, kind, follow
        self._finisher = Finisher(options, position)
        self._reversal: Reversal | None = None
        self._steps = Steps()
        self._looked_at = 0
        self._order_known = bool(position.get("order_known")) and kind != "pipe"
        # Batches read ahead to tell the order, each with the stream's position before it.
        self._ahead: deque[tuple[Batch, Position]] = deque()
        if position.get("reversed") and kind != "pipe":
            self._reversal = Reversal(stream, [], position["reversed"])

    @property
    def value_name(self) -> str | None:
        layout = self._stream.layout
        return layout.names.get("title") if layout else None

    def describe(self) -> dict[str, str]:
        """How the input is read, as far as that is settled."""
        facts = self._stream.layout.describe() if self._stream.layout else {}
        if facts:
            facts["format"] = ", ".join([facts["format"], *self._stream.packing])
        if self._reversal:
            facts["order"] = "newest first, replayed oldest first"
        return facts

    def read(self, timeout: float) -> Batch | None:
        batch = self._reversal.read(timeout) if self._reversal else self._read_forward(timeout)
        return None if batch is None else self._finisher.finish(batch)

    def _read_forward(self, timeout: float) -> Batch | None:
        if not self._order_known:
            self._look_ahead(timeout)
            if self._reversal:
                return self._reversal.read(timeout)
        if self._ahead:
            return self._ahead.popleft()[0]
        batch = self._stream.read(timeout)
        if (
            batch is not None
            and self._looked_at < _ORDER_TICKS
            and self._rows(self._steps.total) < _ORDER_STEPS
        ):
            self._watch_order(batch)
        return batch

    def _look_ahead(self, timeout: float) -> None:
        """Read as far as tells the order, but never wait once there is a tick to pass on."""
        while (
            self._rows(self._steps.total) < _ORDER_STEPS
            and self._looked_at < _ORDER_TICKS
            and len(self._ahead) < 16
        ):
            before = self._stream.position()
            batch = self._stream.read(0 if self._ahead else timeout)
            if batch is None:
                break
            self._ahead.append((batch, before))
            if not self._looked_at and not len(batch):
                return
            self._note_steps(batch)
            if batch.clock == "none" or (self._stream.live and not batch.waiting):
                break
        self._order_known = self._looked_at > 0
        if not self._steps.newest_first or (self._stream.live and self._rows(self._steps.back) < _LIVE_STEPS):
            return
        name = self._stream.name
        if self._follow:
            raise AdapterError(f"{name} runs newest first, so it cannot be followed. Drop --follow.")
        wait = "read to its end, then " if self._stream.live else ""
        log.info("%s runs newest first: it is %sreplayed oldest first", name, wait)
        self._reversal = Reversal(self._stream, [batch for batch, _ in self._ahead])
        self._ahead.clear()

    def _rows(self, steps: int) -> int:
        """With --value-cols, one row makes a step in each column."""
        layout = self._stream.layout
        return steps // layout.ticks_a_row if layout else steps

    def _note_steps(self, batch: Batch) -> None:
        self._steps.add(batch, _ORDER_TICKS)
        self._looked_at += len(batch)

    def _watch_order(self, batch: Batch) -> None:
        """Input that trickles in newest first shows it only after its first ticks have been passed on."""
        self._note_steps(batch)
        if self._steps.newest_first and self._rows(self._steps.back) >= _LIVE_STEPS:
            self._looked_at = _ORDER_TICKS
            log.warning(
                "%s runs newest first, but came too slowly to be reversed: its ticks are tracked as they "
                "arrive and count as late. Save it to a file and give that, to replay it oldest first.",
                self._stream.name,
            )

    def position(self) -> Position:
        stream = None if self._reversal else self._ahead[0][1] if self._ahead else self._stream.position()
        return {
            "version": POSITION_VERSION,
            "kind": self._kind,
            "stream": stream,
            "reversed": self._reversal.position() if self._reversal else None,
            "order_known": self._order_known,
            **self._finisher.state(),
        }

    def progress(self) -> tuple[int, int] | None:
        return (self._reversal and self._reversal.progress()) or self._stream.progress()

    def needs_acknowledging(self) -> bool:
        return False

    def acknowledge(self) -> None:
        """A file keeps its rows whether or not they were read."""

    def close(self) -> None:
        if self._reversal:
            self._reversal.close()
        self._stream.close()
