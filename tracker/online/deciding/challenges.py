"""A switch to a known regime that single ticks cannot tell from the confirmed one.

A slow drift or a burst can mislead the filter there, so the comparison must agree.
"""

from tracker.inference.comparison import bar
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.deciding import book
from tracker.online.deciding.breaks import ASPECT_OF
from tracker.online.deciding.recognition import apart_in_filter, aspects_of, distance, suits_better, visit_of
from tracker.online.deciding.stay import mark_onset, stay_of, trial_of
from tracker.online.proposing.onsets import Onset
from tracker.online.state.record import TrackerState
from tracker.online.state.window import latest


def hear_challenge(state: TrackerState, window: Floats, detect: tuple[Aspect, ...]) -> bool:
    """True if the ticks since the challenger's onset bear it out, and it is now the confirmed regime."""
    rival, current = state.challenger, state.regime
    length = state.seq - max(state.onset_seq.item(rival), state.since)
    if length < 2 * rule.LASTING:
        return False
    values, times = latest(state, window, length)
    aspects = aspects_of(apart_in_filter(state, current, rival), detect)
    calming = "level" not in aspects and state.noise.item(rival) < state.noise.item(current)
    if len(values) < (
        rule.VOLATILITY_STAY if calming else 2 * rule.LASTING
    ):  # it may be a lull between bursts
        return False
    here, slope = visit_of(state, values, times, state.slope.item(current)), state.slope.item(rival)
    there = here if slope == here.slope else visit_of(state, values, times, slope)
    if not suits_better(state, (rival, there), (current, here), detect):
        return False
    # A series that crept there shows no break. It must then have plainly left, and fully arrived.
    left = distance(state, current, here, detect, rule.DOUBT * state.caution) > 1
    commoner = state.ticks.item(rival) > state.ticks.item(current)
    crept = left and distance(state, rival, there, ("level",), creep=commoner) < 1
    if not crept and not _broke(state, window, detect, aspects, len(values)):
        return False
    mark_onset(state, times, state.onset_value.item(rival))
    book.enter(state, rival)
    return True


def _broke(
    state: TrackerState, window: Floats, detect: tuple[Aspect, ...], aspects: list[Aspect], ago: int
) -> bool:
    """It is the level term that misleads the filter, so without a change of level half the bar will do."""
    stay = stay_of(state, window)
    if not stay or (at := len(stay.times) - ago) < rule.LASTING:
        return False
    trial = trial_of(
        state, stay, detect, bar(state.caution) / (1 if "level" in aspects else 2), challenge=True
    )
    found = trial.best_break([Onset(at, shape) for shape, aspect in ASPECT_OF.items() if aspect in aspects])
    return found is not None and trial.passes(found)
