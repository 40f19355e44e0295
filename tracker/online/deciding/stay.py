"""The ticks since the last change, made ready for a comparison."""

import math

import msgspec
import numpy as np

from tracker.inference.comparison import Stretch, profile
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.deciding.breaks import Trial
from tracker.online.deciding.mattering import Sides
from tracker.online.deciding.recognition import floor_of, least_drift
from tracker.online.state.record import TrackerState
from tracker.online.state.window import latest


def look_back(state: TrackerState) -> int:
    """A comparison must see past the shortest visit that the user wants to hear of."""
    shortest = (
        int(min(state.least_time / state.typical, state.window)) if state.least_time else state.least_ticks
    )
    return max(rule.LOOK_BACK, 2 * shortest)


class Stay(msgspec.Struct, frozen=True):
    """The ticks since the last change, less the first few if they were still on their way."""

    values: Floats
    times: Floats
    stretch: Stretch


def stay_of(state: TrackerState, window: Floats) -> Stay | None:
    """None if it is too short to hold a change, or has never moved."""
    values, times = latest(state, window, min(state.seq - state.since, look_back(state)))
    if rule.WARM_UP < len(values) < rule.LOOK_BACK:
        level, spread, _, _ = profile(values[: rule.WARM_UP], floor_of(state))
        if abs(values.item(0) - level) > rule.PLAIN * spread:
            late = (np.abs(values[: rule.LASTING] - level) > rule.PLAIN * spread).argmin()
            values, times = values[late:], times[late:]
    if len(values) < 2 * rule.LASTING or not (stretch := Stretch.of(values, state.rounding)):
        return None
    if stretch.unit < state.finer_than:  # the model's floors are out of date, and a refit must come first
        state.next_refit = state.seq
        return None
    return Stay(values, times, stretch)


def search_cost(seq: int) -> float:
    """The nats that it takes to say at which of the ticks so far a change began."""
    return math.log(max(seq, rule.YOUTH))


def youth_of(seq: int) -> float:
    """By how many nats that cost is still lower than once the series has a past."""
    return max(search_cost(rule.LOOK_BACK) - search_cost(seq), 0.0)


def trial_of(
    state: TrackerState, stay: Stay, detect: tuple[Aspect, ...], bar: float, challenge: bool = False
) -> Trial:
    sides = Sides(stay.stretch, stay.times, least_drift(state, state.regime) / stay.stretch.unit)
    return Trial(sides, stay.times, detect, bar, youth_of(state.seq), state.wanders, challenge)


def too_short(state: TrackerState, times: Floats) -> bool:
    """Whether these ticks make a shorter visit than the user wants to hear of."""
    brief = len(times) < state.least_ticks or times.item(-1) - times.item(0) < state.least_time
    return bool(state.least_ticks or state.least_time) and brief and 2 * len(times) < state.window


def interrupted(state: TrackerState, values: Floats, times: Floats, old_level: float) -> bool:
    """Whether the series was back at its old level within the shortest visit that is wanted."""
    count = state.least_ticks or len(times) - int(np.argmax(times >= times[-1] - state.least_time))
    if min(count, len(values)) < 2 * rule.LASTING:
        return False
    parts = np.array_split(values[-count:], min(min(count, len(values)) // rule.LASTING, rule.LASTING))
    *earlier, last = (profile(part, 0.0).level for part in parts)
    return any(abs(level - old_level) < rule.DRIFT * abs(last - old_level) for level in earlier)


def mark_onset(state: TrackerState, times: Floats, value_before: float) -> None:
    """The change began with the first of these ticks, which are the latest."""
    state.began_seq, state.began_time, state.began_value = state.seq - len(times), times.item(0), value_before
