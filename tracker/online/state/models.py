"""Between a tracker's state and what users give and get: settings, and a `Model`."""

import math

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
from tracker.online.state.record import TrackerState


def configure(state: TrackerState, settings: Settings, columns: int) -> None:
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
    state.sure = rule.SURE * state.caution**0.25
    # Of many slow columns, some one is always far out.
    state.far = rule.FAR * state.caution**0.25 * (1 + 0.2 * math.log(columns))
    state.volatility_counts = "volatility" in settings.detect
    state.bounded = bool(state.window) and not (settings.paper or settings.season or state.head_start)


def start_cold(state: TrackerState, settings: Settings) -> None:
    state.latest_time, state.odds[:], state.typical = -math.inf, 1.0, settings.dt
    state.next_refit = min(rule.WARM_UP, settings.window) - 1
    state.heir[:], state.lowest[:], state.highest[:] = range(len(state.heir)), math.inf, -math.inf


def start_from(state: TrackerState, settings: Settings, model: Model) -> None:
    clock, size = clock_of(model, settings), len(model.levels)
    state.theta[:size], state.rates[:size, :size] = from_model(form_of(settings), model, clock.typical)
    state.typical, state.trust, state.longest = clock.typical, clock.trust, clock.longest
    state.size = size
    state.slope[:size], state.origin = (
        model.per_regime("slopes"),
        math.nan if model.origin is None else model.origin,
    )
    state.wanders[0] = model.wanders
    if model.proportional:
        state.least_value[0] = LEAST_SHARE * min(model.levels)
    if settings.paper:
        state.next_refit = max(settings.refit_every, rule.WARM_UP) - 1


def trust_model(state: TrackerState, settings: Settings) -> None:
    """The regimes of a given model count as known, and as having held a window of ticks between them."""
    size, state.head_start, state.bounded = state.size, settings.window, False
    state.p[:size], state.ticks[:size], state.visits[:size] = 1 / size, settings.window / size, 2
    state.proportion[state.least_value > 0] = rule.BAR * rule.MEMORY


def model_of(state: TrackerState, settings: Settings) -> Model:
    size, clock = state.size, Clock(state.typical, state.trust, state.longest)
    theta, rates, slopes = state.theta[:size], state.rates[:size, :size], state.slope[:size]
    listed = settings.scale_per_regime or not (state.births and "volatility" in settings.detect)
    form = form_for(form_of(settings), bool(state.wanders[0]))
    fields = model_fields(form, theta, rates, clock, listed, bool(state.least_value[0]))
    if slopes.any():
        fields |= {"slopes": slopes.tolist(), "origin": None if math.isnan(state.origin) else state.origin}
    return Model(**fields, wanders=bool(state.wanders[0]))
