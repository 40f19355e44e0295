"""--transform diff, returns and rate: each tick against the one before it of the same key."""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import AdapterError
from adapters.decoding.batches import Batch
from adapters.decoding.cells.calendar import SECOND
from adapters.decoding.options import ReadOptions

log = logging.getLogger("adapters")

MOST_KEYS = 1_000_000  # a key with one row gets no tracker, so --max-keys never sees it

Readings = dict[str, list[Any]]
"""By key, "" without keys: the value and the stamp that the next tick is compared with.

Joint columns have such a pair each, one after the other; it is two Nones until the column has had a value.
"""


def check_key_count(keys: int) -> None:
    if keys > MOST_KEYS:
        raise AdapterError(
            f"The input has more than {MOST_KEYS:,} keys. Check that --key-col names the right column."
        )


class _Series(NamedTuple):
    """The values of one column, with each one's key and, for a rate, its time."""

    names: list[str]
    codes: NDArray[np.int32]
    values: NDArray[np.float64]
    stamps: NDArray[Any] | None


class Differences:
    """A row that gives no difference, as the first of each key, counts as missing."""

    def __init__(self, options: ReadOptions, previous: Readings) -> None:
        self._is_rate = options.transform == "rate"
        self._step = options.rate_step or 1.0
        self.previous = dict(previous)
        self._has_warned = False

    def apply(self, batch: Batch) -> Batch:
        codes = np.zeros(len(batch), np.int32) if batch.key_codes is None else batch.key_codes
        names, stamps = batch.key_names or [""], batch.stamps if self._is_rate else None
        if batch.columns is None:
            batch.values = self._changes(_Series(names, codes, batch.values, stamps))
            return _finite(batch)
        changes = np.full(batch.values.shape, np.nan)
        for column, values in enumerate(batch.values.T):
            rows = np.flatnonzero(~np.isnan(values))
            if len(rows):
                own = _Series(names, codes[rows], values[rows], None if stamps is None else stamps[rows])
                changes[rows, column] = self._changes(own, 2 * column)
        batch.values = np.where(np.isfinite(changes), changes, np.nan)
        return _finite(batch)

    def _changes(self, series: _Series, place: int = 0) -> NDArray[np.float64]:
        """One for each of its values. Its previous readings stand at `place` in their lists."""
        is_timed = series.stamps is not None
        rows, codes, values, stamps = self._by_key(series, place)
        if is_timed:  # of rows with one time the first stands, so the next rate holds all of the increase
            advances = np.append(True, (codes[1:] != codes[:-1]) | (stamps[1:] != stamps[:-1]))
            rows, codes, values, stamps = (array[advances] for array in (rows, codes, values, stamps))
        follows = codes[1:] == codes[:-1]
        lasts = np.flatnonzero(np.append(~follows, True))
        self._remember(series.names, place, codes[lasts], values[lasts], stamps[lasts])

        with np.errstate(all="ignore"):
            changes = np.diff(values)
            if self._is_rate:
                # A counter that falls was reset, and has counted up from 0 since.
                changes = np.where(changes < 0, values[1:], changes)
                changes /= self._spans(stamps, follows) if is_timed else self._step
        result = np.full(len(series.values), np.nan)
        result[rows[1:][follows]] = changes[follows]
        return result

    def _by_key(self, series: _Series, place: int) -> tuple[NDArray[Any], ...]:
        """Rows, codes, values and stamps, with each key's together and its previous reading first."""
        names, codes, values, stamps = series
        stamps = np.zeros(len(values), np.int8) if stamps is None else stamps
        readings = [self.previous.get(name, [])[place : place + 2] for name in names]
        known = [code for code, reading in enumerate(readings) if reading and reading[0] is not None]
        earlier = [readings[code] for code in known]
        codes = np.concatenate((np.array(known, np.int32), codes))
        values = np.concatenate(([value for value, _ in earlier], values))
        stamps = np.concatenate((np.array([stamp for _, stamp in earlier], stamps.dtype), stamps))
        order = np.argsort(codes.astype(np.uint16) if len(names) <= 1 << 16 else codes, kind="stable")
        return order - len(known), codes[order], values[order], stamps[order]

    def _remember(self, names: list[str], place: int, *lasts: NDArray[Any]) -> None:
        for code, value, stamp in zip(*(array.tolist() for array in lasts), strict=True):
            # A new list, since a position that was handed out shares the old one.
            old = self.previous.get(names[code], [])
            before = old[:place] + [None] * (place - len(old))
            self.previous[names[code]] = [*before, value, stamp, *old[place + 2 :]]
        check_key_count(len(self.previous))

    def _spans(self, stamps: NDArray[Any], follows: NDArray[np.bool_]) -> NDArray[np.float64]:
        """NaN where time goes back, since a late reading of a counter would pass for a reset."""
        spans = np.diff(stamps) / (SECOND if stamps.dtype == np.int64 else 1)
        back = spans < 0
        if not self._has_warned and (back & follows).any():
            self._has_warned = True
            log.warning(
                "A row that is stamped before the one above it has no rate, and counts as missing. "
                "If there are many, add --sort, or give --key-col if it mixes several series."
            )
        return np.where(back, np.nan, spans)


def _finite(batch: Batch) -> Batch:
    finite = np.isfinite(batch.values)
    kept = np.asarray(finite.any(axis=1)) if batch.columns else finite
    if kept.all():
        return batch
    result = batch.keeping(kept)
    result.missing += len(batch) - len(result)
    return result
