"""Two regimes that are really one."""

import itertools
import math

import numpy as np

from tracker.inference.comparison import Stretch, moves_between, persistence_of
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.settings import Aspect
from tracker.model.steps import LEVEL
from tracker.online.deciding.book import shadow_heirs
from tracker.online.deciding.recognition import Visit, as_visit, differences, least_drift, pull_of
from tracker.online.state.record import TrackerState


def merge(
    state: TrackerState, ids: Ints, values: Floats, labels: Ints, floor: float, detect: tuple[Aspect, ...]
) -> bool:
    """Merge a pair that differs by half of what matters, or that takes turns and loses the comparison.

    `labels` index `ids`.
    """
    visits, apart = [as_visit(state, regime) for regime in ids.tolist()], {}
    drifts = [least_drift(state, regime) for regime in ids.tolist()]
    for a, b in itertools.combinations(range(len(ids)), 2):
        found = differences(
            visits[a]._replace(spread=(visits[a].spread + visits[b].spread) / 2),
            visits[b],
            not state.wanders,
            0.0,
            max(drifts[a], drifts[b]),
        )
        if (
            visits[a].noise > visits[a].spread
        ):  # rare events show in the spread of independent ticks, and not in most moves
            wider = abs(math.log(visits[a].spread / visits[b].spread)) / math.log(rule.VOLATILITY_MATTERS)
            found["volatility"] = max(found["volatility"], wider)
        apart[a, b] = max(found[aspect] for aspect in detect)
    pairs = sorted(apart, key=apart.__getitem__)
    if apart[pairs[0]] < 0.5:
        return _join(state, *ids[list(pairs[0])].tolist())
    moves = moves_between(labels, len(ids))
    # The window cannot speak against a regime that it holds little of.
    seen = moves.sum(axis=0) > rule.DRIFT * np.minimum(state.ticks[ids], len(labels))
    busy = [
        (a, b)
        for a, b in pairs
        if moves[a, b] + moves[b, a] > rule.PATIENCE
        and seen[a]
        and seen[b]
        and _may_be_slices(state, visits[a], visits[b])
    ]
    if not busy or state.slope[ids][moves.any(axis=0)].any() or not (stretch := Stretch.of(values, floor)):
        return False
    a, b = busy[0]
    joined, kinds = np.where(labels == b, a, labels), (not state.wanders, "volatility" in detect)
    if not persistence_of(labels[joined == a]) or stretch.score_labels(labels, *kinds) < stretch.score_labels(
        joined, *kinds
    ):
        return _join(state, ids.item(a), ids.item(b))
    return False


def _may_be_slices(state: TrackerState, one: Visit, other: Visit) -> bool:
    """Levels that the pull of one step tells apart are no slices of one slow series, nor are very distant ones."""
    gap, pull = abs(one.level - other.level), pull_of(state)
    felt = pull * gap > rule.PLAIN * min(one.noise, other.noise) * math.sqrt(1 - pull / 2)
    return state.wanders or not (felt or gap > rule.SLICES * (one.spread + other.spread) / 2)


def _join(state: TrackerState, *pair: int) -> bool:
    """The commoner keeps its id. If the series is in the other, the next tick reports the switch.

    A series that wanders has not gone back anywhere, so there the merge waits until it has left. It
    also waits for a newborn to show what it is.
    """
    lost, heir = sorted(pair, key=state.ticks.item)
    if lost == state.regime and (state.wanders or state.ticks[lost] < rule.FIRST_STAY / 2):
        return False
    state.contested = True
    share = (state.ticks[lost] + 1) / (state.ticks[lost] + state.ticks[heir] + 2)
    for field in (state.theta, state.spread, state.noise):
        field[heir] += share * (field[lost] - field[heir])
    state.heir[state.heir == lost] = heir
    state.ticks[heir] += state.ticks[lost]
    state.last_seen[heir] = max(state.last_seen[heir], state.last_seen[lost])
    shadow_heirs(state)
    state.leap = min(state.leap, float(np.ptp(state.theta[: state.size, LEVEL])))
    return True
