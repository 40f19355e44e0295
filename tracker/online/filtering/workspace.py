"""Scratch arrays for the tick kernel, and its entry for a single tick."""

import functools
import threading
from collections.abc import Callable

import numpy as np

from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.jit import Floats, kernel, unchecked
from tracker.online.filtering.block import BLOCK, PLANES, ROWS
from tracker.online.filtering.ticking import advance
from tracker.online.state.record import FIRST_P, LEVEL_OUT, RECORD, REGIME, SLOPE, SURPRISE, VOLATILITY

# What the tick asks of Python; the regime, or -1 if it asks something or there is none; then the level, the
# surprise, the volatility and the slope.
Answer = tuple[int, int, float, float, float, float]

_shared = threading.local()


def batch_workspace(capacity: int) -> tuple[Floats, Floats]:
    """Nothing in it outlives a call, so a thread's trackers share one."""
    spaces = _shared.__dict__
    if (key := str(capacity)) not in spaces:
        matrices = np.zeros((SCRATCH_MATRICES, capacity, capacity))
        spaces[key] = np.zeros((PLANES, max(ROWS, capacity), BLOCK + 1)), matrices
    return spaces[key]


def single_workspace(capacity: int) -> Floats:
    """One array, since each argument adds to the cost of a call. The answer is at its start."""
    return np.zeros(
        FIRST_P + capacity + 2 + 2 * PLANES * max(ROWS, capacity) + SCRATCH_MATRICES * capacity**2
    )


@kernel
def _advance_one(
    record: Floats, window: Floats, work: Floats, table: Floats | None, value: float, time: float
) -> Answer:
    capacity = record.view(RECORD)[0].capacity
    at = FIRST_P + capacity
    answer = work[:at].reshape((at, 1))
    work[at], work[at + 1] = value, time
    values, times = work[at : at + 1], work[at + 1 : at + 2]
    block = work[at + 2 : at + 2 + 2 * PLANES * max(ROWS, capacity)].reshape((PLANES, max(ROWS, capacity), 2))
    at += 2 + block.size
    end = at + SCRATCH_MATRICES * capacity * capacity
    matrices = work[at:end].reshape((SCRATCH_MATRICES, capacity, capacity))
    asks = advance(record, window, values, times, 0, block, matrices, answer, table)[1]
    regime = -1 if asks else int(work[REGIME])
    return asks, regime, work[LEVEL_OUT], work[SURPRISE], work[VOLATILITY], work[SLOPE]


@functools.cache
def _entry(table_dimensions: int) -> Callable[..., Answer]:
    table = np.zeros((1,) * table_dimensions) if table_dimensions else None
    return unchecked(_advance_one, np.zeros(1), np.zeros((1, 1)), np.zeros(1), table, 0.0, 0.0)


def single_step(
    record: Floats, window: Floats, work: Floats, table: Floats | None
) -> Callable[[float, float], Answer]:
    """Takes a value and its time."""
    return functools.partial(_entry(np.ndim(table)), record, window, work, table)
