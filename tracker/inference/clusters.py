"""The levels at which values crowd. Quick switching has no onset, so this is what proposes its regimes."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.robust import OFF_GRID, usual_move
from tracker.model import rule
from tracker.model.jit import Floats, Ints, inner, kernel

_MOST_BINS = 256
_KERNEL = np.exp(-0.5 * (np.arange(-6, 7) / 2) ** 2)  # two bins wide
_DIP = 1.0  # of the square root of a count, whose noise is about a third


@inner()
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


@kernel
def _crowded_bins(values: Floats, low: float, high: float, width: float, heights: Floats, out: Floats) -> int:
    """As `_find_peaks`, in the smoothed histogram. Both arrays are zeroed, with room for the smoothing."""
    for value in values:
        if low <= value <= high:
            out[int((value - low) / width + 0.5)] += 1.0
    for at in range(len(heights) - len(_KERNEL) + 1):
        for k in range(len(_KERNEL)):
            heights[at + k] += out[at] * _KERNEL[k]
    for at in range(len(heights)):
        heights[at] = math.sqrt(heights[at])
    return _find_peaks(heights, out)


def _modes(ordered: Floats, width: float) -> list[float]:
    low, high = ordered.item(rule.LASTING - 1), ordered.item(-rule.LASTING)
    if not high > low:
        return [low]
    width = max(width, (high - low) / _MOST_BINS) * OFF_GRID
    bins = int((high - low) / width + 0.5) + len(_KERNEL)
    peaks = np.zeros(bins)
    count = _crowded_bins(ordered, low, high, width, np.zeros(bins), peaks)
    return [low + width * (peak - len(_KERNEL) // 2) for peak in peaks[:count].tolist()]


def modes(values: Floats) -> Floats:
    """The peaks of the values' density, smoothed by half a move, that a real dip sets apart."""
    return np.array(_modes(np.sort(values), usual_move(values, 0.5, np.empty(len(values))) / 5))


def _borders(levels: Iterable[float]) -> list[float]:
    return [lower + (upper - lower) * (OFF_GRID / 2) for lower, upper in itertools.pairwise(levels)]


def nearest(values: Floats, levels: Floats) -> Ints:
    """For each value, the index of the nearest of these rising levels."""
    return np.searchsorted(_borders(levels.tolist()), values)


def plain_levels(values: Floats, floor: float) -> tuple[Floats, Floats]:
    """The modes that stand plainly apart from their neighbours, and the spread about each.

    A last digit that flickers is half a step wide, so neighbouring readings are one level.
    """
    ordered, move, known = np.sort(values), usual_move(values, 0.5, np.empty(len(values))), {}
    levels = _modes(ordered, move / 5)
    # The mean of two ticks that are close has less noise, and is seldom of two levels.
    held = (values[1:] + values[:-1])[np.abs(values[1:] - values[:-1]) <= move * OFF_GRID] / 2
    if len(held) > 2 * rule.LASTING and len(sharper := _modes(np.sort(held), move / 7)) > len(levels):
        levels = sharper
    while len(levels) > 1:
        edges = ordered.searchsorted(_borders(levels), "right").tolist()
        spans = list(itertools.pairwise((0, *edges, len(values))))
        counts = [stop - start for start, stop in spans]
        if min(counts) < rule.LASTING:
            del levels[counts.index(min(counts))]
            continue
        for start, stop in spans:
            if (start, stop) not in known:
                known[start, stop] = profile(ordered[start:stop], floor * math.sqrt(3))
        members = [known[span] for span in spans]
        apart = [(b.level - a.level) / ((a.spread + b.spread) / 2) for a, b in itertools.pairwise(members)]
        if min(apart) > rule.PLAIN:
            return np.array([each.level for each in members]), np.array([each.spread for each in members])
        at = apart.index(min(apart))
        del levels[at + (counts[at + 1] < counts[at])]
    return np.empty(0), np.empty(0)
