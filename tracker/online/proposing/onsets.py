"""The likeliest onset of each kind of change in a stretch, by ranks, which any noise leaves alike."""

from typing import Literal

import msgspec
import numpy as np

from tracker.inference.comparison import Stretch
from tracker.inference.robust import OFF_GRID
from tracker.model import rule
from tracker.model.arithmetic import clip, dot, log, tag_of, tagged, total_of
from tracker.model.jit import Floats, inner, kernel
from tracker.online.proposing.watch import lasting_jump

Shape = Literal["jump", "pull", "ramp", "scale"]

_VALUE, _DETRENDED, _MISS, _SIZE = range(4)
_STEEP = 0.25  # usual moves a tick; a gentler trend adds nothing to the size of a move
_TIED = 1e-5  # usual moves; closer than this, values differ only by the rounding of other units


class Onset(msgspec.Struct, frozen=True, gc=False):
    at: int
    shape: Shape
    abrupt: bool = False  # the series leapt there in one tick


@inner(reorder_sums=True)
def _trend_and_memory(clean: Floats) -> tuple[float, float]:
    """The slope a tick, and the share of a deviation that the next tick keeps."""
    count, mean, trend = len(clean), total_of(clean) / len(clean), 0.0
    for j in range(count):
        trend += clean[j] * (j - (count - 1) / 2)
    product, square = 0.0, 1e-300
    for j in range(count - 1):
        product += (clean[j + 1] - mean) * (clean[j] - mean)
        square += (clean[j] - mean) * (clean[j] - mean)
    return trend * 12.0 / (count * (count * count - 1.0)), clip(product / square, 0.0, 1.0)


@kernel
def _fill_views(values: Floats, clean: Floats, views: Floats, keys: Floats, mask: int) -> float:
    """The values; they less their trend; what the last value leaves unexplained. Returns the trend.

    `keys` are the same, each tagged with its tick.
    """
    trend, memory = _trend_and_memory(clean)
    drift = trend * (abs(trend) > _STEEP)
    for j in range(len(values)):
        views[_VALUE, j], views[_DETRENDED, j] = values[j], values[j] - trend * j
    for j in range(len(values) - 1):
        views[_MISS, j + 1] = values[j + 1] - memory * clean[j]
        views[_SIZE, j + 1] = abs(values[j + 1] - values[j] - drift)
    views[_MISS, 0], views[_SIZE, 0] = views[_MISS, 1], views[_SIZE, 1]
    for view in range(len(views)):
        for j in range(len(values)):
            keys[view, j] = tagged(views[view, j], j, mask)
    return trend


@inner()
def _rank(view: Floats, ordered: Floats, mask: int) -> float:
    """Replaces each by the logit of its rank, less their mean. Returns their variance."""
    count, start = len(view), 0
    while start < count:
        stop, first = start + 1, tag_of(ordered[start], mask)
        while stop < count and view[tag_of(ordered[stop], mask)] - view[first] < _TIED:
            stop += 1
        view[first] = start + stop
        for k in range(start + 1, stop):
            view[tag_of(ordered[k], mask)] = start + stop
        start = stop
    for j in range(count):
        view[j] = log(view[j] / (2.0 * count - view[j]))
    mean = total_of(view) / count
    for j in range(count):
        view[j] -= mean
    return dot(view, view) / count + 1e-9


@inner()
def _best_step(scores: Floats, shortest: int) -> tuple[int, float]:
    """The onset that best divides the scores' mean, and the sum of squares that it explains."""
    count, total, at, best = len(scores), 0.0, 0, 0.0
    for onset in range(count - 1, shortest - 1, -1):
        total += scores[onset]
        gain = total * total * count / (onset * (count - onset))
        gain *= count - onset >= shortest
        at, best = at + (onset - at) * (gain > best), max(best, gain)  # a branch here is unpredictable
    return at, best


@inner(reorder_sums=True)
def _best_bend(scores: Floats, shortest: int) -> tuple[int, float]:
    """Likewise for a change of slope, beyond one straight line."""
    count, tilt = len(scores), 0.0
    time_squares = count * (count * count - 1.0) / 12.0
    for j in range(count):
        tilt += scores[j] * (j - (count - 1) / 2) / time_squares
    total = product = ramp = squares = with_time = best = 0.0
    at = 0
    for onset in range(count - 1, shortest - 1, -1):
        length = count - onset
        total += scores[onset]
        product, ramp, squares = product + total, ramp + length, squares + length * length
        with_time += length * onset / 2.0
        gain = (product - tilt * with_time) ** 2 / (squares - ramp**2 / count - with_time**2 / time_squares)
        gain *= length >= shortest
        at, best = at + (onset - at) * (gain > best), max(best, gain)
    return at, best


@inner(reorder_sums=True)
def _nats(scores: Floats, variance: float, explained: float) -> float:
    """What a change that explains this sum of squares gains, when alike neighbours count as fewer ticks."""
    moves = 0.0
    for j in range(len(scores) - 1):
        moves += (scores[j + 1] - scores[j]) ** 2
    unexplained = max(variance * len(scores) - explained, 1e-9)
    return explained / variance / 2.0 * min(moves / unexplained / 2.0, 1.0)


@kernel
def _scan(views: Floats, keys: Floats, mask: int, lasting: int, found: Floats) -> None:
    """found (5, 2): the onset and its nats for a step in each view, then for a bend."""
    for view in range(len(views)):
        variance = _rank(views[view], keys[view], mask)
        at, explained = _best_step(views[view], lasting)
        found[view, 0], found[view, 1] = at, _nats(views[view], variance, explained)
        if view == _DETRENDED:
            at, explained = _best_bend(views[view], 2 * lasting)
            found[len(views), 0], found[len(views), 1] = at, _nats(views[view], variance, explained)


@kernel
def _largest_jump(clean: Floats, lasting: int, recent: int, trend: float) -> tuple[int, float]:
    at, best = 0, 0.0
    for onset in range(max(lasting, len(clean) - recent), len(clean) - lasting + 1):
        jump = lasting_jump(clean, onset, lasting, trend)
        if jump > best:
            at, best = onset, jump
    return at, best


def propose(stretch: Stretch, bar: float, wanders: bool) -> list[Onset]:
    """The onsets that are worth a comparison."""
    count = len(stretch.values)
    views, keys, found = np.empty((4, count)), np.empty((4, count)), np.empty((5, 2))
    mask = (1 << count.bit_length()) - 1
    trend = _fill_views(stretch.values, stretch.clean, views, keys, mask)
    keys.sort()
    _scan(views, keys, mask, rule.LASTING, found)
    shapes: tuple[Shape, ...] = ("jump", "jump", "ramp" if wanders else "pull", "scale", "ramp")
    onsets = [
        Onset(int(at), shape)
        for (at, gain), shape in zip(found.tolist(), shapes, strict=True)
        if gain > rule.RANK_SHARE * bar and not (wanders and shape == "jump")
    ]
    at, jump = _largest_jump(
        stretch.clean, rule.LASTING, 2 * rule.VOLATILITY_STAY, trend * (abs(trend) > 1 / rule.SPIKE)
    )
    if jump * OFF_GRID**2 > 1:
        onsets = [Onset(at, "jump", True)] + [onset for onset in onsets if onset != Onset(at, "jump")]
    return list(dict.fromkeys(onsets))
