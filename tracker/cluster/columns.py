"""--value-cols: under one message key, a series for each column."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from adapters.contracts import Ticks
from tracker.cluster.series import Journal, Store, revive
from tracker.online.tracker import RegimeTracker
from tracker.service.batches import rows_by_key, take


@dataclass(frozen=True)
class _Part:
    """One column's entries in its message key's store."""

    store: Store
    name: str

    def get_bytes(self, key: str) -> bytes | None:
        return self.store.get_bytes(f"{key} {self.name}")

    def set_bytes(self, key: str, value: bytes) -> None:
        self.store.set_bytes(f"{key} {self.name}", value)


class Columns:
    """Their live trackers, which are a cache of the store. Their journals are part of the key's."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments = arguments
        self._trackers: dict[str, RegimeTracker] = {}

    def split(
        self, store: Store, journal: Journal, ticks: Ticks
    ) -> Iterator[tuple[Store, Journal, RegimeTracker, Ticks]]:
        """The same for each column that has ticks, with its tracker."""
        order, spans = rows_by_key(ticks)
        for key, start, stop in spans:
            name = str(key)
            part, tracker = _Part(store, name), self._trackers.get(name)
            own = journal.columns.setdefault(name, Journal(journal.version, journal.setup))
            if tracker is None or tracker.stats.ticks != own.end:
                tracker = self._trackers[name] = revive(part, own, self._arguments)
            yield part, own, tracker, take(ticks, slice(start, stop) if order is None else order[start:stop])
