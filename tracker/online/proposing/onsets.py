"""The likeliest onset of each kind of change in a stretch, by ranks, which any noise leaves alike."""

from typing import Literal, NamedTuple

import numpy as np

from tracker.inference.comparison import Stretch
from tracker.inference.robust import OFF_GRID
from tracker.model import rule
from tracker.model.arithmetic import log
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.online.proposing.watch import lasting_jump

Shape = Literal["jump", "pull", "ramp", "scale"]

_VALUE, _DETRENDED, _MISS, _SIZE = range(4)
_TIED = 1e-5  # usual moves; closer than this, values differ only by the rounding of other units


class Onset(NamedTuple):
    at: int
    shape: Shape
    abrupt: bool = False  # the series leapt there in one tick


@kernel
def _fill_views(values: Floats, clean: Floats, views: Floats) -> float:
    """The values; they less their trend; what the last value leaves unexplained. Returns the trend."""
    count, middle = len(values), (len(values) - 1) / 2
    mean = trend = 0.0
    for j in range(count):
        mean += clean[j] / count
        trend += clean[j] * (j - middle) * 12.0 / (count * (count * count - 1.0))
    product, square = 0.0, 1e-300
    for j in range(1, count):
        product += (clean[j] - mean) * (clean[j - 1] - mean)
        square += (clean[j - 1] - mean) ** 2
    memory = min(max(product / square, 0.0), 1.0)
    for j in range(count):
        views[_VALUE, j], views[_DETRENDED, j] = values[j], values[j] - trend * j
        views[_MISS, j] = values[max(j, 1)] - memory * clean[max(j, 1) - 1]
        views[_SIZE, j] = abs(values[max(j, 1)] - values[max(j, 1) - 1] - trend * (abs(trend) > 0.25))
    return trend


@inner()
def _rank(view: Floats, order: Ints) -> float:
    """Replaces each by the logit of its rank, less their mean. Returns their variance."""
    count, start, total, squares = len(view), 0, 0.0, 0.0
    while start < count:
        stop = start + 1
        while stop < count and view[order[stop]] - view[order[start]] < _TIED:
            stop += 1
        score = log((start + stop) / (2.0 * count - start - stop))
        for k in range(start, stop):
            view[order[k]] = score
        total, squares, start = total + score * (stop - start), squares + score**2 * (stop - start), stop
    for j in range(count):
        view[j] -= total / count
    return squares / count - (total / count) ** 2 + 1e-9


@inner()
def _best_step(scores: Floats, shortest: int) -> tuple[int, float]:
    """The onset that best divides the scores' mean, and the sum of squares that it explains."""
    count, total, at, best = len(scores), 0.0, 0, 0.0
    for onset in range(count - 1, shortest - 1, -1):
        total += scores[onset]
        gain = total * total * count / (onset * (count - onset))
        if gain > best and count - onset >= shortest:
            at, best = onset, gain
    return at, best


@inner()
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
        if gain > best and length >= shortest:
            at, best = onset, gain
    return at, best


@inner()
def _nats(scores: Floats, variance: float, explained: float) -> float:
    """What a change that explains this sum of squares gains, when alike neighbours count as fewer ticks."""
    moves = 0.0
    for j in range(1, len(scores)):
        moves += (scores[j] - scores[j - 1]) ** 2
    unexplained = max(variance * len(scores) - explained, 1e-9)
    return explained / variance / 2.0 * min(moves / unexplained / 2.0, 1.0)


@kernel
def _scan(views: Floats, orders: Ints, lasting: int, found: Floats) -> None:
    """found (5, 2): the onset and its nats for a step in each view, then for a bend."""
    for view in range(len(views)):
        variance = _rank(views[view], orders[view])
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
    views, found = np.empty((4, len(stretch.values))), np.empty((5, 2))
    trend = _fill_views(stretch.values, stretch.clean, views)
    _scan(views, views.argsort(axis=1), rule.LASTING, found)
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
        onsets = [Onset(at, "jump", True)] + [onset for onset in onsets if onset[:2] != (at, "jump")]
    return list(dict.fromkeys(onsets))
