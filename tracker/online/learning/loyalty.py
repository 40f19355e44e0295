"""A refit leans to the regimes that were announced. Left alone, EM would put their ids to other uses."""

import math

import numpy as np

from tracker.model import rule
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.steps import LEVEL
from tracker.online.state.record import TrackerState
from tracker.online.state.window import confirmed

_RULED_OUT = 1e-6


@kernel
def _fill(paths: Floats, levels: Floats, margins: Floats, named: Ints, disloyal: float, out: Floats) -> None:
    """margins[i, k]: how much farther from i's level than from k's a tick of k may lie, and still be i's."""
    for i in range(len(out)):
        for j in range(len(named)):
            k = named[j]
            astray = abs(paths[min(i, len(paths) - 1), j + 1] - levels[i])
            own = abs(paths[min(k, len(paths) - 1), j + 1] - levels[k])
            out[i, j] = 1.0 if i == k else _RULED_OUT if astray > own + margins[i, k] else disloyal


def leanings(state: TrackerState, window: Floats, ids: Ints, paths: Floats) -> Floats:
    """(regimes, steps): factors on the weights. Level outranks volatility, so no regime takes another level's
    ticks merely for being louder."""
    named = ids.searchsorted(state.heir)[confirmed(state, window)[1:].astype(np.int64)]
    levels, spreads = state.theta[ids, LEVEL], state.spread[ids]
    elsewhere = np.abs(levels[:, None] - levels) > rule.LEVEL_MATTERS * np.maximum(spreads[:, None], spreads)
    margins = np.where(elsewhere & (not state.wanders), rule.PLAIN * spreads, math.inf)
    out = np.empty((len(ids), len(named)))
    _fill(paths, levels, margins, named, math.exp(-rule.LOYALTY), out)
    return out
