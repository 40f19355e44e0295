"""How close the known levels are, and when a new one may displace one of them."""

import math
from typing import Any

from tracker.model.jit import inner
from tracker.model.steps import LEVEL
from tracker.online.evidence import SHORTEST_RUN

# The least distance from a known level, as a share of the smallest gap between known levels:
_CROWDED = (0.85, 0.85, 0.85, 0.8, 0.7, 0.5, 0.25)  # for runs of 5, 10, ... 320 ticks
_ESTABLISHED = 1.8  # for short runs, against one of two regimes that alternate


@inner()
def nearest_level(state: Any, value: float) -> tuple[int, float]:
    nearest, gap = state.regime, abs(value - state.theta[state.regime, LEVEL])
    for i in range(state.size):
        if state.heir[i] == i and abs(value - state.theta[i, LEVEL]) < gap:
            nearest, gap = i, abs(value - state.theta[i, LEVEL])
    return nearest, gap


@inner()
def distance_to_other(state: Any, regime: int) -> float:
    gap = math.inf
    for i in range(state.size):
        if i != regime and state.heir[i] == i:
            gap = min(gap, abs(state.theta[i, LEVEL] - state.theta[regime, LEVEL]))
    return gap


@inner()
def crowded_gap(state: Any, scale: int, abrupt: bool) -> float:
    """With every slot in use, how far a new level must be from the known ones to displace one of them."""
    if state.size < state.capacity:
        return 0.0
    gap, displaced = math.inf, (state.regime + 1) % state.size
    for i in range(state.size):
        if state.heir[i] != i:
            return 0.0
        if i != state.regime and state.last_seen[i] < state.last_seen[displaced]:
            displaced = i
        gap = min(gap, distance_to_other(state, i))
    absence = (state.seq - state.last_seen[displaced]) / state.window
    if absence > (5 if state.capacity == 2 else 1) or state.ticks[displaced] < SHORTEST_RUN << scale:
        return 0.0
    if abrupt and state.capacity > 2 and not state.returns[displaced]:
        return 0.0
    if state.returns[state.regime] + state.returns[displaced] and state.capacity == 2 and scale < 4:
        return _ESTABLISHED * gap  # a series that goes to and fro will want its other regime back
    return _CROWDED[scale if abrupt else 0] * gap
