"""The last step for ticks in their final order: local times become instants, rows become steps, and
values are transformed."""

from __future__ import annotations

from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any

import numpy as np

from adapters.contracts import Position
from adapters.decoding.batches import Batch
from adapters.decoding.cells.calendar import DAY, NAIVE, SECOND
from adapters.decoding.differences import Differences, Readings
from adapters.decoding.gaps import Gaps
from adapters.decoding.options import ReadOptions

_LATE_AT_MOST = 60 * SECOND  # a smaller step back in a repeated hour is a late tick, not the clock changing


class Finisher:
    """Around a clock change, remembers each key's last instant and step, to place a repeated hour.

    `state` is a position that holds what `state()` gave.
    """

    def __init__(self, options: ReadOptions, state: Position) -> None:
        self._takes_log = options.takes_log
        self._latest: dict[str, list[int]] = dict(state.get("clock_change") or {})
        self._gaps = Gaps(state.get("gaps", {})) if options.counts_gaps else None
        self._differences = None
        if options.transform not in (None, "log"):
            self._differences = Differences(options, state.get("previous", {}))
        self._resampler = None
        if options.every:
            from adapters.decoding.resampling import Resampler

            self._resampler = Resampler(options, state.get("every", {}))
        self._offset_at = None
        if options.timezone:
            from zoneinfo import ZoneInfo

            self._offset_at = lru_cache(maxsize=4096)(partial(_offset, ZoneInfo(options.timezone)))

    @property
    def previous(self) -> Readings:
        return self._differences.previous if self._differences else {}

    @property
    def has_more(self) -> bool:
        """Ticks are to be had from an empty batch, and no more input should be read until they are."""
        return self._resampler is not None and self._resampler.has_more

    def state(self) -> Position:
        previous = {"previous": dict(self.previous)} if self.previous else {}
        gaps = {"gaps": dict(self._gaps.counts)} if self._gaps and self._gaps.counts else {}
        steps = {"every": self._resampler.state()} if self._resampler else {}
        return {"clock_change": dict(self._latest), **previous, **gaps, **steps}

    def finish(self, batch: Batch, *, live: bool = False) -> Batch:
        """`live` says that rows come as they are made, so that the time without one is a silence."""
        if self._resampler:
            rows = batch.keeping(~batch.is_gap()) if self._gaps else batch
            batch = self._resampler.apply(self.localised(rows), live=live)
        return self._transformed(batch)

    def end(self) -> Batch | None:
        """What the end of the input completes. Call it until it gives None."""
        batch = self._resampler.end() if self._resampler else None
        return None if batch is None else self._transformed(batch)

    def _transformed(self, batch: Batch) -> Batch:
        if self._gaps and len(batch):
            batch = self._gaps.close_up(batch)
        if self._takes_log:
            batch.values = np.log(np.ascontiguousarray(batch.values))
        batch = self.localised(batch)
        return self._differences.apply(batch) if self._differences and len(batch) else batch

    def localised(self, batch: Batch) -> Batch:
        """Times that are instants already stay as they are."""
        if self._offset_at is not None and len(batch):
            self._localise(batch, self._offset_at)
        return batch

    def _localise(self, batch: Batch, offset_at: Any) -> None:
        if batch.stamps is None or batch.offsets is None:
            return
        local = np.flatnonzero(batch.offsets == NAIVE)
        walls = batch.stamps[local]
        days, day_of = np.unique(walls // DAY, return_inverse=True)
        before = np.array([offset_at((day - 1) * 86_400, 0) for day in days.tolist()], np.int32)
        after = np.array([offset_at((day + 2) * 86_400, 0) for day in days.tolist()], np.int32)
        offsets = before[day_of]
        for index in np.flatnonzero((before != after)[day_of]).tolist():
            key = "" if batch.key_codes is None else batch.key_names[batch.key_codes[local[index]]]
            wall = int(walls[index])
            minute = wall // (60 * SECOND) * 60
            offsets[index] = self._choose(key, wall, offset_at(minute, 0), offset_at(minute, 1))
        batch.stamps[local] = walls - offsets.astype(np.int64) * SECOND
        batch.offsets[local] = offsets

    def _choose(self, key: str, wall: int, first: int, second: int) -> int:
        """The offset of a wall time that may come twice: the first, until time would go back."""
        offset, early, repeat = first, wall - first * SECOND, (first - second) * SECOND
        last, step = self._latest.get(key, (early, 0))
        if repeat > 0:
            went_back = _LATE_AT_MOST < last - early < 2 * repeat
            hourly_again = last == early and step >= repeat
            if went_back or hourly_again:
                offset = second
        instant = wall - offset * SECOND
        self._latest[key] = [instant, instant - last]
        return offset


def _offset(zone: Any, wall_seconds: int, fold: int) -> int:
    wall = datetime(1970, 1, 1) + timedelta(seconds=wall_seconds)
    return int(zone.utcoffset(wall.replace(fold=fold)).total_seconds())
