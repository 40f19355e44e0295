"""Between the value's units and the working ones."""

import math

from tracker.model.jit import inner
from tracker.model.steps import LEVEL
from tracker.online.state.record import TrackerState


@inner(inline=True)
def to_working(least_value: float, value: float) -> float:
    return math.log(max(value, least_value)) if least_value and value == value else value


@inner(inline=True)
def from_working(least_value: float, working: float) -> float:
    return math.exp(min(working, 700.0)) if least_value else working


@inner(inline=True)
def level_at(state: TrackerState, regime: int, time: float) -> float:
    """Of a single series."""
    return state.theta[regime, LEVEL] + state.slope[regime] * (time - state.origin)
