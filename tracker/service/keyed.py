"""One independent tracker for each key."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Ticks
from tracker.online.results import Alert, States, Stats
from tracker.online.tracker import RegimeTracker
from tracker.service.batches import blank_states, interleave, rows_by_key
from tracker.service.gaps import update_with_gaps
from tracker.service.observer import Totals


class Trackers:
    """Input without keys has the one key None."""

    def __init__(self, arguments: dict[str, Any], max_keys: int) -> None:
        self.settings = RegimeTracker(**arguments).settings
        self.model = arguments.get("model")
        self.max_keys = max_keys
        self._arguments = arguments
        self._trackers: dict[str | None, RegimeTracker] = {}
        self._counted: dict[str | None, Stats] = {}

    def __len__(self) -> int:
        return len(self._trackers)

    def imply(self, settings: dict[str, Any]) -> None:
        """Take these settings where none was given. Call it before the first tracker is made."""
        self._arguments = settings | self._arguments
        self.settings = RegimeTracker(**self._arguments).settings

    def name_regimes(self, names: list[str | None] | None) -> None:
        """In place of the model's own names. Call it before the first tracker is made."""
        if self.model is not None:
            self.model = self.model.model_copy(update={"names": names})
            self._arguments = self._arguments | {"model": self.model}

    def start(self, columns: Sequence[str] | None) -> RegimeTracker:
        """A tracker such as a new key gets: for a single series, or for these joint columns."""
        return RegimeTracker(**self._arguments, columns=columns)

    def names(self) -> list[str]:
        return [key for key in self._trackers if key is not None]

    def last_time(self, key: str | None) -> float | None:
        return self._trackers[key].last_time if key in self._trackers else None

    def alert_of(self, key: str | None) -> Alert | None:
        return self._trackers[key].alert

    def open_alerts(self) -> dict[str | None, Alert]:
        return {key: alert for key, tracker in self._trackers.items() if (alert := tracker.alert)}

    def first_row_over_limit(self, ticks: Ticks) -> int | None:
        """The row that brings one key too many, if there is one."""
        room = max(0, self.max_keys - len(self))
        if ticks.key_codes is None or min(len(ticks), len(ticks.key_names)) <= room:
            return None
        codes, rows = np.unique(ticks.key_codes, return_index=True)
        arrivals = sorted(rows[[ticks.key_names[code] not in self._trackers for code in codes.tolist()]])
        return int(arrivals[room]) if len(arrivals) > room else None

    def late(self, ticks: Ticks) -> NDArray[np.bool_]:
        """Which ticks are stamped before an earlier tick of their own key."""
        late = np.zeros(len(ticks), bool)
        times = ticks.times
        if times is None or not len(ticks):
            return late
        order, spans = rows_by_key(ticks)
        for key, start, stop in spans:
            rows = slice(start, stop) if order is None else order[start:stop]
            latest = np.maximum.accumulate(times[rows])
            before = self.last_time(key)
            late[rows] = times[rows] < (latest if before is None else np.maximum(latest, before))
        return late

    def track(self, ticks: Ticks, totals: Totals) -> States:
        """Answer every tick, in arrival order, and add to the totals."""
        if not len(ticks):
            return blank_states(0, self.settings.regimes or 0, ticks.columns)
        order, spans = rows_by_key(ticks)
        values, times, gaps = ticks.values, ticks.times, ticks.gaps
        offsets = ticks.offsets if self.settings.season else None
        if order is not None:
            values, times = values[order], None if times is None else times[order]
            gaps, offsets = None if gaps is None else gaps[order], None if offsets is None else offsets[order]
        parts = []
        for key, start, stop in spans:
            tracker = self._trackers.get(key)
            if tracker is None:
                tracker = self._add(key, self.start(ticks.columns))
            own_times = None if times is None else times[start:stop]
            own_gaps = None if gaps is None else gaps[start:stop]
            own_offsets = None if offsets is None else offsets[start:stop]
            parts.append(update_with_gaps(tracker, values[start:stop], own_times, own_gaps, own_offsets))
            self._count(key, tracker.stats, totals)
        return parts[0] if order is None else interleave(parts, order)

    def snapshots(self) -> Iterator[tuple[str | None, bytes]]:
        return ((key, tracker.snapshot()) for key, tracker in self._trackers.items())

    def restore(self, snapshots: Iterable[tuple[str | None, bytes]]) -> None:
        for key, snapshot in snapshots:
            self._add(key, RegimeTracker.restore(snapshot))

    def _add(self, key: str | None, tracker: RegimeTracker) -> RegimeTracker:
        self._trackers[key] = tracker
        self._counted[key] = tracker.stats
        return tracker

    def _count(self, key: str | None, now: Stats, totals: Totals) -> None:
        before, self._counted[key] = self._counted[key], now
        totals.ticks += now.ticks - before.ticks
        totals.late += now.late - before.late
        totals.events += now.events - before.events
        totals.refits += now.refits - before.refits
        totals.refit_failures += now.refit_failures - before.refit_failures
        totals.refit_seconds += now.refit_seconds - before.refit_seconds
