"""Scratch arrays for the tick kernel, and its entry for a single tick."""

import functools
import threading
from collections.abc import Callable

import numpy as np

from tracker.model.arithmetic import on_stack
from tracker.model.chain import SCRATCH_MATRICES
from tracker.model.checking import MOST_REGIMES
from tracker.model.jit import Floats, kernel, unchecked
from tracker.online.filtering.block import BLOCK, PLANES, ROWS
from tracker.online.filtering.ticking import advance
from tracker.online.state.ledger import Ledger
from tracker.online.state.record import LEVEL_OUT, REGIME, SLOPE, SURPRISE, VOLATILITY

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


@kernel
def _advance_one(
    record: Floats,
    window: Floats,
    book: Floats,
    scores: Floats,
    answer: Floats,
    table: Floats | None,
    value: float,
    time: float,
) -> Answer:
    """The scratch arrays have constant shapes, so the compiler drops the loops over a block's ticks."""
    tick = on_stack((2, 1))
    tick[0, 0], tick[1, 0] = value, time
    block = on_stack((PLANES, MOST_REGIMES, 2))
    matrices = on_stack((SCRATCH_MATRICES, MOST_REGIMES, MOST_REGIMES))
    _, asks = advance(record, window, book, scores, tick[0], tick[1], 0, block, matrices, answer, table)
    regime = -1 if asks else int(answer[REGIME, 0])
    return asks, regime, answer[LEVEL_OUT, 0], answer[SURPRISE, 0], answer[VOLATILITY, 0], answer[SLOPE, 0]


@functools.cache
def _entry(table_dimensions: int) -> Callable[..., Answer]:
    table = np.zeros((1,) * table_dimensions) if table_dimensions else None
    return unchecked(_advance_one, *(np.zeros((1,) * rank) for rank in (1, 2, 3, 3, 2)), table, 0.0, 0.0)


def single_step(ledger: Ledger, answer: Floats, table: Floats | None) -> Callable[[float, float], Answer]:
    """Takes a value and its time, and writes `answer` too."""
    entry = _entry(0 if table is None else table.ndim)
    return functools.partial(
        entry, ledger.record, ledger.window, ledger.book, ledger.scores, answer[:, None], table
    )
