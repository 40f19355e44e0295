"""How widely each regime's values lie about its level, and how far they move."""

import math

import numpy as np

from tracker.inference.robust import trimmed_size
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.steps import LEVEL, REVERSION
from tracker.online.state.record import TrackerState

_SPREAD, _NOISE, _TICKS = range(3)


@inner()
def _measure(
    state: TrackerState, regime: int, values: Floats, labels: Ints, label: int, scratch: Floats, out: Floats
) -> None:
    level, count = state.theta[regime, LEVEL], 0
    pull = -math.expm1(-math.exp(state.theta[regime, REVERSION]))
    # The latest ticks may be the start of a regime that is yet to be found.
    for j in range(1, len(values) - state.volatility_stay * (state.births and regime != state.regime)):
        if labels[j] == label:
            scratch[0, count] = values[j] - level
            scratch[1, count] = values[j] - level - (1.0 - pull) * (values[j - 1] - level)
            scratch[2, count] = values[j] - values[j - 1]
            count += 1
    if count:
        out[_SPREAD], out[_TICKS] = trimmed_size(scratch[0], count, state.trim), count
        # A wrong pull inflates the misses, and a series on its way to its level the moves.
        by_misses = trimmed_size(scratch[1], count, state.trim) / math.sqrt(1.0 - pull / 2.0)
        out[_NOISE] = min(by_misses, trimmed_size(scratch[2], count, state.burst))


@kernel
def _update(
    state: TrackerState,
    ids: Ints,
    paths: Floats,
    labels: Ints,
    floor: float,
    scratch: Floats,
    measured: Floats,
) -> None:
    commonest = 0
    for i in range(len(ids)):
        _measure(state, ids[i], paths[min(i, len(paths) - 1)], labels, i, scratch, measured[i])
        commonest = i if measured[i, _TICKS] > measured[commonest, _TICKS] else commonest
    for i in range(len(ids)):
        regime, count = ids[i], measured[i, _TICKS]
        unseen = not state.spread[regime] and count < state.warm_up  # a given regime, before its first visit
        like = commonest if unseen else i
        earlier = min(max(state.ticks[regime] - count, state.lasting), len(labels))
        share = count / (count + earlier) if state.spread[regime] else 1.0
        spread = math.hypot(measured[like, _SPREAD], floor)
        noise = math.hypot(measured[like, _NOISE], math.sqrt(2.0) * floor)  # a move has two roundings
        state.spread[regime] = state.spread[regime] * (1 - share) + share * spread
        state.noise[regime] = state.noise[regime] * (1 - share) + share * noise


def update_spreads(state: TrackerState, ids: Ints, paths: Floats, labels: Ints, floor: float) -> None:
    """Blend what the window shows of each regime with what is remembered of it. `labels` index `ids`."""
    _update(state, ids, paths, labels, floor, np.empty((3, len(labels))), np.zeros((len(ids), 3)))
