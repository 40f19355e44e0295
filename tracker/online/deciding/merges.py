"""Two regimes that are really one."""

import itertools
import math

import numpy as np

from tracker.inference.comparison import Stretch, moves_between, persistence_of
from tracker.model import rule
from tracker.model.jit import Floats, Ints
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


def merge(state: TrackerState, ids: Ints, values: Floats, labels: Ints, detect: tuple[Aspect, ...]) -> bool:
    """Merge a pair that differs by half of what matters, or that takes turns and loses the comparison.

    `labels` index `ids`. True on a merge.
    """
    visits = [as_visit(state, regime) for regime in ids.tolist()]
    creeping = len(ids) > 2  # it takes a third level to make the gap between two seem small
    drifts = [max(least_drift(state, i) if creeping else 0.0, state.least_shift) for i in ids.tolist()]
    apart = {
        (a, b): _apart(state, visits[a], visits[b], max(drifts[a], drifts[b]), detect)
        for a, b in itertools.combinations(range(len(ids)), 2)
    }
    pairs = sorted(apart, key=apart.__getitem__)
    pair = pairs[0] if apart[pairs[0]] < 0.5 else None
    if not pair and (slices := [(a, b) for a, b in pairs if _may_be_slices(state, visits[a], visits[b])]):
        pair = _loser(state, ids, slices, values, labels, "volatility" in detect)
    return pair is not None and _join(state, *ids[list(pair)].tolist())


def _apart(state: TrackerState, one: Visit, other: Visit, drift: float, detect: tuple[Aspect, ...]) -> float:
    found = differences(
        one._replace(spread=(one.spread + other.spread) / 2), other, not state.wanders, 0.0, drift
    )
    if (
        one.noise > one.spread
    ):  # among independent ticks, rare events show in the spread and not in most moves
        wider = abs(math.log(one.spread / other.spread)) / math.log(rule.VOLATILITY_MATTERS)
        found["volatility"] = max(found["volatility"], wider)
    return round(max(found[aspect] for aspect in detect), 6)  # twins tie, in any units


def _may_be_slices(state: TrackerState, one: Visit, other: Visit) -> bool:
    """Levels that the pull of one step tells apart are no slices of one slow series, nor are distant ones."""
    gap = abs(one.level - other.level)
    felt = pull_of(state) * gap > rule.PLAIN * min(one.noise, other.noise) * shock_share(state)
    return state.wanders or not (felt or gap > rule.SLICES * (one.spread + other.spread) / 2)


def _loser(
    state: TrackerState, ids: Ints, pairs: list[tuple[int, int]], values: Floats, labels: Ints, scales: bool
) -> tuple[int, int] | None:
    """The first pair that takes turns, if the window is better told with the two as one."""
    moves = moves_between(labels, len(ids))
    # The window cannot speak against a regime that it holds little of.
    seen = moves.sum(axis=0) > rule.DRIFT * np.minimum(state.ticks[ids], len(labels))
    busy = [(a, b) for a, b in pairs if moves[a, b] + moves[b, a] > rule.PATIENCE and seen[a] and seen[b]]
    sloping = state.slope[ids][moves.any(axis=0)].any()
    if not busy or sloping or not (stretch := Stretch.of(values, state.rounding)):
        return None
    a, b = busy[0]
    joined, kinds = np.where(labels == b, a, labels), (not state.wanders, scales)
    by_chance = not persistence_of(labels[joined == a])
    return (
        (a, b)
        if by_chance or stretch.score_labels(labels, *kinds) < stretch.score_labels(joined, *kinds)
        else None
    )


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
