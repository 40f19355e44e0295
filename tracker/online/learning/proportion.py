"""Whether the noise is proportional to the value. If so, the tracker works in logarithms."""

import math

import numpy as np

from tracker.inference.shape import gain_of_proportion
from tracker.model import rule
from tracker.model.coordinates import LEAST_SHARE
from tracker.model.jit import Floats
from tracker.model.series import LARGEST_VALUE
from tracker.model.steps import BAND, CORE, LEVEL
from tracker.online.state.record import TrackerState
from tracker.online.state.window import VALUE, confirmed

_FRESH = 1 / 3  # of the window must be new before it is weighed again


def review_proportion(state: TrackerState, window: Floats, thorough: bool) -> bool:
    """True if the working units have changed."""
    values = window[VALUE, max(state.filled - state.window, 0) : state.filled]
    proportional, levels = _verdict(state, window, values, thorough), state.theta[: state.size, LEVEL]
    if proportional == bool(state.least_value) or (proportional and (levels <= 0).any()):
        return False
    if proportional:
        state.least_value = LEAST_SHARE * values[values > 0].min()
        _rescale(state, 1 / levels)
        levels[:], state.onset_value[:] = (
            np.log(levels),
            np.log(np.maximum(state.onset_value, state.least_value)),
        )
    else:
        work_in_values(state)
    return True


def work_in_values(state: TrackerState) -> None:
    levels = state.theta[: state.size, LEVEL]
    for logs in (levels, state.onset_value):
        np.exp(np.minimum(logs, math.log(LARGEST_VALUE)), out=logs)
    state.least_value = 0.0
    _rescale(state, levels)


def _verdict(state: TrackerState, window: Floats, values: Floats, thorough: bool) -> bool:
    """Adds what the new ticks say to the nats for proportion. Those of all the past count, fading slowly."""
    settled, fresh = rule.BAR * rule.MEMORY, min((state.seq - state.proportion_seq) / len(values), 1.0)
    if np.count_nonzero(values <= 0) >= rule.LASTING:
        state.proportion, state.proportion_seq = min(state.proportion, -settled), state.seq
        return False
    clear = state.proportion < -2 * rule.BAR or state.proportion > settled
    if (
        fresh < _FRESH
        or state.seq < 2 * rule.WARM_UP
        or (clear and not (thorough and state.seq > rule.LOOK_BACK))
    ):
        return bool(state.least_value)
    gain = gain_of_proportion(values, state.heir[confirmed(state, window).astype(np.int64)], state.wanders)
    if gain is None:
        return bool(state.least_value)
    state.proportion, state.proportion_seq = (
        state.proportion * (1 - 1 / rule.MEMORY) + gain * fresh,
        state.seq,
    )
    # What wanders and stays positive is most often a price, so there the burden of proof is reversed.
    return state.proportion > (
        -rule.BAR if state.least_value or state.wanders else rule.BAR + math.log(state.seq)
    )


def _rescale(state: TrackerState, factors: Floats) -> None:
    size = state.size
    if size:
        for field in (state.slope, state.spread, state.noise):
            field[:size] *= factors
        state.theta[:size, CORE] += np.log(factors)
        state.theta[:size, BAND] += np.log(factors[state.regime])
        state.leap *= factors[state.regime]
    state.largest_jump[:], state.step = 0.0, 0.0
