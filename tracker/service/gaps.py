"""A season that is counted in ticks has a place for each row, also for one without a value.

Such a row gets no record, but the tracker is given a NaN for it, as a caller in Python would give.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from adapters.decoding.options import ReadOptions
from tracker.model.jit import Floats, Ints
from tracker.online.results import States
from tracker.online.tracker import RegimeTracker
from tracker.service.batches import arrays_at, renumbered


def reading_for(options: ReadOptions, seasons: Iterable[int | str | None]) -> ReadOptions:
    """So that the ticks come with their `gaps`, if any of these seasons needs them."""
    is_counted = any(isinstance(season, int) for season in seasons)
    return replace(options, counts_gaps=True) if is_counted else options


def update_with_gaps(
    tracker: RegimeTracker, values: Floats, times: Floats | None, gaps: Ints | None, offsets: Any = None
) -> States:
    """One answer for each of the values."""
    values, times, offsets, rows = open_gaps(tracker, values, times, gaps, offsets)
    return states_at(tracker.update_many(values, times, offsets=offsets), rows)


def open_gaps(
    tracker: RegimeTracker, values: Floats, times: Floats | None, gaps: Ints | None, offsets: Any
) -> tuple[Floats, Floats | None, Any, Ints | None]:
    """The values, times and offsets with NaN in their gaps, and their rows there, or None if unchanged.

    The tracker is told at once of the gaps before the first, which may be more than any batch could hold.
    """
    if gaps is None or not len(gaps):
        return values, times, offsets, None
    for _ in range(gaps[0] - tracker.stats.skipped):
        tracker.update(None)
    if gaps[0] == gaps[-1]:
        return values, times, offsets, None
    rows = np.arange(len(gaps)) + gaps - gaps[0]
    return _spread(values, rows), _spread(times, rows), _spread(offsets, rows), rows


def states_at(states: States, rows: Ints | None) -> States:
    if rows is None:
        return states
    return replace(states, **arrays_at(states, rows), **renumbered(states, rows.searchsorted))


def _spread(array: Any, rows: Ints) -> Any:
    if array is None:
        return None
    spread = np.full((rows[-1] + 1, *array.shape[1:]), np.nan)
    spread[rows] = array
    return spread
