"""The work of every tick. Single ticks and batches run the same code, so they agree to the bit."""

import math
from typing import Any

from tracker.inference.filter import LEAST_PROBABILITY
from tracker.model.arithmetic import clip, log
from tracker.model.chain import transition
from tracker.model.jit import Floats, inner, kernel
from tracker.model.noise import Form, step_densities, weigh_by_level
from tracker.model.series import LARGEST_VALUE
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION, SAME_STEP, step_coefficients, trusted_step
from tracker.online.births import find_level
from tracker.online.confirmation import close_cases, weigh_cases
from tracker.online.state import (
    FIRST_P,
    LEVEL_OUT,
    REDIRECTED,
    REFIT_DUE,
    REGIME,
    SURPRISE,
    SWITCHED,
    TIME,
    VALUE,
)

BLOCK = 128  # ticks whose densities are worked out together


@inner(inline=True)
def _form(state: Any) -> Form:
    return Form(state.family, state.euler, state.level_weight, state.floor)


@inner()
def _prepare(state: Any, step: float, matrices: Floats) -> None:
    """Derive what a step of this length needs."""
    state.step, state.unit = step, math.exp(state.theta[0, CORE])
    state.band = math.exp(state.theta[0, BAND])
    for i in range(state.size):
        # Before the first tick the series is at rest, as after a step that has forgotten its start.
        resting = (1.0 if state.euler else 50.0) / math.exp(state.theta[i, REVERSION])
        step_coefficients(_form(state), state.theta[i], step if state.seq else resting, state.coefficients[i])
    transition(state.euler, state.rates, state.size, step if state.seq else 0.0, matrices, state.transition)


@inner(inline=True)
def _step_to(state: Any, before: float, time: float) -> float:
    return trusted_step(time - before, state.typical, state.trust, state.longest)


@inner(inline=True)
def _remember(state: Any, window: Floats, value: float, time: float) -> None:
    state.late += time < state.latest_time
    state.last_value, state.last_time, state.latest_time = value, time, max(time, state.latest_time)
    if state.window:
        if state.filled == window.shape[1]:
            shift = state.filled - state.window
            for j in range(state.window):
                window[VALUE, j], window[TIME, j] = window[VALUE, j + shift], window[TIME, j + shift]
            state.filled = state.window
        window[VALUE, state.filled], window[TIME, state.filled] = value, time
        state.filled += 1


@inner()
def _weigh_block(
    state: Any, values: Floats, times: Floats, start: int, block: Floats, matrices: Floats
) -> int:
    """Densities for the ticks from `start` that share one step length. Returns their count.

    `block` has a row for the values, the one before them first, then each regime's densities and weights.
    """
    step = _step_to(state, state.last_time, times[start])
    if not abs(step - state.step) <= SAME_STEP * state.step or state.seq <= 1:
        _prepare(state, step, matrices)
    most = min(block.shape[1] - 1, len(values) - start) if state.seq else 1
    count, gap = 1, times[start] - state.last_time
    while count < most:
        next_gap = times[start + count] - times[start + count - 1]
        if next_gap != gap:
            gap = next_gap
            if abs(_step_to(state, 0.0, gap) - state.step) > SAME_STEP * state.step:
                break
        count += 1
    path = block[0]
    for j in range(count):
        path[j + 1] = clip(values[start + j], -LARGEST_VALUE, LARGEST_VALUE)
    path[0] = state.last_value if state.seq else path[1]
    form, after = _form(state), path[1 : count + 1]
    for i in range(state.size):
        level, densities = state.theta[i, LEVEL], block[1 + 2 * i, :count]
        step_densities(form, path, after, level, state.coefficients[i], state.unit, densities)
        weigh_by_level(form.level_weight, after, level, state.band, densities, block[2 + 2 * i, :count])
    return count


@inner()
def _begin(state: Any, value: float, block: Floats) -> None:
    """A given model starts in the regime nearest the first value. The paper's filter learns nothing from it."""
    for i in range(state.size):
        if abs(value - state.theta[i, LEVEL]) < abs(value - state.theta[state.regime, LEVEL]):
            state.regime = i
        if not state.level_weight:
            block[2 + 2 * i, 0] = 1.0
    close_cases(state)


@inner(inline=True)
def _refit_is_due(state: Any, move: float) -> bool:
    """A refit waits out a suspected shift, for a while: it would take the shift for noise and so hide it."""
    overdue = state.seq - state.next_refit
    waiting = state.astray and overdue < 8 and state.seq - state.last_birth > 20
    return (overdue >= 0 and not waiting) or 0.0 < move < state.finer_than


@inner(inline=True)
def _filter_block(
    size: int, state: Any, window: Floats, times: Floats, block: Floats, scratch: Floats, out: Floats
) -> tuple[int, int]:
    """Returns how many of the block's ticks were taken, and what the last of them asks for."""
    for j in range(len(times)):
        before, value = block[0, j], block[0, j + 1]
        current = state.regime
        own = block[2 + 2 * current, j]
        density = total = 0.0
        contested = False
        for i in range(size):
            weight = block[2 + 2 * i, j]
            density += state.p[i] * block[1 + 2 * i, j]
            total += state.p[i] * weight
            contested |= (weight > own) | (state.odds[i] > 1.0)
        asks = 0
        if (contested or state.leading) and state.seq:
            for i in range(size):
                scratch[i] = block[2 + 2 * i, j]
            asks = SWITCHED * weigh_cases(state, scratch, total, before, value, times[j])
        for k in range(size):
            mass = 0.0
            for i in range(size):
                mass += state.p[i] * (block[2 + 2 * i, j] * state.transition[i, k])
            out[j, FIRST_P + k] = min(mass / total, 1.0)
        for k in range(size):
            state.p[k] = max(out[j, FIRST_P + k], LEAST_PROBABILITY)
        for k in range(size, state.capacity):
            out[j, FIRST_P + k] = 0.0
        out[j, REGIME], out[j, LEVEL_OUT] = state.regime, state.theta[state.regime, LEVEL]
        out[j, SURPRISE] = density
        _remember(state, window, value, times[j])
        if state.window:
            state.ticks[state.regime] += 1.0
            if not asks and state.births and state.spread[current] and state.seq > state.first_fit:
                asks = find_level(state, window, scratch)
                asks |= REDIRECTED * (asks > 0)
            if _refit_is_due(state, abs(value - before)):
                asks |= REFIT_DUE
        state.seq += 1
        if asks:
            return j + 1, asks
    return len(times), 0


@kernel
def advance(
    record: Any,
    window: Floats,
    values: Floats,
    times: Floats,
    start: int,
    block: Floats,
    matrices: Floats,
    scratch: Floats,
    out: Floats,
) -> tuple[int, int]:
    """Take ticks from `start` until one needs Python. Returns the next row, and what is asked."""
    state = record[0]
    row = start
    while row < len(values):
        if state.size == 0:
            _remember(state, window, clip(values[row], -LARGEST_VALUE, LARGEST_VALUE), times[row])
            for column in range(out.shape[1]):
                out[row, column] = -1.0 if column == REGIME else math.nan
            state.seq += 1
            taken, asks = 1, REFIT_DUE * (state.seq > state.next_refit)
        else:
            end = row + _weigh_block(state, values, times, row, block, matrices)
            if state.seq == 0:
                _begin(state, values[row], block)
            if state.size == 2:  # a constant size unrolls the loops
                taken, asks = _filter_block(2, state, window, times[row:end], block, scratch, out[row:end])
            else:
                taken, asks = _filter_block(
                    state.size, state, window, times[row:end], block, scratch, out[row:end]
                )
            log_unit = log(state.unit)
            for j in range(taken):
                scratch[j] = out[row + j, SURPRISE]
            for j in range(taken):
                scratch[j] = log_unit - log(scratch[j])
            for j in range(taken):
                out[row + j, SURPRISE] = scratch[j]
        row += taken
        if asks:
            return row, asks
    return row, 0
