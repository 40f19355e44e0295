"""Two regimes that are really one."""

import math

import numpy as np

from tracker.inference.comparison import Stretch, moves_between, persistence_of
from tracker.model import rule
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.settings import Aspect
from tracker.online.deciding import book
from tracker.online.deciding.recognition import (
    Visit,
    as_visit,
    differences,
    least_drift,
    pull_of,
    shock_share,
)
from tracker.online.state.record import TrackerState

Judged = tuple[bool, bool, bool]  # whether each of ASPECTS counts
_ALIKE = 0.5  # of what matters


def merge(
    state: TrackerState, ids: Ints, values: Floats, labels: Ints, first_new: int, detect: tuple[Aspect, ...]
) -> bool:
    """Merge a pair that differs by half of what matters, or that takes turns and loses the comparison.

    `labels` index `ids`. The comparison is made only if both occur from row `first_new`. True on a merge.
    """
    size, judged = len(ids), ("level" in detect, "volatility" in detect, "trend" in detect)
    moves, gaps = moves_between(labels, size), np.empty((size, size))
    _fill_gaps(state, ids, judged, moves, len(labels), gaps)
    a, b = divmod(int(gaps.argmin()), size)
    gap = gaps.item(a, b)
    in_question = gap < math.inf and a in labels[first_new:] and b in labels[first_new:]
    if gap < _ALIKE or (in_question and _better_as_one(state, ids, a, b, values, labels, judged[1])):
        return _join(state, ids.item(a), ids.item(b))
    return False


@kernel
def _fill_gaps(
    state: TrackerState, ids: Ints, judged: Judged, moves: Floats, ticks: int, gaps: Floats
) -> None:
    """How far apart each pair is, if it is alike or takes turns as slices would; infinite for the others."""
    for a in range(len(ids)):
        for b in range(len(ids)):
            gaps[a, b] = math.inf
            if a < b:
                gap = _apart(state, ids[a], ids[b], len(ids) > 2, judged)
                seen = _seen(state, ids, a, moves, ticks) and _seen(state, ids, b, moves, ticks)
                busy = seen and moves[a, b] + moves[b, a] > state.patience
                if gap < _ALIKE or (busy and _may_be_slices(state, ids[a], ids[b])):
                    gaps[a, b] = gap


@inner()
def _seen(state: TrackerState, ids: Ints, label: int, moves: Floats, ticks: int) -> bool:
    """The window cannot speak against a regime that it holds little of."""
    held = 0.0
    for source in range(len(ids)):
        held += moves[source, label]
    return held > state.drift * min(state.ticks[ids[label]], ticks)


@inner()
def _apart(state: TrackerState, first: int, second: int, creeping: bool, judged: Judged) -> float:
    """`creeping`: there is a third level, which it takes to make the gap between two seem small."""
    one, other = as_visit(state, first), as_visit(state, second)
    drift = max(max(least_drift(state, first), least_drift(state, second)) * creeping, state.least_shift)
    between = Visit(one.level, (one.spread + other.spread) / 2, one.noise, one.ticks, one.slope)
    level, volatility, trend = differences(state, between, other, 0.0, drift)
    if (
        one.noise > one.spread
    ):  # among independent ticks, rare events show in the spread and not in most moves
        volatility = max(
            volatility, abs(math.log(one.spread / other.spread)) / math.log(state.volatility_matters)
        )
    largest = max(level * judged[0], volatility * judged[1], trend * judged[2])
    return round(min(largest, 1e12) * 1e6) / 1e6  # twins tie, in any units


@inner()
def _may_be_slices(state: TrackerState, first: int, second: int) -> bool:
    """Levels that the pull of one step tells apart are no slices of one slow series, nor are distant ones."""
    one, other = as_visit(state, first), as_visit(state, second)
    gap = abs(one.level - other.level)
    felt = pull_of(state) * gap > state.plain * min(one.noise, other.noise) * shock_share(state)
    return state.wanders or not (felt or gap > state.slices * (one.spread + other.spread) / 2)


def _better_as_one(
    state: TrackerState, ids: Ints, a: int, b: int, values: Floats, labels: Ints, scales: bool
) -> bool:
    """Whether the window is better told with these two labels as one."""
    sloping = state.slope[ids][np.bincount(labels[1:], minlength=len(ids)) > 0].any()
    if sloping or not (stretch := Stretch.of(values, state.rounding)):
        return False
    joined, kinds = np.where(labels == b, a, labels), (not state.wanders, scales)
    by_chance = not persistence_of(labels[joined == a])
    return by_chance or stretch.score_labels(labels, *kinds) < stretch.score_labels(joined, *kinds)


def _join(state: TrackerState, *pair: int) -> bool:
    """The commoner keeps its id. If the series is in the other, the next tick reports the switch.

    A series that wanders has not gone back anywhere, so there the merge waits until it has left. It also
    waits for a newborn to show what it is.
    """
    lost, heir = sorted(pair, key=state.ticks.item)
    if lost == state.regime and (state.wanders or state.ticks[lost] < rule.YOUTH):
        return False
    share = (state.ticks[lost] + 1) / (state.ticks[lost] + state.ticks[heir] + 2)
    for field in (state.theta, state.spread, state.noise):
        field[heir] += share * (field[lost] - field[heir])
    book.retire(state, lost, heir)
    return True
