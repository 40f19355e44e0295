"""Who is told of events and alerts, and of which."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from tracker.online.results import Change

EVENTS = ("new_regime", "switch")
ASPECTS = ("level", "volatility", "trend", "correlation")
KINDS = ("alert", *EVENTS, *ASPECTS)


class Audience(NamedTuple):
    webhook: str | None = None
    notify: tuple[str, ...] = ()
    kinds: frozenset[str] = frozenset()
    limit: tuple[int, float] | None = None  # this many events in this many seconds are flapping; 0 for never
    column: str | None = None  # what the values are called

    @property
    def wants_alerts(self) -> bool:
        return "alert" in self.kinds

    def wants(self, change: Change) -> bool:
        """Each of the two sorts of kinds narrows the choice, if any of that sort is named."""
        events, aspects = self.kinds.intersection(EVENTS), self.kinds.intersection(ASPECTS)
        if self.kinds == {"alert"}:
            return False
        return (not events or change.kind in events) and (
            not aspects or not aspects.isdisjoint(change.changed)
        )
