"""The refit: when it runs, and its steps in order."""

from tracker.inference.em import Estimate
from tracker.model import rule
from tracker.model.coordinates import form_for
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.steps import CORE
from tracker.online.deciding.book import shadow_heirs
from tracker.online.deciding.merges import merge
from tracker.online.deciding.splits import split
from tracker.online.learning.estimate import estimate
from tracker.online.learning.floors import floors_of, keep_floors
from tracker.online.learning.form import hold_levels, review_slope, review_wandering
from tracker.online.learning.memory import adopt
from tracker.online.learning.proportion import review_proportion
from tracker.online.learning.spreads import update_spreads
from tracker.online.state.record import TrackerState
from tracker.online.state.units import move_origin
from tracker.online.state.window import latest

_SOONEST = 6  # ticks from a birth to the next refit
_SOONEST_EACH = 4  # or this many for each regime, since a refit costs in proportion
_REVIEW_WINDOWS = 4


def schedule(state: TrackerState, period: int) -> None:
    """Refit often after the start or a birth, then settle to the period."""
    age = state.seq - state.last_birth
    state.next_refit = state.seq - 1 + min(max(age, _SOONEST_EACH * state.size, _SOONEST), period)


def refit(state: TrackerState, window: Floats, settings: Settings, form: Form) -> None:
    """Refresh the model from the window. If EM raises, the parameters are as they were."""
    move_origin(state)
    review, detect = _review_is_due(state), settings.detect if state.births else ()

    # What EM takes as given: the units, the floors, the slope and a wanderer's levels.
    in_new_units = "volatility" in detect and not state.seasonal and review_proportion(state, window, review)
    values, _ = latest(state, window, state.window)
    floors = floors_of(state, values, in_new_units)
    state.rounding = floors.rounding * state.births
    if "trend" in detect:
        review_slope(state, window)
    if state.wanders:
        hold_levels(state, window)

    form = form_for(form, state.wanders, state.rounding)
    ids, best = estimate(state, window, settings, form, floors, review)
    adopt(state, ids, best)
    keep_floors(state, floors, values, best.theta.item(0, CORE))

    labels, paths = best.labels, best.likelihood.sample.paths
    if floors.rescaled and len(ids) == 1:
        state.spread[:] = 0.0
    update_spreads(state, ids, paths, labels, max(floors.rounding, floors.least))
    news, state.last_refit = state.seq - state.last_refit, state.seq
    if state.births:
        review_wandering(state, ids, paths, labels)
        _merge_or_split(state, window, settings, ids, best, labels, None if review else news)
        if floors.rescaled or _may_have_learned_a_change(state):
            state.next_look = state.seq


def _review_is_due(state: TrackerState) -> bool:
    """What seldom changes is reviewed each time the ticks double, and at least once in four windows."""
    span = min(1 << (state.seq.bit_length() - 1), _REVIEW_WINDOWS * state.window)
    return not state.size or (
        state.seq // span != state.last_refit // span and state.seq > state.head_start / 4
    )


def _merge_or_split(
    state: TrackerState,
    window: Floats,
    settings: Settings,
    ids: Ints,
    best: Estimate,
    labels: Ints,
    news: int | None,
) -> None:
    """A review judges every regime. Other refits judge those that hold any of the last `news` ticks."""
    first_new, values = max(len(labels) - news, 0) if news else 0, best.likelihood.sample.values
    merged = len(ids) > 1 and merge(state, ids, values, labels, first_new, settings.detect)
    young = rule.YOUTH < state.seq - state.last_birth < settings.refit_every
    quick = sum(best.jumps.ravel().tolist()) * rule.FIRST_STAY > rule.LASTING * len(labels)
    due = young or quick or (news is None and state.seq > 2 * rule.WARM_UP)
    if due and not merged and "level" in settings.detect:
        split(state, window, best.likelihood.form, ids.take(labels), first_new)
    shadow_heirs(state)


def _may_have_learned_a_change(state: TrackerState) -> bool:
    """A young regime bends to a change, which then no longer alarms the watch."""
    young = state.ticks.item(state.regime) < 2 * rule.LOOK_BACK and state.seq - state.since > rule.YOUTH
    return young or state.next_look < state.seq < rule.LOOK_BACK
