"""Two regimes that are really one."""

import itertools
import math
from typing import Any

import numpy as np

from tracker.inference.em import Estimate
from tracker.model.jit import Floats, Ints
from tracker.model.steps import CORE, LEVEL
from tracker.online.regimes import shadow_heirs
from tracker.online.state import STEADY

_COINCIDE = 0.9  # spreads
_SLICES = 4.5  # spreads; neighbours closer than this may be slices of one wandering level
_FLAPS = 3.5  # switches between them in a window
_FLICKERS = 6  # small moves, after which levels one last digit apart are one, however long their stays
_SIGNIFICANT = 3.0  # standard errors


def _one_wandering_level(values: Floats, first: Floats, second: Floats, core: float) -> bool:
    """Whether two regimes are only slices of one slow series, given their filtered probabilities.

    If so, knowing the regime adds nothing to knowing the value when predicting the next step.
    """
    rows = np.flatnonzero(first[:-1] + second[:-1] > 0.5)
    side = second[rows] > first[rows]
    if min(side.sum(), (~side).sum()) < 10:
        return False
    before, moves = (values[rows] - np.median(values)) / core, (values[rows + 1] - values[rows]) / core
    design = np.column_stack([np.ones(len(rows)), before, side])
    misses = moves
    for _ in range(6):
        weights = 1 / (1 + misses**2 / 4)
        inverse = np.linalg.pinv(design.T * weights @ design)
        slopes = inverse @ (design.T @ (weights * moves))
        misses = moves - design @ slopes
    sizes = [np.minimum(np.abs(misses[rows]), 8).mean() for rows in (side, ~side)]
    error = math.sqrt(inverse[2, 2] * np.mean((weights * misses) ** 2) / weights.mean() ** 3)
    return bool(abs(slopes[2]) < _SIGNIFICANT * error and max(sizes) < 1.4 * min(sizes))


def merge_coinciding(state: Any, ids: Ints, estimate: Estimate) -> None:
    """Of two neighbours that are really one, keep the one that has held more ticks."""
    if state.size == 1:
        return
    levels, spreads, ticks = (
        state.theta[ids, LEVEL].tolist(),
        state.spread[ids].tolist(),
        state.ticks,
    )
    values, filtered = estimate.likelihood.sample.values, estimate.likelihood.filtered
    for a, b in itertools.pairwise(sorted(range(len(ids)), key=levels.__getitem__)):
        kept, lost = (a, b) if ticks[ids[a]] >= ticks[ids[b]] else (b, a)
        gap = levels[b] - levels[a]
        narrower = min(spreads[a], spreads[b])
        if gap >= max(_SLICES * narrower, 2.5 * state.small_move):
            continue
        flaps = estimate.jumps[a, b] + estimate.jumps[b, a]
        quick = flaps > _FLAPS and estimate.stays[a] + estimate.stays[b] < STEADY * flaps
        flicker = narrower < 0.3 * state.small_move < gap and (
            (quick and gap < 2.5 * state.small_move)
            or (gap < 1.5 * state.small_move and state.moves >= _FLICKERS and len(np.unique(values)) > 2)
        )
        sliced = (
            flaps > _FLAPS
            and gap < _SLICES * narrower
            and _one_wandering_level(values, filtered[a], filtered[b], math.exp(estimate.theta[a, CORE]))
        )
        if gap < _COINCIDE * narrower or flicker or sliced:
            heir, merged = ids[kept], ids[lost]
            state.heir[state.heir == merged] = heir
            ticks[heir] += ticks[merged]
            state.spread[heir] = math.hypot(spreads[kept], gap / 2)
            state.last_seen[heir] = max(state.last_seen[heir], state.last_seen[merged])
            if merged == state.regime:  # the next tick reports the switch to the heir
                state.contested = True
            break
    shadow_heirs(state)
