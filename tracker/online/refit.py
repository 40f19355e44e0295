"""The windowed EM: when it runs, what it starts from, and what is remembered beyond the window."""

import math
from typing import Any

import numpy as np

from tracker.inference.em import Estimate, run_em
from tracker.inference.msteps import Memory
from tracker.inference.sample import (
    Sample,
    candidate_clocks,
    is_even,
    make_sample,
    resolution,
    typical_step,
)
from tracker.inference.space import make_space
from tracker.inference.starts import data_starts, one_regime_start, starting_rates
from tracker.model.arithmetic import quantile
from tracker.model.coordinates import Clock
from tracker.model.jit import Floats, kernel
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.steps import CORE, LEVEL, REVERSION, SHAPE, WIDTH, ZETA, step_coefficients
from tracker.online.regimes import prior_on_rates
from tracker.online.state import TIME, VALUE

WARM_UP = 24
_SOONEST = 6  # ticks from a birth to the next refit
_COLD_UNTIL = 100  # a start from scratch beats a warm one while there are this few ticks
_REMEMBERED_WINDOWS = 10
_TAIL_PRIOR = 0.25
_STEPS_PER_OCTAVE = 4
_TOLERANCE = 0.5  # nats: the next refit carries on from here anyway


@kernel
def _measure_spreads(values: Floats, theta: Floats, smoothed: Floats, scratch: Floats, out: Floats) -> None:
    """out[i] = (spread, ticks) of regime i in the window. The spread is a standard deviation read off the
    90th percentile, so that it takes in a regime's usual excursions but not its spikes."""
    for i in range(len(theta)):
        level, pull = theta[i, LEVEL], 1.0 - math.exp(-math.exp(theta[i, REVERSION]))
        count = 0
        for j in range(len(values) - 1):
            if smoothed[i, j] > 0.5:
                heading = values[j] + (values[j + 1] - values[j]) / pull  # a tick on its way is not astray
                scratch[count] = min(abs(values[j + 1] - level), abs(heading - level))
                count += 1
        out[i, 0], out[i, 1] = quantile(scratch, count, 0.9) / 1.645 if count else 0.0, count


def schedule(state: Any, period: int) -> None:
    """Refit often after the start or a birth, then settle to the period."""
    age = int(state["seq"] - state["last_birth"])
    state["next_refit"] = state["seq"] - 1 + min(max(age, _SOONEST), period)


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
    typical, even = float(state["typical"]), is_even(gaps)
    measured = (float(gaps[len(gaps) // 2]) or settings.dt) if even else typical_step(gaps, typical)
    if not state["spread"][0] or not 0.93 < measured / typical < 1.07:
        typical = measured
    clocks = candidate_clocks(
        gaps, typical, settings.time_trust if review else float(state["trust"]), settings.paper
    )
    if even and len(clocks) == 1 and abs(measured / typical - 1) < 0.02:
        return [Sample(values, np.zeros(len(gaps), np.int64), np.ones(1), clocks[0])]
    return [make_sample(values, gaps, clock, _STEPS_PER_OCTAVE) for clock in clocks]


def _memory(state: Any, settings: Settings, size: int, steps: int) -> Memory:
    jumps, stay = prior_on_rates(size)
    ticks = np.zeros((size, 5))
    if settings.paper:
        return Memory(ticks, jumps, np.full(size, stay))
    # A tick is in several windows, and may move a level in each.
    overlap = max(steps / settings.refit_every, 1.0)
    older = max(1 - steps / (state["ticks"].sum() + 1), 0.0)
    ticks[:, LEVEL] = 2 + overlap * np.minimum(state["ticks"][:size], _REMEMBERED_WINDOWS * steps) * older
    ticks += max(state["head_start"] - state["seq"], 0.0) / size
    return Memory(ticks, jumps + state["jumps"][:size, :size], stay + state["stays"][:size], _TAIL_PRIOR)


def _starts(state: Any, settings: Settings, form: Form, values: Floats, least: float) -> list[Floats]:
    """Starts from scratch; none if the model in use is the start."""
    size = int(state["size"])
    if state["head_start"]:
        return []
    if settings.paper:
        return [] if size else data_starts(form, values, int(state["capacity"]), least)
    if size > 1 or (size and state["seq"] > _COLD_UNTIL and state["resolution"]):
        return []
    theta = np.empty((1, 5))
    one_regime_start(form.euler, values, least, np.empty(len(values)), theta[0])
    return [theta]


def refit(state: Any, window: Floats, settings: Settings, form: Form) -> None:
    """Refresh the model from the window. If it raises, `state` is as it was."""
    recent = window[:, max(state["filled"] - settings.window, 0) : state["filled"]]
    values, gaps = recent[VALUE], recent[TIME, 1:] - recent[TIME, :-1]
    scratch = np.empty(len(values))
    measured = resolution(values, scratch) or float(state["resolution"])
    least = measured or max(1e-9 * abs(values[-1]), 1e-30)
    size, seq = int(state["size"]), int(state["seq"])
    cold = _starts(state, settings, form, values, least)
    young = seq - state["last_birth"] < settings.refit_every
    # The clock is reviewed each time the count of ticks doubles, and at least once in four windows.
    span = min(1 << (seq.bit_length() - 1), 4 * settings.window)
    review = seq // span != state["last_refit"] // span and seq > state["head_start"] / 4

    trials = []
    for sample in (samples := _samples(state, settings, values, gaps, review or not size)):
        iterations = settings.max_iter or (12 if cold else 4 if len(samples) > 1 else 2 if young else 1)
        starts = [(theta, starting_rates(len(theta))) for theta in cold]
        if not cold:
            step = 1 - state["trust"] + state["trust"] * sample.clock.typical / state["typical"]
            theta, rates = state["theta"][:size].copy(), state["rates"][:size, :size].copy()
            starts = [_per_step_of(form, theta, rates, float(step))]
        for theta, rates in starts:
            space = make_space(form, settings, len(theta), least, sample.short)
            memory = _memory(state, settings, len(theta), len(gaps))
            tolerance = settings.tol or (_TOLERANCE if settings.stop == "gain" else 1e-3)
            trials.append(run_em(form, sample, space, theta, rates, settings, memory, iterations, tolerance))
    best = max(trials, key=lambda trial: trial.objective)
    _adopt(state, best, best.likelihood.sample.clock, settings, least, scratch)
    state["resolution"] = measured
    state["finer_than"] = (
        (measured / 4 if best.theta[0, CORE] < math.log(2 * least) else 0.0) if measured else math.inf
    )


def _adopt(
    state: Any, estimate: Estimate, clock: Clock, settings: Settings, least: float, scratch: Floats
) -> None:
    size, sample = len(estimate.theta), estimate.likelihood.sample
    steps = len(sample.kinds)
    if not state["size"]:
        state["size"], state["p"][:size] = size, estimate.likelihood.filtered[:, -1]
        state["regime"] = state["p"].argmax()
        state["ticks"][:size] = estimate.stays
    state["theta"][:size], state["rates"][:size, :size] = estimate.theta, estimate.rates
    state["typical"], state["trust"], state["longest"], state["step"] = (
        clock.typical,
        clock.trust,
        clock.longest,
        0.0,
    )

    # Ticks that have left the window since the last refit pass their share of its counts to the memory.
    left = min(max(state["seq"] - max(state["last_refit"], settings.window), 0) / steps, 1.0)
    if left:
        fading = 1 - left * np.minimum(estimate.stays / steps, 1.0) / _REMEMBERED_WINDOWS
        state["jumps"][:size, :size] = state["jumps"][:size, :size] * fading[:, None] + left * estimate.jumps
        state["stays"][:size] = state["stays"][:size] * fading + left * estimate.stays
    state["last_refit"] = state["seq"]

    measured = np.empty((size, 2))
    _measure_spreads(sample.values, estimate.theta, estimate.likelihood.smoothed, scratch, measured)
    spreads, counts = measured.T
    known = state["spread"][:size]
    weight = np.minimum(np.maximum(state["ticks"][:size] - counts, 5.0), steps) * (known > 0) + 1e-9
    if not state["resolution"]:
        weight = 1e-9
    state["spread"][:size] = np.maximum((counts * spreads + weight * known) / (counts + weight), least)
