"""Small charts: values as whole-number heights, and as block characters."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

BLOCKS = " ▁▂▃▄▅▆▇█"
PLAIN_BLOCKS = " __..--##"


def filled(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """With each gap of a joint column taken from the value before it, or at the start from the first."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return np.nan_to_num(values)
    return values[known[np.maximum(known.searchsorted(np.arange(len(values)), "right") - 1, 0)]]


def heights(values: NDArray[np.float64], steps: int) -> NDArray[np.int64]:
    """From 0 at the lowest value to `steps - 1` at the highest. Equal values lie in the middle."""
    halves = filled(values) / 2  # so that no difference overflows
    low, high = halves.min(), halves.max()
    shares = (halves - low) / (high - low) if high > low else np.full(len(values), 0.5)
    return np.rint(shares * (steps - 1)).astype(np.int64)


def middles(values: NDArray[np.float64], width: int) -> list[int]:
    """The values squeezed into at most `width` stretches: the place of each one's median."""
    edges = np.linspace(0, len(values), min(width, len(values)) + 1).astype(int).tolist()
    return [
        start + int(values[start:end].argpartition((end - start) // 2)[(end - start) // 2])
        for start, end in pairwise(edges)
    ]


def bars(values: NDArray[np.float64], lines: int, blocks: str) -> list[str]:
    """One bar a value, as `lines` lines of text from the top down."""
    eighths = (heights(values, 8 * lines - 1) + 1).tolist()  # one short, or it would touch the line above
    return [
        "".join(blocks[min(8, max(0, height - 8 * line))] for height in eighths)
        for line in reversed(range(lines))
    ]
