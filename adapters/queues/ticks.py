"""A queue as a `TickSource`."""

from __future__ import annotations

from adapters.contracts import MessageSource, Position, Ticks
from adapters.decoding.messages import MessageDecoder
from adapters.queues.link import log
from adapters.queues.probation import Probation
from adapters.queues.spread import Spread


class DecodedSource:
    """It has the queue's own delivery guarantee. `proven` says that an earlier run had a valid tick."""

    def __init__(self, queue: MessageSource, decoder: MessageDecoder, *, proven: bool) -> None:
        self._queue, self._decoder = queue, decoder
        self._probation = Probation(passed=proven)
        # Where reading starts may depend on the moment (start=newest), so it is saved before any read.
        self._start_saved = proven
        self._warned = False
        self._spread = Spread()

    @property
    def value_name(self) -> str | None:
        return self._decoder.value_name

    def progress(self) -> tuple[int, int] | None:
        return None

    def read(self, timeout: float) -> Ticks | None:
        messages, probation = [] if self._decoder.has_more else self._queue.poll(timeout), self._probation
        ticks = self._decoder.decode(messages, live=self._queue.is_connected())
        self._spread.watch(messages, ticks)
        probation.note(len(messages), self._decoder.usable, self._decoder.lacking)
        if probation.failed or (probation.suspect and self._queue.is_full()):
            raise probation.error()
        return ticks

    def position(self) -> Position:
        return {"queue": self._queue.position(), "decoder": self._decoder.state()}

    def holds_back(self) -> bool:
        """True while what was read must be neither checkpointed nor acknowledged."""
        return self._probation.holding and not self._queue.is_full()

    def needs_acknowledging(self) -> bool:
        return not self._start_saved or self._queue.needs_acknowledging()

    def restart_hazard(self) -> str | None:
        return self._queue.restart_hazard()

    def acknowledge(self) -> None:
        if self._probation.holding and not self._warned:
            self._warned = True
            log.warning(
                "None of the first %s messages is a valid tick. They are acknowledged now, because the "
                "broker sends no more until then. Check --where and the columns.",
                f"{self._probation.held:,}",
            )
        self._start_saved, self._probation.held = True, 0
        self._queue.acknowledge()

    def close(self) -> None:
        self._queue.close()
