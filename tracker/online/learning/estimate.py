"""A few iterations of EM on the window: where they start, and how many they are."""

import numpy as np

from tracker.inference.em import Estimate, run_em
from tracker.inference.space import make_space
from tracker.inference.starts import data_starts, one_regime_start, starting_rates
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.online.learning.clocks import per_typical_step, samples_of
from tracker.online.learning.floors import Floors
from tracker.online.learning.loyalty import leanings
from tracker.online.learning.memory import recall
from tracker.online.state.ledger import Ledger
from tracker.online.state.record import TrackerState
from tracker.online.state.window import TIME

_TOLERANCE = 0.5  # nats: the next refit carries on from here anyway
_OTHER_TOLERANCE = 1e-3  # for the stopping rules that are not in nats
_SETTLING = 256  # ticks after a birth in which the parameters still move quickly


def estimate(ledger: Ledger, form: Form, floors: Floors, review: bool) -> tuple[Ints, Estimate]:
    """The ids in use, and their best estimate over the starts and the clocks. `review` tries every clock."""
    state, settings, values, times = (
        ledger.state,
        ledger.settings,
        ledger.ticks()[0][0],
        ledger.latest()[TIME],
    )
    ids = ledger.living if state.size else np.arange(state.capacity if settings.paper else 1)
    size, slopes = len(ids), state.slope.take(ids)
    samples = samples_of(state, settings, values, times, review)
    if any(slopes.tolist()):
        samples = [sample.less_slopes(slopes, times - state.origin) for sample in samples]
    afresh = _starts_afresh(state, settings, size, floors.rescaled)
    fresh = _fresh_starts(form, samples[0].paths[0], size, floors.least, settings.paper) if afresh else []

    own_scales = state.births and "volatility" in settings.detect
    memory = recall(state, settings, ids, len(values) - 1, own_scales)
    iterations = settings.max_iter or _iterations(state, settings, bool(fresh), len(samples))
    tolerance = settings.tol or (_TOLERANCE if settings.stop == "gain" else _OTHER_TOLERANCE)
    least, trials = max(floors.least, form.rounding / 2), []
    in_use = state.theta.take(ids, 0), state.rates.take(ids, 0).take(ids, 1)
    for sample in samples:
        if state.births and size > 1:
            sample.leanings = leanings(ledger, ids)[:, 1:]
        space = make_space(form, settings, size, least, sample.short, own_scales, bool(state.wanders[0]))
        for theta, rates in fresh or [per_typical_step(state, form, *in_use, sample.clock.typical)]:
            trials.append(run_em(form, sample, space, theta, rates, settings, memory, iterations, tolerance))
    return ids, max(trials, key=lambda trial: trial.objective)


def _starts_afresh(state: TrackerState, settings: Settings, size: int, rescaled: bool) -> bool:
    """A lone regime does while it is young or its scale is out of date, unless a model gave it."""
    if not state.size:
        return True
    return size == 1 and (rescaled or state.seq <= rule.YOUTH) and not (state.head_start or settings.paper)


def _fresh_starts(
    form: Form, values: Floats, size: int, least: float, paper: bool
) -> list[tuple[Floats, Floats]]:
    if paper:
        return [(theta, starting_rates(size)) for theta in data_starts(form, values, size, least)]
    theta = np.empty((1, 5))
    one_regime_start(form.euler, values, least, np.empty(len(values)), theta[0])
    return [(theta, starting_rates(1))]


def _iterations(state: TrackerState, settings: Settings, fresh: bool, clocks: int) -> int:
    """One will do, as the next refit carries on. A fresh start or a choice of clocks takes more."""
    if fresh and settings.paper:
        return 12  # it has only this start to find all its regimes
    if fresh or clocks > 1:
        return 4
    return 2 if state.seq - state.last_birth < _SETTLING else 1
