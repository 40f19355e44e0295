"""What happens when the watch asks for a look: from proposals, through the comparison, to an event."""

import math

from tracker.inference.comparison import bar, differ_in_volatility, profile, slope_of
from tracker.inference.shape import trend_of
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.model.steps import LEVEL
from tracker.online.deciding import book
from tracker.online.deciding.breaks import ASPECT_OF, STEPS, Break, Trial
from tracker.online.deciding.recognition import Visit, distance, floor_of, least_drift, suits_better, visit_of
from tracker.online.deciding.stay import (
    Stay,
    interrupted,
    look_back,
    mark_onset,
    search_cost,
    stay_of,
    too_short,
    trial_of,
)
from tracker.online.proposing.onsets import propose
from tracker.online.proposing.watch import stand_down
from tracker.online.state.record import TrackerState
from tracker.online.state.window import latest

_SURE = 30.0  # nats; more would round the other regimes' probability to nothing
NOTHING_PROPOSED = 0.75  # counts as falling this share of the bar short


def certainty_of(gain: float) -> float:
    """The probability with which a regime that gained these nats is entered."""
    return 1 / (1 + math.exp(-min(gain, _SURE)))


def look(state: TrackerState, window: Floats, detect: tuple[Aspect, ...]) -> list[Aspect] | None:
    """None if the confirmed regime stands. Otherwise it has changed, and these aspects showed it."""
    needed = bar(state.caution) + search_cost(state.seq)
    stay, shortfall = stay_of(state, window), NOTHING_PROPOSED
    if stay and (proposed := propose(stay.stretch, needed, state.wanders)):
        trial = trial_of(state, stay, detect, needed)
        if found := trial.best_break(proposed):
            if trial.passes(found):
                return _act(state, window, stay, trial, found)
            shortfall = 1 - found.gain / needed
    stand_down(state, shortfall, state.seq - state.since)
    return [] if _mistaken(state, window, detect, needed) else None


def _act(state: TrackerState, window: Floats, stay: Stay, trial: Trial, found: Break) -> list[Aspect] | None:
    """A break has won the comparison."""
    if _unwanted(state, trial, found):
        state.sums[:] = 0.0
        state.next_look = state.seq + (len(stay.times) - found.at) // rule.VOLATILITY_STAY
        return None
    detect, floor = trial.detect, max(floor_of(state), stay.stretch.floor * stay.stretch.unit)
    before, after = _sides(state, stay.values, stay.times, found, floor, "trend" in detect)
    followed = _follow(state, window, stay, detect, found, before, after)
    return _shown(found, before, after, detect) if followed else None


def _unwanted(state: TrackerState, trial: Trial, found: Break) -> bool:
    if not (state.least_ticks or state.least_time):
        return False
    values, times, old = (
        trial.sides.stretch.values[found.at :],
        trial.times[found.at :],
        trial.sides.before(found.at).level,
    )
    level_alone = found.shapes & STEPS and not (found.trending or state.wanders)
    return too_short(state, times) or bool(level_alone and interrupted(state, values, times, old))


def _mistaken(state: TrackerState, window: Floats, detect: tuple[Aspect, ...], gain: float) -> bool:
    """The filter takes ticks for the nearest known regime. True if this whole visit is grossly another."""
    regime, length = state.regime, state.seq - state.since
    if state.visits.item(regime) < 2 or not rule.LASTING <= length <= min(
        look_back(state), state.filled, state.window
    ):
        return False
    values, times = latest(state, window, length)
    visit = visit_of(state, values, times, state.slope.item(regime))
    # A regime that may creep is now loud and now calm, and rare counts sway the size of a move.
    as_wide = not (state.wanders or differ_in_volatility(visit.spread, state.spread.item(regime)))
    by_level = (as_wide or least_drift(state, regime)) and "level" in detect
    judged = tuple(aspect for aspect in detect if not (by_level and aspect == "volatility"))
    if distance(state, regime, visit, judged, 2 * rule.DOUBT * state.caution) < 1 or too_short(state, times):
        return False
    mark_onset(state, times, values.item(0))
    return _place(state, window, visit, detect, gain, stepped=False)


def _sides(
    state: TrackerState, values: Floats, times: Floats, found: Break, floor: float, sloping: bool
) -> tuple[Visit, Visit]:
    """What the stay was like before the break, and what it has been like since."""
    at, old, new = found.at, 0.0, 0.0
    if sloping:
        slope, gain = trend_of(values[:at], times[:at], floor)
        old = new = slope if gain > rule.BAR else state.slope.item(state.regime)
        if "ramp" in found.shapes and (old or not found.may_be_step):
            slope, _ = slope_of(values[at:], times[at:], floor)
            new = slope if abs(slope) * rule.PLAIN > abs(old) else 0.0
    arrived = max(min((len(values) + at) // 2, len(values) - rule.LASTING), at) if found.may_be_step else at
    before = visit_of(state, values[:at], times[:at], old, floor)
    return before, visit_of(state, values[arrived:], times[arrived:], new, floor)


def _shown(found: Break, before: Visit, after: Visit, detect: tuple[Aspect, ...]) -> list[Aspect]:
    """A scale of its own may help to show another change, and yet be too slight or too new to report."""
    shown = {ASPECT_OF[shape] for shape in found.shapes}
    if found.may_be_step or found.may_be_ramp:
        shown |= {"level", "trend"}
    louder = abs(math.log(after.noise) - math.log(before.noise))
    doubt = rule.DOUBT / math.sqrt(after.ticks) * (after.ticks < rule.VOLATILITY_STAY)
    if len(shown) > 1 and louder < math.log(rule.VOLATILITY_MATTERS) + doubt:
        shown.discard("volatility")
    return [aspect for aspect in detect if aspect in shown]


def _decays(state: TrackerState, values: Floats, times: Floats, after: Visit) -> bool:
    """A jump that decays as the pull would have it is noise: the ticks are heading for the old level."""
    held = profile(values - after.slope * (times - state.origin), 0.0).level
    return abs(after.level - state.theta.item(state.regime, LEVEL)) < abs(after.level - held)


def _grew_with_the_value(state: TrackerState, found: Break, before: Visit, after: Visit) -> bool:
    """A price's noise grows with it, which the tracker may not have had the ticks to see yet."""
    if (
        found.shapes != {"scale"}
        or not state.wanders
        or state.least_value
        or min(before.level, after.level) <= 0
    ):
        return False
    return not differ_in_volatility(before.noise / before.level, after.noise / after.level)


def _follow(
    state: TrackerState,
    window: Floats,
    stay: Stay,
    detect: tuple[Aspect, ...],
    found: Break,
    before: Visit,
    after: Visit,
) -> bool:
    """True if the break leads to another regime."""
    values, times, at, current = stay.values, stay.times, found.at, state.regime
    stepped = bool(found.shapes & STEPS or (found.may_be_step and not state.wanders))
    if _grew_with_the_value(state, found, before, after) or (
        "jump" in found.shapes and not state.wanders and _decays(state, values[at:], times[at:], after)
    ):
        stand_down(state, 1.0, len(values))
        return False
    leap = abs(after.level - before.level)
    if state.wanders:  # where it has been means nothing, and only the jump itself counts
        leap = abs(
            profile(values[at : at + rule.LASTING], 0.0).level
            - profile(values[at - rule.LASTING : at], 0.0).level
        )
    plain, first_visit = stepped and leap > rule.PLAIN * before.spread, state.visits[current] == 1
    mark_onset(state, times[at:], values.item(at - 1))
    arriving = first_visit and state.since and state.began_seq - state.since < rule.VOLATILITY_STAY
    state.since, state.sums[:] = state.began_seq, 0.0
    if arriving and not (plain and "jump" in found.shapes):
        book.describe(state, current, after)  # the change that it was born of was not over
        state.last_birth = state.seq
        return False
    if state.wanders or (first_visit and state.ticks[current] <= rule.LOOK_BACK):
        book.describe(state, current, before)  # a young regime has been fitted to the change as well
    if plain or (stepped and not state.wanders):
        book.note_step(state, leap, before)
    jumped = stepped and state.wanders and leap >= state.least_shift
    judged = tuple(aspect for aspect in detect if aspect != "volatility" or "scale" in found.shapes) or detect
    if not jumped and distance(state, current, after, judged, creep=bool(found.leap < rule.PLAIN)) < 1:
        return False  # it is still what its regime is, or has come back to that
    return _place(state, window, after, detect, found.gain, stepped)


def _place(
    state: TrackerState, window: Floats, visit: Visit, detect: tuple[Aspect, ...], gain: float, stepped: bool
) -> bool:
    """Go to the known regime that the visit belongs to, or to a new one. False if there is no room for it."""
    current = state.regime
    apart = {
        i: distance(state, i, visit, detect, rule.DOUBT * state.caution) for i in book.living(state).tolist()
    }
    # After a step, it is enough for a regime to be nearer. A walk that has jumped may be anything but itself.
    enough = (
        math.inf
        if state.wanders and distance(state, current, visit, detect) < 1
        else min(apart[current], 1) * stepped
    )
    del apart[current]
    better = [
        i for i in apart if apart[i] < enough or suits_better(state, (i, visit), (current, visit), detect)
    ]
    regime = min(better, key=apart.__getitem__, default=None)
    if regime is not None and apart[regime] < 1:
        if state.slope[regime]:
            book.restart_line(state, window, regime, visit)
    elif (slot := book.free_slot(state, visit)) is not None:
        book.add_regime(state, window, regime := slot, visit, detect)
    elif regime is None:
        return False
    book.enter(state, regime, certainty_of(gain))
    return True
