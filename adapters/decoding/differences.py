"""--transform diff, returns and rate: each tick against the one before it of the same key."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import AdapterError
from adapters.decoding.batches import Batch
from adapters.decoding.cells.calendar import SECOND
from adapters.decoding.options import ReadOptions

log = logging.getLogger("adapters")

MOST_KEYS = 1_000_000  # a key with one row gets no tracker, so --max-keys never sees it

Readings = dict[str, list[Any]]
"""By key, "" without keys: the value and the stamp that the next tick is compared with."""


class Differences:
    """A row that gives no difference, as the first of each key, counts as missing."""

    def __init__(self, options: ReadOptions, previous: Readings) -> None:
        self._is_rate = options.transform == "rate"
        self._step = options.rate_step or 1.0
        self.previous = dict(previous)
        self._has_warned = False

    def apply(self, batch: Batch) -> Batch:
        codes = np.zeros(len(batch), np.int32) if batch.key_codes is None else batch.key_codes
        is_timed = self._is_rate and batch.stamps is not None
        rows, codes, values, stamps = self._by_key(batch, codes, batch.stamps if is_timed else None)
        if is_timed:  # of rows with one time the first stands, so the next rate holds all of the increase
            advances = np.append(True, (codes[1:] != codes[:-1]) | (stamps[1:] != stamps[:-1]))
            rows, codes, values, stamps = (array[advances] for array in (rows, codes, values, stamps))
        follows = codes[1:] == codes[:-1]
        self._remember(batch, np.flatnonzero(np.append(~follows, True)), codes, values, stamps)

        with np.errstate(all="ignore"):
            changes = np.diff(values)
            if self._is_rate:
                # A counter that falls was reset, and has counted up from 0 since.
                changes = np.where(changes < 0, values[1:], changes)
                changes /= self._spans(stamps, follows) if is_timed else self._step
        batch.values = np.full(len(batch), np.nan)
        batch.values[rows[1:][follows]] = changes[follows]
        return _finite(batch)

    def _by_key(
        self, batch: Batch, codes: NDArray[np.int32], stamps: NDArray[Any] | None
    ) -> tuple[NDArray[Any], ...]:
        """Rows, codes, values and stamps, with each key's together and its previous reading first."""
        stamps = np.zeros(len(batch), np.int8) if stamps is None else stamps
        names = batch.key_names or [""]
        known = [code for code, name in enumerate(names) if name in self.previous]
        earlier = [self.previous[names[code]] for code in known]
        codes = np.concatenate((np.array(known, np.int32), codes))
        values = np.concatenate(([value for value, _ in earlier], batch.values))
        stamps = np.concatenate((np.array([stamp for _, stamp in earlier], stamps.dtype), stamps))
        order = np.argsort(codes.astype(np.uint16) if len(names) <= 1 << 16 else codes, kind="stable")
        return order - len(known), codes[order], values[order], stamps[order]

    def _remember(self, batch: Batch, lasts: NDArray[np.intp], *columns: NDArray[Any]) -> None:
        names = batch.key_names or [""]
        for code, value, stamp in zip(*(column[lasts].tolist() for column in columns), strict=True):
            self.previous[names[code]] = [value, stamp]
        if len(self.previous) > MOST_KEYS:
            raise AdapterError(
                f"The input has more than {MOST_KEYS:,} keys. Check that --key-col names the right column."
            )

    def _spans(self, stamps: NDArray[Any], follows: NDArray[np.bool_]) -> NDArray[np.float64]:
        """NaN where time goes back, since a late reading of a counter would pass for a reset."""
        spans = np.diff(stamps) / (SECOND if stamps.dtype == np.int64 else 1)
        back = spans < 0
        if not self._has_warned and (back & follows).any():
            self._has_warned = True
            log.warning(
                "A row that is stamped before the one above it has no rate, and counts as missing. "
                "If there are many, sort the input by time, or give --key-col if it mixes several series."
            )
        return np.where(back, np.nan, spans)


def _finite(batch: Batch) -> Batch:
    kept = np.isfinite(batch.values)
    if kept.all():
        return batch
    result, before = batch.select(kept), np.append(0, np.cumsum(kept))
    result.missing, result.filtered = batch.missing + len(batch) - len(result), batch.filtered
    result.rejects = [replace(reject, after=int(before[reject.after])) for reject in batch.rejects]
    return result
