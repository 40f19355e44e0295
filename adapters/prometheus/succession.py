"""Which series speaks for a key while several have it, as a restarted pod's old and new series do.

Without a stale marker, the server repeats the old one's last sample for minutes after the new one began.
"""

from __future__ import annotations

import json
import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import AdapterError
from adapters.decoding.batches import Batch
from adapters.prometheus.api import MILLISECOND, shown_time

log = logging.getLogger("adapters")

_REMEDY = "Combine them in the query, as with sum by (LABEL) (...), or leave out --key-col"


class Succession:
    """The series that began last. Samples are in order of time, each under a pair of its key and its labels.

    `spans` has the series of the latest step, each with the first and last stamp of its unbroken samples.
    It is None until there has been a sample.
    """

    def __init__(self, step: int, spans: dict[str, list[int]] | None) -> None:
        self._step, self.spans = step * MILLISECOND, spans
        self._warned_of: set[str] = set()

    def by_key(self, samples: Batch) -> Batch:
        """The youngest series of each key, under that key alone."""
        if samples.key_codes is None:
            return samples
        keys, seats = np.unique([json.loads(name)[0] for name in samples.key_names], return_inverse=True)
        kept = self.youngest(samples, seats)
        return replace(kept, key_codes=seats[kept.key_codes].astype(np.int32), key_names=keys.tolist())

    def youngest(self, samples: Batch, seats: NDArray[np.intp]) -> Batch:
        """One sample a step for each seat. `seats` has a number for each series, which rivals share."""
        stamps, codes, names = samples.stamps, samples.key_codes, samples.key_names
        if stamps is None or codes is None or not len(samples):
            return samples
        opening = stamps[0] if self.spans is None else None
        order = np.lexsort((-self._beginnings(stamps, codes, names), seats[codes], stamps))
        is_rival = (np.diff(stamps[order]) == 0) & (np.diff(seats[codes[order]]) == 0)
        older, younger = order[1:][is_rival], order[:-1][is_rival]
        for at in np.sort(np.unique(codes[older], return_index=True)[1]).tolist():
            key, labels = json.loads(names[codes[younger[at]]])
            fault = f"Several series have the key {key!r} at {shown_time(stamps[older[at]] // MILLISECOND)}"
            if stamps[older[at]] == opening:  # neither is known to be the younger, and no state binds yet
                raise AdapterError(f"{fault}. {_REMEDY}. If one replaces the other, give an earlier since.")
            if key not in self._warned_of:
                self._warned_of.add(key)
                log.warning(
                    "%s. The one that began last is tracked, %s, as suits a restart. "
                    "Do they run side by side? %s, and use a new --state folder.",
                    *(fault, labels, _REMEDY),
                )
        is_kept = np.ones(len(samples), bool)
        is_kept[older] = False
        kept = samples.keeping(is_kept)
        kept.filtered += len(older)
        return kept

    def _beginnings(
        self, stamps: NDArray[np.int64], codes: NDArray[np.int32], names: list[str]
    ) -> NDArray[np.int64]:
        """For each sample, since when its series has had one at every step."""
        order = np.argsort(codes, kind="stable")
        breaks = np.flatnonzero((np.diff(codes[order]) != 0) | (np.diff(stamps[order]) != self._step))
        began, earlier, self.spans = np.empty_like(stamps), self.spans or {}, {}
        for rows in np.split(order, breaks + 1):
            name, first, last = names[codes[rows[0]]], int(stamps[rows[0]]), int(stamps[rows[-1]])
            if name in earlier and earlier[name][1] + self._step == first:
                first = earlier[name][0]
            began[rows] = first
            if last == stamps[-1]:
                self.spans[name] = [first, last]
        return began
