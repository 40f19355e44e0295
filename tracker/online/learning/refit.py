"""The windowed EM: when it runs, what it starts from, and what is remembered beyond the window."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tracker.inference.em import Estimate, run_em
from tracker.inference.msteps import Memory
from tracker.inference.sample import (
    Sample,
    candidate_clocks,
    even_sample,
    is_even,
    make_sample,
    typical_step,
)
from tracker.inference.space import make_space
from tracker.inference.starts import data_starts, one_regime_start, starting_rates
from tracker.model import rule
from tracker.model.coordinates import form_for
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.steps import CORE, LEVEL, REVERSION, SHAPE, WIDTH, ZETA, step_coefficients
from tracker.online.deciding.book import first_jumps, living, shadow_heirs
from tracker.online.deciding.merges import merge
from tracker.online.deciding.splits import split
from tracker.online.learning.floors import floors_of
from tracker.online.learning.form import (
    hold_levels,
    review_slope,
    review_wandering,
    share_scales,
)
from tracker.online.learning.loyalty import leanings
from tracker.online.learning.proportion import review_proportion
from tracker.online.learning.spreads import update_spreads
from tracker.online.state.record import TrackerState
from tracker.online.state.units import move_origin
from tracker.online.state.window import latest

_SOONEST = 4  # ticks from a birth to the next refit, for each regime: a refit costs in proportion
_REVIEW_WINDOWS = 4
_TAIL_PRIOR = 0.25
_STEPS_PER_OCTAVE = 4
_TOLERANCE = 0.5  # nats: the next refit carries on from here anyway
_OTHER_TOLERANCE = 1e-3  # for the stopping rules that are not in nats
_SETTLING = 256  # ticks after a birth in which the parameters still move quickly


def schedule(state: TrackerState, period: int) -> None:
    """Refit often after the start or a birth, then settle to the period."""
    age = int(state.seq - state.last_birth)
    state.next_refit = state.seq - 1 + min(max(age, _SOONEST * state.size, 6), period)


def _rows(ids: Ints) -> Any:
    """Indexes these regimes; by a slice, which is quicker, unless one is merged away."""
    return slice(len(ids)) if ids.item(-1) < len(ids) else ids


def _pairs(ids: Ints) -> Any:
    rows = _rows(ids)
    return np.ix_(ids, ids) if rows is ids else (rows, rows)


def _per_step_of(form: Form, theta: Floats, rates: Floats, step: float) -> tuple[Floats, Floats]:
    """The same model, with `step` of its typical steps as the new typical step."""
    if step == 1.0:
        return theta, rates
    theta, coefficients = theta.copy(), np.empty(6)
    for row in theta:
        step_coefficients(form, row, step, coefficients)
        row[CORE] = math.log(coefficients[WIDTH] / math.sqrt(1 + coefficients[ZETA]))
        row[SHAPE] = math.log(coefficients[ZETA] + 1e-100)
        row[REVERSION] += math.log(step)
    return theta, rates * step


def _samples(
    state: TrackerState, settings: Settings, values: Floats, gaps: Floats, review: bool
) -> list[Sample]:
    """The window under the clock in use, or under each candidate when that is up for review."""
    typical, even = state.typical, is_even(gaps)
    measured = (float(gaps[len(gaps) // 2]) or settings.dt) if even else typical_step(gaps, typical)
    if not state.spread[0] or not 0.93 < measured / typical < 1.07:
        typical = measured
    trust = settings.time_trust if review else state.trust
    clocks = candidate_clocks(even, typical, trust, settings.paper)
    if even and len(clocks) == 1 and abs(measured / typical - 1) < 0.02:
        return [even_sample(values, clocks[0])]
    return [make_sample(values, gaps, clock, _STEPS_PER_OCTAVE) for clock in clocks]


def _memory(state: TrackerState, settings: Settings, ids: Ints, steps: int) -> Memory:
    jumps, stay = first_jumps(len(ids)), float(rule.FIRST_STAY)
    if settings.paper:
        return Memory(np.zeros((len(ids), 5)), jumps, np.full(len(ids), stay))
    seen = state.seq + state.head_start
    # A window that is short of ticks, after a given model or a forgotten regime, must not undo what is known.
    lacking = max(min(seen, settings.window / 4) - steps - rule.WARM_UP, 0.0) / len(ids)
    # A tick is in several windows, and may move a level in each.
    share = max(steps / settings.refit_every, 1.0) * (1 - steps / seen)
    most = rule.MEMORY * settings.window
    inertias = [
        2 + share * min(held, most) * (held > rule.YOUTH) for held in state.ticks[_rows(ids)].tolist()
    ]
    ticks = np.array([[inertia, lacking, lacking, lacking, lacking] for inertia in inertias])
    if len(ids) > 1 and state.births and "volatility" in settings.detect:
        # A regime remembers its scale as it does its level, and a newborn leans on its parent's.
        ticks[:, CORE] += ticks[:, LEVEL] + 2 * rule.VOLATILITY_STAY
    return Memory(ticks, jumps + state.jumps[_pairs(ids)], stay + state.stays[_rows(ids)], _TAIL_PRIOR)


def _fresh_starts(
    state: TrackerState, settings: Settings, form: Form, values: Floats, least: float, rescaled: bool
) -> list[Floats]:
    """Starts from scratch; none if the model in use is the start."""
    size = state.size
    if state.head_start:
        return []
    if settings.paper:
        return [] if size else data_starts(form, values, state.capacity, least)
    if (size > 1 and len(living(state)) > 1) or (size and state.seq > rule.YOUTH and not rescaled):
        return []
    theta = np.empty((1, 5))
    one_regime_start(form.euler, values, least, np.empty(len(values)), theta[0])
    return [theta]


def _iterations(state: TrackerState, settings: Settings, fresh: bool, clocks: int) -> int:
    """One will do, as the next refit carries on. A fresh start or a choice of clocks takes more."""
    if fresh and settings.paper:
        return 12  # it has only this start to find all its regimes
    if fresh or clocks > 1:
        return 4
    return 2 if state.seq - state.last_birth < _SETTLING else 1


def _estimate(
    state: TrackerState,
    settings: Settings,
    form: Form,
    window: Floats,
    least: float,
    cold: bool,
    review: bool,
) -> tuple[Ints, Estimate]:
    """The best of a few iterations from each start and under each clock, and the ids that it is of."""
    values, times = latest(state, window, state.window)
    elapsed = times - state.origin
    fresh = _fresh_starts(state, settings, form, values - state.slope[state.regime] * elapsed, least, cold)
    ids = np.arange(len(fresh[0])) if not state.size else living(state)
    memory = _memory(state, settings, ids, len(values) - 1)
    tolerance = settings.tol or (_TOLERANCE if settings.stop == "gain" else _OTHER_TOLERANCE)
    own_scales = state.births and "volatility" in settings.detect
    one_scale = (
        share_scales(state, ids) if own_scales and len(ids) > 1 and not settings.scale_per_regime else ()
    )
    samples = _samples(state, settings, values, times[1:] - times[:-1], review)
    iterations = settings.max_iter or _iterations(state, settings, bool(fresh), len(samples))
    trials = []
    for sample in samples:
        space = make_space(
            form,
            settings,
            len(ids),
            max(least, state.rounding / 2),
            sample.short,
            own_scales,
            state.wanders,
            one_scale,
        )
        step = float(1 - state.trust + state.trust * sample.clock.typical / state.typical)
        starts = [(theta, starting_rates(len(ids))) for theta in fresh] or [
            _per_step_of(form, state.theta[_rows(ids)], state.rates[_pairs(ids)].copy(), step)
        ]
        sample = sample.less_slopes(state.slope[_rows(ids)], elapsed)
        if state.births and len(ids) > 1:
            sample = replace(sample, leanings=leanings(state, window, ids, sample.paths))
        trials += [
            run_em(form, sample, space, *start, settings, memory, iterations, tolerance) for start in starts
        ]
    return ids, max(trials, key=lambda trial: trial.objective)


def _review_is_due(state: TrackerState) -> bool:
    """What seldom changes is reviewed each time the ticks double, and at least once in four windows."""
    span = min(1 << (state.seq.bit_length() - 1), _REVIEW_WINDOWS * state.window)
    return not state.size or (
        state.seq // span != state.last_refit // span and state.seq > state.head_start / 4
    )


def refit(state: TrackerState, window: Floats, settings: Settings, form: Form) -> None:
    """Refresh the model from the window. If EM raises, the parameters are as they were."""
    move_origin(state)
    review, detect = _review_is_due(state), settings.detect if state.births else ()
    rescaled = "volatility" in detect and not state.seasonal and review_proportion(state, window, review)
    values, _ = latest(state, window, state.window)
    measured, rounding, digit = floors_of(values)
    measured = measured or state.resolution * (not rescaled)
    least, state.rounding = measured or max(1e-9 * abs(values[-1]), 1e-30), rounding * state.births
    # Until a few moves have been seen, the next may be the first to show the data's true scale.
    rescaled = (
        rescaled
        or (digit or measured if state.births else measured) < state.finer_than
        or not state.resolution
    )
    if "trend" in detect:
        review_slope(state, window)
    if state.wanders:
        hold_levels(state, window)
    ids, best = _estimate(
        state, settings, form_for(form, state.wanders, state.rounding), window, least, rescaled, review
    )
    _adopt(state, ids, best)
    _remember_rates(state, ids, best, settings.window)
    few_moves = digit > 0 if state.births else np.count_nonzero(np.diff(values)) < 4
    coarse = few_moves and best.theta.item(0, CORE) < math.log(2 * max(least, state.rounding))
    state.finer_than = (digit if state.births else measured) / 4 * coarse if measured else math.inf
    state.resolution, state.last_refit = measured, state.seq
    if rescaled and len(ids) == 1:
        state.spread[:] = 0.0
    labels = best.labels
    update_spreads(state, ids, best.likelihood.sample.paths, labels, max(rounding, least))
    if state.births:
        _review_regimes(state, window, settings, ids, best, labels, review)
        young = state.ticks[state.regime] < 2 * rule.LOOK_BACK and state.seq - state.since > rule.YOUTH
        if rescaled or young or state.next_look < state.seq < rule.LOOK_BACK:
            state.next_look = state.seq  # the refit may have learned a change as well


def _review_regimes(
    state: TrackerState,
    window: Floats,
    settings: Settings,
    ids: Ints,
    best: Estimate,
    labels: Ints,
    thorough: bool,
) -> None:
    sample = best.likelihood.sample
    review_wandering(state, ids, sample.paths, labels)
    merged = len(ids) > 1 and merge(state, ids, sample.values, labels, settings.detect)
    young = rule.YOUTH < state.seq - state.last_birth < settings.refit_every
    thorough = thorough and state.seq > 2 * rule.WARM_UP
    quick = best.jumps.sum() * rule.FIRST_STAY > rule.LASTING * len(labels)
    if "level" in settings.detect and not merged and (thorough or young or quick):
        split(state, window, best.likelihood.form, ids[labels])
    shadow_heirs(state)


def _adopt(state: TrackerState, ids: Ints, estimate: Estimate) -> None:
    if not state.size:
        state.size = len(ids)
        state.p[ids], state.ticks[ids] = estimate.likelihood.filtered[:, -1], estimate.stays
        state.regime = int(state.p.argmax())
        state.visits[ids] = 1
    theta = estimate.theta.copy()
    # On rounded data the tail's step magnifies last bits, which differ between units, from refit to refit.
    for regime in range(len(theta)):
        theta[regime, SHAPE] = round(theta.item(regime, SHAPE) * 1024) / 1024
    state.theta[_rows(ids)], state.rates[_pairs(ids)] = theta, estimate.rates
    clock = estimate.likelihood.sample.clock
    state.typical, state.trust, state.longest = clock.typical, clock.trust, clock.longest
    state.step = 0.0


def _remember_rates(state: TrackerState, ids: Ints, estimate: Estimate, window: int) -> None:
    """Ticks that have left the window since the last refit pass their share of its counts to the memory."""
    steps = len(estimate.likelihood.sample.kinds)
    if left := min(max(state.seq - max(state.last_refit, window), 0) / steps, 1.0):
        fading = 1 - np.minimum(estimate.stays, steps) * (left / steps / rule.MEMORY)
        pairs = _pairs(ids)
        state.jumps[pairs] = state.jumps[pairs] * fading[:, None] + left * estimate.jumps
        state.stays[ids] = state.stays[ids] * fading + left * estimate.stays
