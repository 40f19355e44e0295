"""Until a queue has given a valid tick, the options may be at fault rather than the messages."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic

from adapters.contracts import AdapterError

ENOUGH = 100  # well-formed messages without a named column, to conclude that the name is wrong
_QUIET_SECONDS, _PATIENCE_SECONDS = 1.0, 10.0


class Probation:
    """Says when to keep messages unacknowledged, and when to give up on the options."""

    def __init__(self, *, passed: bool = False, clock: Callable[[], float] = monotonic) -> None:
        self.passed = passed
        self.held = 0  # messages since the last acknowledgement
        self._clock = clock
        self._lacking, self._reason = 0, ""
        self._last_message = self._doubted_since = 0.0

    def note(self, messages: int, ticks: int, lacking: list[str]) -> None:
        """`lacking` has the reason for each message that lacked a named column."""
        if ticks:
            self.passed = True
        if self.passed or not messages:
            return
        self.held += messages
        self._last_message = self._clock()
        if lacking and not self.doubtful:
            self._doubted_since, self._reason = self._last_message, lacking[-1]
        self._lacking += len(lacking)

    @property
    def holding(self) -> bool:
        return self.held > 0 and not self.passed

    @property
    def doubtful(self) -> bool:
        return self._lacking >= ENOUGH and not self.passed

    @property
    def suspect(self) -> bool:
        """For when no more can be read: a small window is full long before there are enough to judge by."""
        return self.holding and self._lacking >= min(ENOUGH, self.held)

    @property
    def failed(self) -> bool:
        """A backlog is read on for a while first, since ticks may wait behind messages of another kind."""
        if not self.doubtful:
            return False
        now = self._clock()
        return now - self._last_message >= _QUIET_SECONDS or now - self._doubted_since >= _PATIENCE_SECONDS

    def error(self, assurance: str = "the messages are not acknowledged") -> AdapterError:
        return AdapterError(
            f"{self._lacking:,} messages lack a column that was named, and none has been a valid tick. "
            f"{self._reason} Correct the option and run again: {assurance}. "
            "If ticks are only some of the messages, select them with --where."
        )
