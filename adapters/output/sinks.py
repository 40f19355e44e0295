"""Where records go: a file or pipe, a queue, or nowhere."""

from __future__ import annotations

from adapters.contracts import MessageSink, Position, Ticks
from adapters.output.behind import WriteBehind
from adapters.output.encoding import Answers, Encoder
from adapters.output.streams import Stream

_DRAFT_ROWS = 16_384  # many, since the writing thread has to wait for the interpreter's lock twice for each


class RecordSink:
    """The sink that discards its records, for runs that are only watched."""

    def write(self, ticks: Ticks, states: Answers) -> None:
        """Blocks while the destination is slow."""

    def flush(self) -> None:
        """Returns once the destination has everything written."""

    def follow_rotation(self) -> bool:
        """True if the destination was rotated. A checkpoint is then due before the next write."""
        return False

    def sync(self) -> Position | None:
        """Flush durably, and say where the destination stands."""
        self.flush()
        return None

    def close(self) -> None:
        """Release the destination."""


class StreamSink(RecordSink):
    """While more input is waiting, a long batch is put together and written as the next is tracked.

    Whatever else touches the stream first waits for that, and raises its error if it had one.
    """

    def __init__(self, stream: Stream, encoder: Encoder) -> None:
        self._stream = stream
        self._encoder = encoder
        self._behind = WriteBehind(stream.write)

    def write(self, ticks: Ticks, states: Answers) -> None:
        self._behind.wait()
        if self._stream.begin():
            self._stream.write(self._encoder.header(ticks, states))
        if ticks.waiting and len(ticks) >= _DRAFT_ROWS:
            for draft in self._encoder.drafts(ticks, states, _DRAFT_ROWS):
                self._behind.add(draft)
        else:
            for block in self._encoder.blocks(ticks, states):
                self._stream.write(block)

    def flush(self) -> None:
        self._behind.wait()
        self._stream.flush()

    def follow_rotation(self) -> bool:
        if self._behind.is_busy and not self._stream.seems_rotated():
            return False
        self._behind.wait()
        return self._stream.follow_rotation()

    def sync(self) -> Position | None:
        self._behind.wait()
        return self._stream.sync()

    def close(self) -> None:
        self._behind.close()
        self._stream.close()


class QueueSink(RecordSink):
    """One record a message."""

    def __init__(self, queue: MessageSink, encoder: Encoder) -> None:
        self._queue = queue
        self._encoder = encoder

    def write(self, ticks: Ticks, states: Answers) -> None:
        keys = self._encoder.keys(ticks, states)
        sent = 0
        for block in self._encoder.blocks(ticks, states):
            payloads = block.splitlines()
            self._queue.send(payloads, None if keys is None else keys[sent : sent + len(payloads)])
            sent += len(payloads)

    def flush(self) -> None:
        self._queue.flush()

    def close(self) -> None:
        self._queue.close()
