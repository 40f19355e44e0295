"""What keeps a live feed's first refit, or its first event, from holding up a tick."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Ticks
from tracker.service.keyed import Trackers

_STAY = 80  # ticks in each part of the rehearsal


def _eventful(columns: int) -> NDArray[np.float64]:
    """(ticks, columns): a level, another, the first again, louder noise, a trend and a random walk."""
    noise = np.sin(np.arange(6.0 * _STAY * columns) ** 2).reshape(6, _STAY, columns)
    calm, high, back, loud, trend, walk = noise
    rising = np.arange(_STAY)[:, None]
    return 1000 + np.concatenate((calm, high + 20, back, 8 * loud, trend + rising, 9 * walk.cumsum(axis=0)))


@contextmanager
def rehearsal(trackers: Trackers) -> Iterator[Callable[[Ticks], None]]:
    """A function that puts a spare tracker, for ticks like those given, through all that a series may do.

    Kernels load at their first call, which takes some milliseconds each. This moves that before the first
    record. It then hides what is loaded from the garbage collector, whose full pass takes longer still.
    """

    def rehearse(ticks: Ticks) -> None:
        values = _eventful(len(ticks.columns)) if ticks.columns else _eventful(1)[:, 0]
        uneven = np.arange(len(values)) + np.arange(len(values)) % 3 / 2.5
        trackers.start(ticks.columns).update_many(values, None if ticks.stamps is None else uneven)
        gc.freeze()

    try:
        yield rehearse
    finally:
        gc.unfreeze()
