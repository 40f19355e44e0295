"""Scratch arrays for the tick kernel, and its entry for a single tick."""

import threading

import numpy as np

from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.jit import Floats, kernel
from tracker.online.filtering.block import BLOCK, PLANES, ROWS
from tracker.online.filtering.ticking import advance
from tracker.online.state.record import FIRST_P, RECORD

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
def advance_one(
    record: Floats, window: Floats, work: Floats, value: float, time: float, table: Floats | None
) -> int:
    capacity = record.view(RECORD)[0].capacity
    at = FIRST_P + capacity
    answer = work[:at].reshape((at, 1))
    work[at], work[at + 1] = value, time
    values, times = work[at : at + 1], work[at + 1 : at + 2]
    block = work[at + 2 : at + 2 + 2 * PLANES * max(ROWS, capacity)].reshape((PLANES, max(ROWS, capacity), 2))
    at += 2 + block.size
    end = at + SCRATCH_MATRICES * capacity * capacity
    matrices = work[at:end].reshape((SCRATCH_MATRICES, capacity, capacity))
    return advance(record, window, values, times, 0, block, matrices, answer, table)[1]
