"""Between a tracker's state and what users give and get: settings, and a `Model`."""

import math

import numpy as np

from tracker.model import rule
from tracker.model.amounts import ticks_or_seconds
from tracker.model.coordinates import (
    LEAST_SHARE,
    Clock,
    clock_of,
    form_for,
    form_of,
    from_model,
    model_fields,
)
from tracker.model.parameters import Model
from tracker.model.settings import Settings
from tracker.model.steps import LEVEL
from tracker.online.proposing.watch import FIRST_SCORES
from tracker.online.state.record import RuleConstants, TrackerState


def configure(state: TrackerState, settings: Settings) -> None:
    """Fill in what follows from the settings and the rule."""
    state.family, state.euler, state.level_weight, state.floor, _ = form_of(settings)
    state.capacity = settings.regimes or 0
    state.window = settings.window if settings.refit_every else 0
    state.births = (
        bool(state.window) and state.capacity > 1 and not (settings.paper or settings.hold_generator)
    )
    if settings.season not in (None, "auto") and not state.seasonal:
        state.births = False  # until the cycle is learned, its own turns would be events
    state.caution = rule.caution(settings.sensitivity)
    state.threshold = rule.threshold(state.caution)
    state.least_ticks, state.least_time = ticks_or_seconds(settings.min_stay)
    state.alarm = rule.WATCH_ALARM * min(state.caution, 1.0)
    for name in RuleConstants.__annotations__:
        setattr(state, name, getattr(rule, name.upper()))


def start_cold(state: TrackerState, settings: Settings) -> None:
    state.latest_time, state.odds[:], state.typical = -math.inf, 1.0, settings.dt
    state.next_refit = min(rule.WARM_UP, settings.window) - 1
    state.heir[:], state.scores[:] = range(len(state.heir)), FIRST_SCORES


def start_from(state: TrackerState, settings: Settings, model: Model) -> None:
    clock, size = clock_of(model, settings), len(model.levels)
    state.theta[:size], state.rates[:size, :size] = from_model(form_of(settings), model, clock.typical)
    state.typical, state.trust, state.longest = clock.typical, clock.trust, clock.longest
    state.size, state.p[:size], state.head_start = size, 1 / size, settings.window
    state.ticks[:size], state.visits[:size] = settings.window / size, 2
    state.slope[:size], state.origin = (
        model.per_regime("slopes"),
        math.nan if model.origin is None else model.origin,
    )
    state.wanders, state.leap = model.wanders, float(np.ptp(state.theta[:size, LEVEL]))
    if model.proportional:
        state.least_value, state.proportion = LEAST_SHARE * min(model.levels), rule.BAR * rule.MEMORY
    if settings.paper:
        state.next_refit = max(settings.refit_every, rule.WARM_UP) - 1


def model_of(state: TrackerState, settings: Settings) -> Model:
    size, clock = state.size, Clock(state.typical, state.trust, state.longest)
    theta, rates, slopes = state.theta[:size], state.rates[:size, :size], state.slope[:size]
    listed = settings.scale_per_regime or not (state.births and "volatility" in settings.detect)
    form = form_for(form_of(settings), state.wanders)
    fields = model_fields(form, theta, rates, clock, listed, bool(state.least_value))
    if slopes.any():
        fields |= {"slopes": slopes.tolist(), "origin": None if math.isnan(state.origin) else state.origin}
    return Model(**fields, wanders=state.wanders)
