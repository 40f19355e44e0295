"""The levels at which values crowd. Quick switching has no onset, so this is what proposes its regimes."""

import math

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.robust import OFF_GRID
from tracker.model import rule
from tracker.model.jit import Floats, Ints, kernel

_MOST_BINS = 256
_KERNEL = np.exp(-0.5 * (np.arange(-6, 7) / 2) ** 2)  # two bins wide
_DIP = 1.0  # of the square root of a count, whose noise is about a third


@kernel
def _find_peaks(heights: Floats, out: Floats) -> int:
    """Fills `out` with the places of the peaks, and counts them."""
    count, top, lowest, rising = 0, 0, 0.0, True
    for at in range(len(heights) + 1):
        height = heights[at] if at < len(heights) else 0.0
        if rising and height > heights[top]:
            top = at
        elif rising and height < heights[top] - _DIP:
            out[count], count, lowest, rising = top, count + 1, height, False
        elif not rising and height > lowest + _DIP:
            top, rising = at, True
        else:
            lowest = min(lowest, height)
    return count


def modes(values: Floats) -> Floats:
    """The peaks of the values' density, smoothed by half a move, that a real dip sets apart."""
    ordered = np.sort(values)
    low, high = ordered.item(rule.LASTING - 1), ordered.item(-rule.LASTING)
    if not high > low:
        return np.array([low])
    moves = np.sort(np.abs(values[1:] - values[:-1]))
    width = max(moves.item(len(moves) // 2) / 5, (high - low) / _MOST_BINS) * OFF_GRID
    inside = ordered[ordered.searchsorted(low) : ordered.searchsorted(high, "right")]
    heights = np.sqrt(np.convolve(np.bincount(((inside - low) / width + 0.5).astype(np.int64)), _KERNEL))
    peaks = np.empty(len(heights))
    return low + width * (peaks[: _find_peaks(heights, peaks)] - len(_KERNEL) // 2)


def nearest(values: Floats, levels: Floats) -> Ints:
    """For each value, the index of the nearest of these rising levels."""
    return np.searchsorted(levels[:-1] + (levels[1:] - levels[:-1]) * (OFF_GRID / 2), values)


def plain_levels(values: Floats, floor: float) -> tuple[Floats, Floats]:
    """The modes that stand plainly apart from their neighbours, and the spread about each.

    A last digit that flickers is half a step wide, so neighbouring readings are one level.
    """
    levels = modes(values)
    while len(levels) > 1:
        labels = nearest(values, levels)
        members = [values[labels == i] for i in range(len(levels))]
        counts = np.array([len(each) for each in members])
        if counts.min() < rule.LASTING:
            levels = np.delete(levels, counts.argmin())
            continue
        centres, spreads = np.array([profile(each, floor * math.sqrt(3))[:2] for each in members]).T
        apart = np.diff(centres) / ((spreads[1:] + spreads[:-1]) / 2)
        if apart.min() > rule.PLAIN:
            return centres, spreads
        at = int(apart.argmin())
        levels = np.delete(levels, at + (counts[at + 1] < counts[at]))
    return levels[:0], levels[:0]
