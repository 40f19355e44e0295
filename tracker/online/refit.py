"""The windowed EM: when it runs, what it starts from, and what is remembered beyond the window."""

import math
from statistics import median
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
    resolution,
    typical_step,
)
from tracker.inference.space import make_space
from tracker.inference.starts import data_starts, one_regime_start, start_at, starting_rates
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.steps import CORE, LEVEL, REVERSION, SHAPE, WIDTH, ZETA, step_coefficients
from tracker.online.merges import merge_coinciding
from tracker.online.regimes import keep_last, living, prior_on_rates
from tracker.online.rounding import holds_positions, mostly_held, without_spikes
from tracker.online.splits import look_for_hidden_level
from tracker.online.spreads import measure_spreads
from tracker.online.state import TIME, VALUE

WARM_UP = 24
_SOONEST = 4  # ticks from a birth to the next refit, for each regime: a refit costs in proportion
_COLD_UNTIL = 100  # a start from scratch beats a warm one while there are this few ticks
_REMEMBERED_WINDOWS = 10
_YOUTH = 100  # ticks in a regime before its level gains inertia
_TAIL_PRIOR = 0.25
_STEPS_PER_OCTAVE = 4
_TOLERANCE = 0.5  # nats: the next refit carries on from here anyway


def schedule(state: Any, period: int) -> None:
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


def _samples(state: Any, settings: Settings, values: Floats, gaps: Floats, review: bool) -> list[Sample]:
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


def _memory(state: Any, settings: Settings, ids: Ints, steps: int) -> Memory:
    jumps, stay = prior_on_rates(len(ids))
    if settings.paper:
        return Memory(np.zeros((len(ids), 5)), jumps, np.full(len(ids), stay))
    seen = state.seq + state.head_start
    # A window that is short of ticks, after a given model or a forgotten regime, must not undo what is known.
    lacking = max(min(seen, settings.window / 4) - steps - WARM_UP, 0.0) / len(ids)
    # A tick is in several windows, and may move a level in each.
    share = max(steps / settings.refit_every, 1.0) * (1 - steps / seen)
    most = _REMEMBERED_WINDOWS * settings.window
    inertias = [2 + share * min(held, most) * (held > _YOUTH) for held in state.ticks[_rows(ids)].tolist()]
    ticks = np.array([[inertia, lacking, lacking, lacking, lacking] for inertia in inertias])
    return Memory(ticks, jumps + state.jumps[_pairs(ids)], stay + state.stays[_rows(ids)], _TAIL_PRIOR)


def _skip_early_shift(state: Any, window: Floats) -> Floats:
    """The warm-up's ticks; if a clean shift divides them, only those of the regime to start from.

    That is the first, so that the shift gets announced, unless it was too short to fit.
    """
    ticks = window[:, : state.filled]
    values = ticks[VALUE]
    moves = np.abs(values[1:] - values[:-1])
    if moves.max() <= 4 * (usual := sorted(moves.tolist())[len(moves) // 2]):
        return ticks
    split = int(moves.argmax()) + 1
    before, after = values[:split], values[split:]
    old = median(before.tolist())
    shift = median(after.tolist()) - old
    clear = np.sign(shift) * (after - old) > abs(shift) / 2
    if abs(shift) <= 8 * usual or moves.max() < abs(shift) / 2 or not clear.all():
        return ticks
    if len(after) > 3 and (after[1] - median(after[-3:].tolist())) / shift > 0.07:  # a jump that is decaying
        return ticks
    if split >= len(values) // 2:
        return ticks[:, :split]
    keep_last(state, window, len(after))
    return window[:, : len(after)]


def _starts(
    state: Any, settings: Settings, form: Form, values: Floats, least: float, rescaled: bool
) -> list[Floats]:
    """Starts from scratch; none if the model in use is the start."""
    size = state.size
    if state.head_start:
        return []
    if settings.paper:
        return [] if size else data_starts(form, values, state.capacity, least)
    if size > 1 or (size and state.seq > _COLD_UNTIL and not rescaled):
        return []
    theta = np.empty((1, 5))
    one_regime_start(form.euler, values, least, np.empty(len(values)), theta[0])
    return [theta]


def _outgrown(state: Any) -> bool:
    """Whether light tails from a quiet regime take this one's noise for spikes, which EM cannot undo."""
    _, reversion, core, shape, _ = state.theta[state.regime].tolist()
    expected = math.exp(core) / math.sqrt(-math.expm1(-2 * math.exp(reversion)))
    return bool(state.births and state.size > 1 and shape > 0 and state.spread[state.regime] > 3 * expected)


def _onto_position(state: Any, ids: Ints, values: Floats) -> Floats:
    """The levels, with the confirmed one on a value that was held, rather than between two."""
    levels = state.theta[:, LEVEL].copy()
    levels[state.regime] = values[np.abs(values - levels[state.regime]).argmin()]
    return levels[ids]


def refit(state: Any, window: Floats, settings: Settings, form: Form) -> None:
    """Refresh the model from the window. If it raises, the model is as it was."""
    size, seq = state.size, state.seq
    recent = window[:, max(state.filled - settings.window, 0) : state.filled]
    if not size and state.births:
        recent = _skip_early_shift(state, window)
    values, gaps = recent[VALUE], recent[TIME, 1:] - recent[TIME, :-1]
    calm = without_spikes(values) if (held := mostly_held(values)) else values
    measured = resolution(calm, np.empty(len(calm))) or state.resolution
    least = measured or max(1e-9 * abs(values[-1]), 1e-30)
    # Until a few moves have been seen, the next may be the first to show the data's true scale.
    rescaled = measured < state.finer_than or not state.resolution
    state.positions = held and size and state.births and holds_positions(calm)
    if state.positions:
        state.small_move, state.moves = 0.0, 0
    cold = _starts(state, settings, form, values, least, rescaled)
    ids = np.arange(len(cold[0])) if cold else living(state)
    memory = _memory(state, settings, ids, len(gaps))
    tolerance = settings.tol or (_TOLERANCE if settings.stop == "gain" else 1e-3)
    age = seq - state.last_birth
    # The clock is reviewed each time the count of ticks doubles, and at least once in four windows.
    span = min(1 << (seq.bit_length() - 1), 4 * settings.window)
    review = seq // span != state.last_refit // span and seq > state.head_start / 4

    trials = []
    for sample in (samples := _samples(state, settings, values, gaps, review or not size)):
        iterations = settings.max_iter or (
            (12 if settings.paper else 4) if cold else 4 if len(samples) > 1 else 2 if age < 256 else 1
        )
        space = make_space(form, settings, len(ids), least, sample.short)
        step = float(1 - state.trust + state.trust * sample.clock.typical / state.typical)
        starts = [(theta, starting_rates(len(ids))) for theta in cold] or [
            _per_step_of(form, state.theta[_rows(ids)], state.rates[_pairs(ids)].copy(), step)
        ]
        if state.positions:
            starts = [(start_at(form, values, _onto_position(state, ids, calm), least), starts[0][1])]
        elif not cold and _outgrown(state):
            starts.append((start_at(form, values, state.theta[ids, LEVEL], least), starts[0][1]))
        trials += [
            run_em(form, sample, space, *start, settings, memory, iterations, tolerance) for start in starts
        ]
    best = max(trials, key=lambda trial: trial.objective)
    _adopt(state, ids, best)
    _remember_rates(state, ids, best, settings.window)
    if rescaled:
        state.spread[:] = 0.0
    _update_spreads(state, ids, best, least)
    if state.births:
        merge_coinciding(state, ids, best)
        look_for_hidden_level(
            state,
            ids,
            best,
            settings,
            least,
            thorough=len(ids) <= 3 and (review or age < settings.refit_every),
        )

    few_moves = best.theta.item(0, CORE) < math.log(2 * least) and np.count_nonzero(np.diff(values)) < 4
    state.finer_than = measured / 4 * few_moves if measured else math.inf
    state.resolution, state.last_refit = measured, seq


def _adopt(state: Any, ids: Ints, estimate: Estimate) -> None:
    if not state.size:
        state.size, state.first_fit = len(ids), state.seq
        state.p[ids], state.ticks[ids] = estimate.likelihood.filtered[:, -1], estimate.stays
        state.regime = state.p.argmax()
    theta = estimate.theta.copy()
    # On rounded data the tail's step magnifies last bits, which differ between units, from refit to refit.
    for regime in range(len(theta)):
        theta[regime, SHAPE] = round(theta.item(regime, SHAPE) * 1024) / 1024
    state.theta[_rows(ids)], state.rates[_pairs(ids)] = theta, estimate.rates
    clock = estimate.likelihood.sample.clock
    state.typical, state.trust, state.longest = clock.typical, clock.trust, clock.longest
    state.step = 0.0


def _remember_rates(state: Any, ids: Ints, estimate: Estimate, window: int) -> None:
    """Ticks that have left the window since the last refit pass their share of its counts to the memory."""
    steps = len(estimate.likelihood.sample.kinds)
    if left := min(max(state.seq - max(state.last_refit, window), 0) / steps, 1.0):
        fading = 1 - np.minimum(estimate.stays, steps) * (left / steps / _REMEMBERED_WINDOWS)
        pairs = _pairs(ids)
        state.jumps[pairs] = state.jumps[pairs] * fading[:, None] + left * estimate.jumps
        state.stays[ids] = state.stays[ids] * fading + left * estimate.stays


def _update_spreads(state: Any, ids: Ints, estimate: Estimate, least: float) -> None:
    steps = len(estimate.likelihood.sample.values)
    spreads, ticks = state.spread, state.ticks
    for regime, measured, count in zip(ids.tolist(), *measure_spreads(estimate).tolist(), strict=True):
        known = spreads.item(regime)
        weight = min(max(ticks.item(regime) - count, 5.0), steps) if known else 1e-9
        spreads[regime] = max((count * measured + weight * known) / (count + weight), least)
