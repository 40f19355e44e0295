"""What keeps a live feed's first refit, or its first event, from holding up a tick."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Ticks
from tracker.service.garbage import loading
from tracker.service.keyed import Trackers

_STAY = 120  # ticks in each part of the rehearsal


def _eventful(columns: int) -> NDArray[np.float64]:
    """(ticks, columns): brief visits to a level, a stay there, a return, louder noise, a trend and a walk."""
    noise = np.sin(np.arange(6.0 * _STAY * columns) ** 2).reshape(6, _STAY, columns)
    brief, high, back, loud, trend, walk = noise
    tick = np.arange(_STAY)[:, None]
    brief += 20 * (tick % 8 < 3)
    return 1000 + np.concatenate((brief, high + 20, back, 8 * loud, trend + tick, 9 * walk.cumsum(axis=0)))


def rehearse(trackers: Trackers, ticks: Ticks) -> None:
    """Puts a spare tracker, for ticks like these, through all that a series may do.

    A kernel loads at its first call, which takes some milliseconds. This gets them all loaded at the start.
    """
    values = _eventful(len(ticks.columns)) if ticks.columns else _eventful(1)[:, 0]
    uneven = np.arange(len(values)) + np.arange(len(values)) % 3 / 2.5
    with loading():
        trackers.start(ticks.columns).update_many(values, None if ticks.stamps is None else uneven)
