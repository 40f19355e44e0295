"""Warnings for late ticks that are no accident: a wrong timestamp, or input that is not one sorted series."""

from __future__ import annotations

import logging
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Ticks
from adapters.output.stamps import format_time
from tracker.service.batches import rows_by_key
from tracker.service.keyed import Trackers

log = logging.getLogger("tracker")

_MANY, _LARGE_SHARE = 20, 0.1
_QUIET_SECONDS = 60.0


class Lateness:
    def __init__(self) -> None:
        self._ticks = self._late = 0
        self._explained = False
        self._stuck: dict[str | None, tuple[float, int]] = {}  # a key's latest time, and the drops since
        self._next_warning = 0.0

    def count(self, ticks: int, late: int) -> None:
        self._ticks += ticks
        self._late += late
        if late and not self._explained and self._late >= max(_MANY, _LARGE_SHARE * self._ticks):
            self._explained = True
            log.warning(
                "%s of %s ticks so far are stamped before an earlier one. If a file is unsorted, add --sort "
                "to sort it by time; if it mixes several series, give --key-col; else look for a time in the "
                "future.",
                f"{self._late:,}",
                f"{self._ticks:,}",
            )

    def dropped(self, ticks: Ticks, late: NDArray[np.bool_], trackers: Trackers) -> None:
        """After the batch is tracked. One stamp far ahead makes every tick after it late."""
        order, spans = rows_by_key(ticks)
        late = late if order is None else late[order]
        for key, start, stop in spans:
            if not late[stop - 1] or (latest := trackers.last_time(key)) is None:
                continue
            kept = np.flatnonzero(~late[start:stop])
            before, count = self._stuck.get(key, (latest, 0))
            if len(kept):
                count = stop - start - 1 - int(kept[-1])
            else:
                count = stop - start + (count if before == latest else 0)
            self._stuck[key] = latest, count
            if count >= _MANY and monotonic() >= self._next_warning:
                self._next_warning, self._explained = monotonic() + _QUIET_SECONDS, True
                log.warning(
                    "--drop-late has dropped the last %s ticks%s, which are stamped before %s. If that time "
                    "is wrong, mend it or leave out --drop-late, and run with a new --state folder.",
                    f"{count:,}",
                    "" if key is None else f" of the key {key!r}",
                    format_time(latest, ticks.clock),
                )
