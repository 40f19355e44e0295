"""Between the value's units and the working ones, and a regime's level over time."""

import math
from typing import TypeVar

import numpy as np

from tracker.model.arithmetic import exp, log
from tracker.model.jit import Floats, inner, kernel
from tracker.model.steps import LEVEL
from tracker.online.state.record import TrackerState

Values = TypeVar("Values", float, Floats)


@inner(inline=True)
def to_working(state: TrackerState, value: float) -> float:
    return log(max(value, state.least_value)) if state.least_value else value


@inner(inline=True)
def from_working(state: TrackerState, value: float) -> float:
    return exp(value) if state.least_value else value


@inner(inline=True)
def level_at(state: TrackerState, regime: int, time: float) -> float:
    return state.theta[regime, LEVEL] + state.slope[regime] * (time - state.origin)


def levels_at(state: TrackerState, time: float) -> Floats:
    return state.theta[: state.size, LEVEL] + state.slope[: state.size] * (time - state.origin)


@kernel
def move_origin(state: TrackerState) -> None:
    """State the levels as of the last tick."""
    for regime in range(state.size):
        state.theta[regime, LEVEL] = level_at(state, regime, state.last_time)
    state.origin = state.last_time


def as_value(state: TrackerState, working: float) -> float:
    return math.exp(min(working, 700.0)) if state.least_value else working


def as_working(state: TrackerState, values: Values) -> Values:
    return np.log(np.maximum(values, state.least_value)) if state.least_value else values
