"""Small charts: values as whole-number heights, and as block characters in the colour of their regime."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tracker.service.watch.history import REGIME, VALUE, Rows

BLOCKS = " ▁▂▃▄▅▆▇█"
PLAIN_BLOCKS = " __..--##"


def heights(values: NDArray[np.float64], steps: int) -> NDArray[np.int64]:
    """From 0 at the lowest value to `steps - 1` at the highest. Equal values lie in the middle."""
    halves = values / 2  # so that no difference overflows
    low, high = halves.min(), halves.max()
    shares = (halves - low) / (high - low) if high > low else np.full(len(values), 0.5)
    return np.rint(shares * (steps - 1)).astype(np.int64)


def columns(rows: Rows, width: int) -> tuple[NDArray[np.float64], list[int]]:
    """The rows squeezed into at most `width` columns: each one's middle value, and the regime there."""
    edges = np.linspace(0, len(rows), min(width, len(rows)) + 1).astype(int).tolist()
    middles = [
        start + int(rows[start:end, VALUE].argpartition((end - start) // 2)[(end - start) // 2])
        for start, end in pairwise(edges)
    ]
    return rows[middles, VALUE], rows[middles, REGIME].astype(int).tolist()


def bars(values: NDArray[np.float64], lines: int, blocks: str) -> list[str]:
    """One bar a value, as `lines` lines of text from the top down."""
    eighths = (heights(values, 8 * lines - 1) + 1).tolist()  # one short, or it would touch the line above
    return [
        "".join(blocks[min(8, max(0, height - 8 * line))] for height in eighths)
        for line in reversed(range(lines))
    ]
