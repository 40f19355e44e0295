"""When the next checkpoint is due."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

# A checkpoint costs time in proportion to the keys. Resting this many times as long after each one keeps
# checkpoints to a tenth of the run, and so the run linear in the number of keys.
_REST = 9


class Schedule:
    def __init__(self, ticks: int, seconds: float, clock: Callable[[], float] = monotonic) -> None:
        self._ticks = ticks
        self._seconds = seconds
        self._clock = clock
        self._last = self._rested = clock()
        self._new_ticks = 0

    def count(self, ticks: int) -> None:
        self._new_ticks += ticks

    def due(self) -> bool:
        now = self._clock()
        return now >= self._rested and (self._new_ticks >= self._ticks or now - self._last >= self._seconds)

    @contextmanager
    def restarting(self) -> Iterator[None]:
        """Around the writing of a checkpoint."""
        start = self._clock()
        yield
        self._last = self._clock()
        self._rested = self._last + _REST * (self._last - start)
        self._new_ticks = 0
