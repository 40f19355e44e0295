"""Whether a run is still catching up on what its source held before it started."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from adapters.contracts import Ticks

Feed = Literal["followed file", "prometheus", "queue"]

_FRESH_SECONDS = 60.0
_STALL_SECONDS = 5.0


class CatchingUp:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._lag = self._gained_at = 0.0

    def goes_on(self, ticks: Ticks) -> bool:
        """After this batch, which may be empty. Ask until it says no."""
        if self._feed != "queue":
            return ticks.waiting
        # A broker does not say what is left, so the ticks' dates have to: a backlog gains on the clock.
        now = time.monotonic()
        if not len(ticks):
            return not self._lag or now - self._gained_at < _STALL_SECONDS
        if ticks.stamps is None or ticks.clock == "number":
            return False
        lag = time.time() - int(ticks.stamps.max()) / 1e9
        if not self._lag or lag < self._lag - _STALL_SECONDS:
            self._lag, self._gained_at = lag, now
        return lag > _FRESH_SECONDS and now - self._gained_at < _STALL_SECONDS
