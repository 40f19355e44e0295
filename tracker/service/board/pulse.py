"""When the last tick and the last checkpoint came, and the alarm for a feed that has gone quiet."""

from __future__ import annotations

import logging
import threading
import time
from typing import TYPE_CHECKING

from tracker.service.observer import Observer, Totals
from tracker.telling.wording import duration

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import States

log = logging.getLogger("tracker")


class Pulse(Observer):
    """Ages are of arrival, on this machine's clock. The alarm has its own thread, so it also goes off
    while the run loop is stuck on a broker or a sink."""

    def __init__(self, stale_after: float | None) -> None:
        self.stale_after = stale_after
        self._last_tick = time.monotonic()  # a feed that never starts is stale too
        self._last_checkpoint: float | None = None
        self._alarmed = False
        self._lock = threading.Lock()
        self._closed = threading.Event()
        if stale_after is not None:
            threading.Thread(target=self._watch, args=(stale_after,), name="pulse", daemon=True).start()

    @property
    def tick_age(self) -> float:
        return time.monotonic() - self._last_tick

    @property
    def checkpoint_age(self) -> float | None:
        return None if self._last_checkpoint is None else time.monotonic() - self._last_checkpoint

    def is_stale(self, age: float) -> bool:
        return self.stale_after is not None and age > self.stale_after

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        if not len(ticks):
            return
        with self._lock:
            if self._alarmed:
                self._alarmed = False
                log.info("The feed is back after %s without a tick.", duration(self.tick_age))
            self._last_tick = time.monotonic()

    def checkpointed(self) -> None:
        self._last_checkpoint = time.monotonic()

    def close(self) -> None:
        self._closed.set()

    def _watch(self, stale_after: float) -> None:
        while not self._closed.wait(min(max(stale_after / 10, 0.01), 1.0)):
            with self._lock:
                if not self._alarmed and self.is_stale(self.tick_age):
                    self._alarmed = True
                    log.warning("The feed is stale: no valid tick for %s.", duration(stale_after))
