"""What happens when the watch asks for a look: from proposals, through the comparison, to an event."""

import math

import numpy as np

from tracker.inference.comparison import Stretch, bar, profile, slope_of
from tracker.inference.shape import trend_of
from tracker.inference.space import LEAST_WIDTH
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import ASPECTS, Aspect
from tracker.model.steps import LEVEL
from tracker.online.deciding import book
from tracker.online.deciding.breaks import ASPECT_OF, Break, Trial
from tracker.online.deciding.recognition import (
    Visit,
    distance,
    least_drift,
    suits_better,
    visit_of,
    what_changed,
)
from tracker.online.proposing.onsets import Onset, propose
from tracker.online.proposing.watch import stand_down
from tracker.online.state.record import TrackerState
from tracker.online.state.units import move_origin
from tracker.online.state.window import latest


def _stay(state: TrackerState, window: Floats) -> tuple[Floats, Floats]:
    """The ticks since the last change, less the first few if they were still on their way."""
    values, times = latest(state, window, min(state.seq - state.since, rule.LOOK_BACK))
    late = 0
    if rule.WARM_UP < len(values) < rule.LOOK_BACK:
        level, spread, *_ = profile(values[: rule.WARM_UP], _floor(state))
        astray = np.abs(values[: rule.LASTING] - level) > rule.PLAIN * spread
        late = int(astray.argmin())
    return values[late:], times[late:]


def _trial(
    state: TrackerState, window: Floats, detect: tuple[Aspect, ...], needed: float, challenge: bool
) -> Trial | None:
    values, times = _stay(state, window)
    move_origin(state)
    if len(values) < 2 * rule.LASTING or not (stretch := Stretch.of(values, state.rounding)):
        return None
    youth = max(math.log(rule.LOOK_BACK / max(state.seq, 4 * rule.WARM_UP)), 0.0)
    return Trial(
        stretch, times, detect, needed, youth, least_drift(state, state.regime) / stretch.unit, challenge
    )


def hear_challenge(state: TrackerState, window: Floats, detect: tuple[Aspect, ...]) -> bool:
    """The filter prefers a regime that single ticks cannot tell from the confirmed one. True on a switch.

    A slow drift or a burst can mislead it, so the comparison must agree, though half the bar will do.
    """
    rival, current = state.challenger, state.regime
    length = min(state.seq - state.onset_seq.item(rival), state.seq - state.since, rule.LOOK_BACK)
    values, times = latest(state, window, length)
    if len(values) < 2 * rule.LASTING:
        return False
    aspects = what_changed(state, current, rival, detect)
    if "level" not in aspects and state.noise[rival] < state.noise[current] and length < rule.VOLATILITY_STAY:
        return False  # a lull between bursts
    trial = _trial(state, window, detect, bar(state.caution) / (1 if "level" in aspects else 2), True)
    here, there = (
        visit_of(state, values, times, state.slope.item(i), _floor(state)) for i in (current, rival)
    )
    if not suits_better(state, (rival, there), (current, here), detect):
        return False
    arrived = distance(state, rival, there, ("level",), creep=state.ticks[rival] > state.ticks[current]) < 1
    if not (arrived and distance(state, current, here, detect, rule.DOUBT * state.caution) > 1):
        if not trial or (at := len(trial.times) - len(values)) < rule.LASTING:
            return False
        shapes = [shape for shape, aspect in ASPECT_OF.items() if aspect in aspects]
        found = trial.best_break([Onset(at, shape) for shape in shapes])
        if not found or not trial.passes(found):
            return False
    _began(state, len(values), times.item(0), state.onset_value.item(rival))
    book.enter(state, rival, None)
    return True


def _floor(state: TrackerState) -> float:
    return max(state.rounding, state.resolution, LEAST_WIDTH)


def look(state: TrackerState, window: Floats, detect: tuple[Aspect, ...]) -> list[Aspect] | None:
    """None if the confirmed regime stands. Otherwise it has changed, and these aspects showed it."""
    needed, found = bar(state.caution) + math.log(max(state.seq, 4 * rule.WARM_UP)), None
    if trial := _trial(state, window, detect, needed, False):
        found = trial.best_break(propose(trial.stretch, needed, state.wanders))
        if found and trial.passes(found):
            return _follow(
                state, window, detect, found, max(_floor(state), trial.stretch.floor * trial.stretch.unit)
            )
    length = state.seq - state.since
    stand_down(state, 1 - found.gain / needed if found else 0.75, length)
    if state.visits[state.regime] > 1 and rule.LASTING <= length <= min(
        rule.LOOK_BACK, state.filled, state.window
    ):
        values, times = latest(state, window, length)
        visit = visit_of(state, values, times, state.slope.item(state.regime), _floor(state))
        judged = (
            tuple(a for a in detect if a != "volatility" or not least_drift(state, state.regime)) or detect
        )
        if distance(state, state.regime, visit, judged, 2 * rule.DOUBT * state.caution) > 1:
            # The filter took these ticks for the nearest known regime, and they are another.
            _began(state, length, times.item(0), values.item(0))
            return [] if _settle(state, window, visit, detect, needed) else None
    return None


def _began(state: TrackerState, ago: int, time: float, value: float) -> None:
    state.began_seq, state.began_time, state.began_value = state.seq - ago, time, value


def _slopes(
    state: TrackerState, values: Floats, times: Floats, found: Break, floor: float
) -> tuple[float, float]:
    """Before and after the break."""
    old, gain = trend_of(values[: found.at], times[: found.at], floor)
    if gain < rule.BAR:
        old = state.slope.item(state.regime)
    if "ramp" not in found.shapes or found.may_be_step:
        return old, old
    new = slope_of(values[found.at :], times[found.at :], floor)[0]
    return old, new if abs(new) * rule.PLAIN > abs(old) else 0.0


def _follow(
    state: TrackerState, window: Floats, detect: tuple[Aspect, ...], found: Break, floor: float
) -> list[Aspect] | None:
    values, times = _stay(state, window)
    at, current = found.at, state.regime
    old, new = _slopes(state, values, times, found, floor) if "trend" in detect else (0.0, 0.0)
    before = visit_of(state, values[:at], times[:at], old, floor)
    arrived = max(min((len(values) + at) // 2, len(values) - rule.LASTING) * found.may_be_step, at)
    after = visit_of(state, values[arrived:], times[arrived:], new, floor)
    stepped = bool(found.shapes & {"jump", "pull"})
    start, end = (
        np.median(part) for part in (values[at - rule.LASTING : at], values[at : at + rule.LASTING])
    )
    leap = abs(end - start) if state.wanders else abs(after.level - before.level)
    plain = stepped and leap > rule.PLAIN * before.spread
    if "jump" in found.shapes and not state.wanders:
        level, held = (
            state.theta.item(current, LEVEL),
            profile(values[at:] - new * (times[at:] - state.origin), floor).level,
        )
        if abs(after.level - level) < abs(after.level - held):
            stand_down(state, 1.0, len(values))
            return None  # a jump that decays as the pull would have it is noise
    if (
        state.visits[current] == 1
        and state.since
        and state.seq - len(values) + at - state.since < rule.VOLATILITY_STAY
        and not (plain and "jump" in found.shapes)
    ):
        book.describe(state, current, after)  # the change that it was born of was not over
        state.since, state.last_birth = state.seq - len(values) + at, state.seq
        return None
    if state.wanders or (state.visits[current] == 1 and state.ticks[current] <= rule.LOOK_BACK):
        book.describe(state, current, before)  # a young regime has been fitted to the change as well
    if plain or (stepped and not state.wanders):
        state.leap, state.wanders = max(state.leap, leap), False
    _began(state, len(values) - at, times.item(at), values.item(at - 1))
    state.since, state.sums[:] = state.began_seq, 0.0
    if (
        not (stepped and state.wanders)
        and distance(state, current, after, detect, creep=found.leap < rule.PLAIN) < 1
    ):
        return None  # the stay had strayed, and has come back to its regime
    if not _settle(state, window, after, detect, found.gain, stepped):
        return None
    shown = {ASPECT_OF[shape] for shape in found.shapes} | ({"level"} if found.may_be_step else set())
    return [aspect for aspect in ASPECTS if aspect in shown and aspect in detect]


def _settle(
    state: TrackerState,
    window: Floats,
    visit: Visit,
    detect: tuple[Aspect, ...],
    gain: float,
    stepped: bool = False,
) -> bool:
    """Go to the known regime that the visit belongs to, or to a new one. False if there is no room for it."""
    doubt, current = rule.DOUBT * state.caution, state.regime
    apart = {i: distance(state, i, visit, detect, doubt) for i in book.living(state).tolist() if i != current}
    jumped = state.wanders and distance(state, current, visit, detect) < 1  # it is as before, somewhere else
    here = distance(state, current, visit, detect, doubt)
    better = [
        i
        for i in apart
        if ((stepped and apart[i] < min(here, 1)) or jumped)
        or suits_better(state, (i, visit), (current, visit), detect)
    ]
    nearest = min(better, key=apart.__getitem__, default=None)
    if nearest is None or apart[nearest] > 1:
        if (slot := book.free_slot(state, visit, detect)) is not None:
            book.add_regime(state, window, nearest := slot, visit, detect)
        elif nearest is None:
            return False
    elif state.slope[nearest]:
        book.restart_line(state, window, nearest, visit)
    book.enter(state, nearest, 1 / (1 + math.exp(-min(gain, 30.0))))
    return True
