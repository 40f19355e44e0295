"""A file or a pipe as a `TickSource`."""

from __future__ import annotations

import logging
from collections import deque

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, empty_batch
from adapters.decoding.finishing import Finisher
from adapters.decoding.options import ReadOptions
from adapters.reading.ordering import ORDER_STEPS, ORDER_TICKS, Reversal, Sorting, Steps, Stream

log = logging.getLogger("adapters")

POSITION_VERSION = 2  # 1 lacks `sorted`, `bare_cells` and `every`
_LIVE_STEPS = 8  # the fewest that make live input newest first


class FileSource:
    """Reopened at a `position()`, a file gives exactly the ticks that were still to come.

    A pipe cannot be read again: it goes on with whatever arrives. If a later run may bring more rows,
    `resumable` keeps the last step of --every open at the end.
    """

    def __init__(
        self,
        stream: Stream,
        options: ReadOptions,
        kind: str,
        position: Position | None,
        *,
        follow: bool,
        resumable: bool,
    ) -> None:
        position = position or {}
        self._stream, self._kind, self._follow = stream, kind, follow
        self._options, self._resumable = options, resumable
        self._finisher = Finisher(options, position)
        self._reversal: Reversal | None = None
        self._steps = Steps()
        self._looked_at = 0
        self._order_known = bool(position.get("order_known")) and kind != "pipe"
        # Batches read ahead to tell the order, each with the stream's position before it.
        self._ahead: deque[tuple[Batch, Position]] = deque()
        replayed = position.get("reversed") if kind != "pipe" else None
        if options.sort or (replayed and position.get("sorted")):
            self._sort(replayed)
        elif replayed:
            self._reversal = Reversal(stream, [], replayed)

    @property
    def value_name(self) -> str | None:
        layout = self._stream.layout
        return layout.names.get("title") if layout else None

    def describe(self) -> dict[str, str]:
        """How the input is read, as far as that is settled."""
        facts = self._stream.layout.describe() if self._stream.layout else {}
        if facts:
            facts["format"] = ", ".join([facts["format"], *self._stream.packing])
        if isinstance(self._reversal, Sorting):
            facts["order"] = "sorted by time"
        elif self._reversal:
            facts["order"] = "newest first, replayed oldest first"
        return facts

    def read(self, timeout: float) -> Batch | None:
        if self._finisher.has_more:
            return self._finisher.finish(empty_batch())
        batch = self._reversal.read(timeout) if self._reversal else self._read_forward(timeout)
        if batch is not None:
            return self._finisher.finish(batch, live=self._stream.live and not self._reversal)
        if self._resumable and self._options.every:
            log.info(
                "The last step of --every stays open in the state, since the next run may add rows to it"
            )
        return None if self._resumable else self._finisher.end()

    def _read_forward(self, timeout: float) -> Batch | None:
        if not self._order_known:
            self._look_ahead(timeout)
            if self._reversal:
                return self._reversal.read(timeout)
            if self._is_in_document():
                return empty_batch()
        if self._ahead:
            return self._ahead.popleft()[0]
        batch = self._stream.read(timeout)
        if (
            batch is not None
            and self._looked_at < ORDER_TICKS
            and self._rows(self._steps.total) < ORDER_STEPS
        ):
            self._watch_order(batch)
        return batch

    def _look_ahead(self, timeout: float) -> None:
        """Read as far as tells the order, but never wait once there is a tick to pass on."""
        if self._is_in_document():
            return self._look_through_document(timeout)
        while (
            self._rows(self._steps.total) < ORDER_STEPS
            and self._looked_at < ORDER_TICKS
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
            if self._is_in_document():
                return
            if batch.clock == "none" or (self._stream.live and not batch.waiting):
                break
        self._order_known = self._looked_at > 0
        self._reverse_if_newest_first()

    def _is_in_document(self) -> bool:
        """Whether a document's order is still being looked at. Times of day have none, past midnight."""
        layout = self._stream.layout
        if self._order_known or not (self._looked_at and layout and layout.time):
            return False
        return layout.time_format != "time of day" and bool(self._stream.position().get("document"))

    def _look_through_document(self, timeout: float) -> None:
        """A batch a call, so that a stop is heard. All of it is at hand, so any disorder can be mended."""
        before = self._stream.position()
        if (batch := self._stream.read(timeout)) is not None:
            self._ahead.append((batch, before))
            self._note_steps(batch)
            return
        self._order_known = True
        if self._steps.back and self._steps.forward:
            log.info("%s is not in order of time: it is sorted", self._stream.name)
            self._sort(None)
        else:
            self._reverse_if_newest_first()

    def _sort(self, position: Position | None) -> None:
        read_already = [batch for batch, _ in self._ahead]
        self._reversal = Sorting(self._stream, read_already, position, Finisher(self._options, {}).localised)
        self._ahead.clear()

    def _reverse_if_newest_first(self) -> None:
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
        self._looked_at += len(batch)
        self._steps.add(batch, None if self._is_in_document() else ORDER_TICKS)

    def _watch_order(self, batch: Batch) -> None:
        """Input that trickles in newest first shows it only after its first ticks have been passed on."""
        self._note_steps(batch)
        if self._steps.newest_first and self._rows(self._steps.back) >= _LIVE_STEPS:
            self._looked_at = ORDER_TICKS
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
            "sorted": isinstance(self._reversal, Sorting),
            "bare_cells": self._options.bare_cells,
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
