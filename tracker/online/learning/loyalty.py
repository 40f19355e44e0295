"""A refit leans to the regimes that were announced. Left alone, EM would put their ids to other uses."""

import math

import numpy as np

from tracker.model.jit import Floats, Ints, kernel
from tracker.model.steps import LEVEL
from tracker.online.state.record import TrackerState
from tracker.online.state.window import confirmed

_RULED_OUT = 1e-6


@kernel
def _fill(state: TrackerState, ids: Ints, paths: Floats, announced: Floats, out: Floats) -> None:
    start, disloyal = 0, math.exp(-state.loyalty)
    while start < len(announced):  # a run of one announced regime at a time
        stop, owner = start + 1, 0
        while stop < len(announced) and announced[stop] == announced[start]:
            stop += 1
        while ids[owner] < state.heir[int(announced[start])]:
            owner += 1
        own_path, own_level = paths[min(owner, len(paths) - 1), start + 1 :], state.theta[ids[owner], LEVEL]
        for i in range(len(ids)):
            path, level, row = (
                paths[min(i, len(paths) - 1), start + 1 :],
                state.theta[ids[i], LEVEL],
                out[i, start:],
            )
            wider = max(state.spread[ids[i]], state.spread[ids[owner]])
            elsewhere = abs(level - own_level) > state.level_matters * wider and not state.wanders
            # How much farther from this level than from its own a tick may lie, and still be this regime's.
            margin = state.plain * state.spread[ids[owner]] if elsewhere else math.inf
            factor = 1.0 if i == owner else disloyal
            for j in range(stop - start):
                row[j] = (
                    _RULED_OUT if abs(path[j] - level) > abs(own_path[j] - own_level) + margin else factor
                )
        start = stop


def leanings(state: TrackerState, window: Floats, ids: Ints, paths: Floats) -> Floats:
    """(regimes, steps): factors on the weights. Level outranks volatility, so no regime takes another level's
    ticks merely for being louder."""
    announced = confirmed(state, window)[1:]
    out = np.empty((len(ids), len(announced)))
    _fill(state, ids, paths, announced, out)
    return out
