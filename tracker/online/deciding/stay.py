"""The ticks since the last change, made ready for a comparison."""

import math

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
    return max(
        rule.LOOK_BACK, 2 * max(state.least_ticks, int(min(state.least_time / state.typical, state.window)))
    )


def stay_of(state: TrackerState, window: Floats) -> tuple[Floats, Floats]:
    """Its values and times, less the first few if they were still on their way."""
    values, times = latest(state, window, min(state.seq - state.since, look_back(state)))
    late = 0
    if rule.WARM_UP < len(values) < rule.LOOK_BACK:
        level, spread, *_ = profile(values[: rule.WARM_UP], floor_of(state))
        late = int((np.abs(values[: rule.LASTING] - level) > rule.PLAIN * spread).argmin())
    return values[late:], times[late:]


def search_cost(seq: int) -> float:
    """The nats that it takes to say at which of the ticks so far a change began."""
    return math.log(max(seq, rule.YOUTH))


def trial_of(
    state: TrackerState, window: Floats, detect: tuple[Aspect, ...], bar: float, challenge: bool = False
) -> Trial | None:
    """None if the stay is too short to hold a change, or has never moved."""
    values, times = stay_of(state, window)
    if len(values) < 2 * rule.LASTING or not (stretch := Stretch.of(values, state.rounding)):
        return None
    if stretch.unit < state.finer_than:  # the model's floors are out of date, and a refit must come first
        state.next_refit = state.seq
        return None
    youth = max(search_cost(rule.LOOK_BACK) - search_cost(state.seq), 0.0)
    sides = Sides(stretch, times, least_drift(state, state.regime) / stretch.unit)
    return Trial(sides, times, detect, bar, youth, state.wanders, challenge)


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
