"""The latest ticks, kept in fixed memory for charts and sparklines."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Rows = NDArray[np.float64]
"""One row a tick, with the fields below. The last four come again for each further joint column.

In warm-up REGIME is -1, and the other answers are NaN.
"""
REGIME, TIME, SEQ, VALUE, LEVEL, VOLATILITY, SLOPE = range(7)
FIELDS, FIELDS_A_COLUMN = 7, 4

SHARED_TICKS = 100_000  # of a single series; wider rows get the same memory, and so fewer ticks
TICKS_PER_KEY = 64


def of_columns(rows: Rows, field: int) -> NDArray[np.float64]:
    """A view, (ticks, columns), of VALUE, LEVEL, VOLATILITY or SLOPE."""
    return rows[:, field::FIELDS_A_COLUMN]


def grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    """`array` with room for at least `length` rows; the new ones are zero."""
    if length <= len(array):
        return array
    larger = np.zeros((max(length, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


class History:
    """Two rings: a long one that all keys share, and a short one per key that busy keys cannot crowd out.

    A key is known by its slot, a number counted from 0. Not thread-safe.
    """

    def __init__(self, fields: int = FIELDS) -> None:
        self._shared = np.zeros((SHARED_TICKS * FIELDS // fields, fields))
        self._shared_slots = np.full(len(self._shared), -1, np.int32)
        self._head = 0
        self._own = np.zeros((0, TICKS_PER_KEY, fields - TIME))
        self._own_rest = np.zeros((0, TICKS_PER_KEY, TIME), np.float32)  # it needs few digits
        self.counts = np.zeros(0, np.int64)  # ticks ever added, by slot

    def make_room(self, keys: int) -> None:
        self._own, self._own_rest = grown(self._own, keys), grown(self._own_rest, keys)
        self.counts = grown(self.counts, keys)

    def add(self, rows: Rows, order: Indices, slots: Indices, sizes: Indices) -> None:
        """`rows[order]` is grouped by key: `sizes[0]` rows of `slots[0]`, then those of `slots[1]`, ..."""
        grouped_owners = slots.repeat(sizes)
        self.counts[slots] += sizes
        from_end = sizes.cumsum().repeat(sizes) - np.arange(len(rows))  # 1 at a key's newest row

        kept = (from_end <= TICKS_PER_KEY).nonzero()[0]
        keepers = grouped_owners[kept]
        places = keepers * TICKS_PER_KEY + (self.counts[keepers] - from_end[kept]) % TICKS_PER_KEY
        latest = rows.take(order[kept], axis=0)
        self._own.reshape(-1, self._own.shape[2])[places] = latest[:, TIME:]
        self._own_rest.reshape(-1, TIME)[places] = latest[:, :TIME]

        owners = np.empty(len(rows), np.int32)
        owners[order] = grouped_owners
        room = len(self._shared)
        rows, owners = rows[-room:], owners[-room:]
        fits = min(len(rows), room - self._head)
        for ring, new in ((self._shared, rows), (self._shared_slots, owners)):
            ring[self._head : self._head + fits] = new[:fits]
            ring[: len(new) - fits] = new[fits:]
        self._head = (self._head + len(rows)) % room

    def newest(self, slots: Indices) -> Rows:
        """Each slot's last row. A slot with no ticks yet gives zeros."""
        return self._own_rows(slots, self.counts[slots] - 1)

    def recent(self, slot: int) -> Rows:
        """A copy of the key's own ring, oldest first."""
        count = self.counts[slot]
        return self._own_rows(slot, np.arange(max(0, count - TICKS_PER_KEY), count))

    def _own_rows(self, slots: Indices | int, ticks: Indices) -> Rows:
        places = slots, ticks % TICKS_PER_KEY
        return np.concatenate([self._own_rest[places], self._own[places]], axis=1)

    def held(self, slot: int) -> Rows:
        """A copy of all that is still held of the key, oldest first."""
        places = np.flatnonzero(self._shared_slots == slot)
        if len(places) <= TICKS_PER_KEY:
            return self.recent(slot)
        return self._shared.take(np.roll(places, -int(places.searchsorted(self._head))), axis=0)
