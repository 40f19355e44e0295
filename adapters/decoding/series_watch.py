"""Warns when input that is read as one series holds several, by the shape of its times.

The second series may start anywhere, so this watches the times as they pass, and decodes a few rows again
only around a place where they repeat or fall back. It never changes a tick or waits for one.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.faults import Ambiguous, Malformed
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import RowReader
from adapters.decoding.settling.cautions import several_series

log = logging.getLogger("adapters")

REACH = 500  # rows that are looked at on either side of a place
_LOOKS = 8  # in all, so that a feed with many late ticks pays next to nothing

# The cells that a layout asks for, from one row of the latest batch to another. Negative rows lie before it.
Fetch = Callable[[Layout, int, int], Iterable[Sequence[str]]]


class SeriesWatch:
    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name, self._options = name, options
        self._stamps: NDArray[Any] = np.empty(0, np.int64)
        self._lines: deque[bytes] = deque(maxlen=REACH)
        self._looks = self._seen = self._next_look = 0

    def see_lines(self, layout: Layout, batch: Batch, data: bytes) -> None:
        """`data` is the lines that gave `batch`."""

        def fetch(keyed: Layout, start: int, stop: int) -> Iterable[Sequence[str]]:
            lines, before = [*self._lines, *data.split(b"\n", stop)[:stop]], len(self._lines)
            return RowReader(keyed, self._options).picks(lines[max(0, before + start) :])

        if self._is_on(layout):
            self.see(layout, batch, fetch)
            self._lines.extend(data.rsplit(b"\n", REACH + 1)[-REACH - 1 : -1])

    def see(self, layout: Layout, batch: Batch, fetch: Fetch) -> None:
        if not self._is_on(layout) or batch.stamps is None or not len(batch):
            return
        width = layout.ticks_a_row  # a row's ticks share its time
        new = batch.stamps[::width]
        before, stamps = len(self._stamps), np.concatenate((self._stamps, new))
        self._stamps, self._seen = stamps[-REACH:], self._seen + len(new)
        if self._seen < self._next_look or (place := _tangle(stamps)) is None:
            return
        self._looks, self._next_look = self._looks + 1, self._seen + min(self._seen, REACH)
        rows = (len(batch) + batch.missing) // width + batch.filtered + len(batch.rejects)
        row = max(0, place - before) * rows // len(new)  # about, where some rows gave no tick
        for column, shown in layout.possible_keys:
            keyed = replace(layout, key=column)
            if isinstance(column, int):
                keyed.fewest = max(layout.fewest, column + 1)
            if _is_keyed_by(self._decode(keyed, fetch(keyed, row - REACH, row + REACH))):
                log.warning("%s: %s", self._name, several_series(shown))
                layout.possible_keys = []
                return

    def _is_on(self, layout: Layout) -> bool:
        return bool(layout.possible_keys) and self._looks < _LOOKS

    def _decode(self, layout: Layout, rows: Iterable[Sequence[str]]) -> Batch:
        reader, tally = CellReader(layout, self._options), Tally()
        for cells in rows:
            with suppress(Malformed, Ambiguous):
                reader.add(cells, tally)
        return reader.batch(tally)


def _forwards(stamps: NDArray[Any]) -> NDArray[Any]:
    """Negated if they run newest first."""
    return -stamps if (stamps[1:] < stamps[:-1]).sum() > (stamps[1:] > stamps[:-1]).sum() else stamps


def _behind(stamps: NDArray[Any]) -> int:
    """How many do not advance on all before them."""
    return int((stamps[1:] <= np.maximum.accumulate(stamps[:-1])).sum())


def _tangle(stamps: NDArray[Any]) -> int | None:
    """The furthest fall back or first repeat, if many of the times around it do not advance."""
    if (stamps[1:] > stamps[:-1]).all():
        return None
    stamps = _forwards(stamps)
    place = int(np.diff(stamps).argmin()) + 1
    around = stamps[max(0, place - REACH) : place + REACH]
    return place if _are_many(_behind(around), len(around)) else None


def _are_many(behind: int, ticks: int) -> bool:
    return behind >= max(3, ticks // 8)


def _is_keyed_by(batch: Batch) -> bool:
    """Whether time advances within each of a few keys, though not across them."""
    if batch.stamps is None or batch.key_codes is None or not len(batch):
        return False
    keys, at_once = len(batch.key_names), np.unique(batch.stamps, return_counts=True)[1].max()
    if keys < 2 or keys > min(len(batch) // 2, max(12, 2 * at_once)):
        return False
    within = sum(_behind(_forwards(batch.stamps[batch.key_codes == code])) for code in range(keys))
    across = min(_behind(batch.stamps), _behind(-batch.stamps))
    return _are_many(across, len(batch)) and 20 * within <= across
