"""How views, metrics and webhooks watch a run without taking part in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import States


@dataclass(slots=True)
class Totals:
    """The run's counts over all keys. They are checkpointed, so they go on across restarts."""

    ticks: int = 0
    missing: int = 0
    filtered: int = 0
    rejected: int = 0
    late: int = 0
    dropped: int = 0  # late ticks left out on request
    events: int = 0
    refits: int = 0
    refit_failures: int = 0
    refit_seconds: float = 0.0


class Observer:
    """Called from the run loop's thread, so every method must return quickly."""

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        """A batch went to the sink. Row i of `states` answers row i of `ticks`; both may be empty."""

    def idle(self) -> None:
        """Nothing arrived for a fraction of a second."""

    def checkpointed(self) -> None:
        """A checkpoint is safely on disk."""

    def close(self) -> None:
        """The run is over."""
