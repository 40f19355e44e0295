"""Tells when a broker may be waiting for acknowledgements. MQTT has no way to ask for its limit."""

from __future__ import annotations

import math
from collections import deque

_RECENT = 8  # deliveries that show the pace. No broker's default limit is lower.
_SILENCE_AT_RECORD, _SILENCE_BELOW = 0.005, 0.25  # seconds


class Stalls:
    """For one connection. A steady feed, however slow, never looks stalled."""

    def __init__(self) -> None:
        self._arrivals: deque[float] = deque(maxlen=_RECENT)
        self._most = 0  # deliveries that were unacknowledged at once, so the limit is unlikely to be lower

    def arrived(self, now: float) -> None:
        """Called from the client's thread."""
        self._arrivals.append(now)

    def due_at(self, unacknowledged: int) -> float:
        """When silence becomes a stall: once it is longer than the last few deliveries took together."""
        self._most = max(self._most, unacknowledged)
        if unacknowledged < _RECENT:
            return math.inf
        first, last = self._arrivals[0], self._arrivals[-1]
        return last + max(
            last - first, _SILENCE_AT_RECORD if unacknowledged == self._most else _SILENCE_BELOW
        )
