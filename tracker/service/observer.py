"""How views, metrics and webhooks watch a run without taking part in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from threading import Event

    from adapters.contracts import Ticks
    from tracker.online.results import Alert, States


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

    def resume(self, unsent: dict[str, Any], alerts: Mapping[str | None, Alert]) -> None:
        """The run has a state folder. Take what is yours out of `unsent`. `alerts` are open, by key."""

    def follow_alerts(self, alert_of: Callable[[str | None], Alert | None]) -> None:
        """Before the first tick: how to get a key's open alert as it stands, from within `tracked`."""

    def unsent(self) -> dict[str, Any]:
        """Messages for the checkpoint to hold, as JSON-safe values."""
        return {}

    def catching_up(self, is_behind: bool) -> None:
        """Whether the ticks from here on are history. It is told before the first, and when that ends."""

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        """A batch went to the sink. Row i of `states` answers row i of `ticks`; both may be empty."""

    def idle(self) -> None:
        """Nothing arrived for a fraction of a second."""

    def checkpointed(self) -> None:
        """A checkpoint is safely on disk."""

    def finish(self, stopping: Event) -> None:
        """No tick will follow, but one checkpoint may. It may take its time unless the run is stopping."""

    def close(self) -> None:
        """The run is over."""
