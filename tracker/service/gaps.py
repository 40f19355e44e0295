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
    return replace(options, counts_gaps=True) if is_counted and not options.joint else options


def update_with_gaps(
    tracker: RegimeTracker, values: Floats, times: Floats | None, gaps: Ints | None, offsets: Any = None
) -> States:
    """One answer for each of the values. Only a season in ticks has gaps, and it needs no `offsets`."""
    values, times, rows = open_gaps(tracker, values, times, gaps)
    return states_at(tracker.update_many(values, times, offsets=offsets if rows is None else None), rows)


def open_gaps(
    tracker: RegimeTracker, values: Floats, times: Floats | None, gaps: Ints | None
) -> tuple[Floats, Floats | None, Ints | None]:
    """The values and times with NaN in the gaps between them, and their rows there, or None if unchanged.

    The tracker is told at once of the gaps before the first, which may be more than any batch could hold.
    """
    if gaps is None or not len(gaps):
        return values, times, None
    for _ in range(gaps[0] - tracker.stats.skipped):
        tracker.update(None)
    if gaps[0] == gaps[-1]:
        return values, times, None
    rows = np.arange(len(gaps)) + gaps - gaps[0]
    return _spread(values, rows), None if times is None else _spread(times, rows), rows


def states_at(states: States, rows: Ints | None) -> States:
    if rows is None:
        return states
    return replace(states, **arrays_at(states, rows), **renumbered(states, rows.searchsorted))


def _spread(array: Floats, rows: Ints) -> Floats:
    spread = np.full(rows[-1] + 1, np.nan)
    spread[rows] = array
    return spread
