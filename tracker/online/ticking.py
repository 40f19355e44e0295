"""The work of every tick. Single ticks and batches run the same code, so they agree to the bit."""

import math
from typing import Any

from tracker.inference.filter import filter_run
from tracker.model.arithmetic import clip, log
from tracker.model.chain import transition
from tracker.model.jit import Floats, inner, kernel
from tracker.model.noise import Form, step_densities, weigh_by_level
from tracker.model.series import LARGEST_VALUE
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION, SAME_STEP, step_coefficients, trusted_step
from tracker.online.births import find_level
from tracker.online.confirmation import follow_cases, weigh_cases
from tracker.online.state import (
    FIRST_P,
    LEVEL_OUT,
    RECORD,
    REDIRECTED,
    REFIT_DUE,
    REGIME,
    SURPRISE,
    SWITCHED,
    TIME,
    VALUE,
)

BLOCK = 256  # ticks that are filtered together, so that the densities vectorise

# A block is (PLANES, at least ROWS or the regimes, ticks + 1). Three planes have a row for each regime.
PLANES, ROWS = 4, 3
_DENSITIES, _WEIGHTS, _FILTERED, _TICKS = range(PLANES)
_PATH, _EVIDENCE, _SURPRISE = range(ROWS)


@inner(inline=True)
def _form(state: Any) -> Form:
    return Form(state.family, state.euler, state.level_weight, state.floor)


@inner()
def _prepare(state: Any, matrices: Floats) -> None:
    """Derive what a step of the present length needs."""
    step, state.prepared, state.unit = state.step, True, math.exp(state.theta[0, CORE])
    state.band = math.exp(state.theta[0, BAND])
    for i in range(state.size):
        # Before the first tick the series is at rest, as after a step that has forgotten its start.
        resting = (1.0 if state.euler else 50.0) / math.exp(state.theta[i, REVERSION])
        step_coefficients(_form(state), state.theta[i], step if state.seq else resting, state.coefficients[i])
    transition(
        state.euler, state.rates[:], state.size, step if state.seq else 0.0, matrices, state.transition[:]
    )


@inner(inline=True)
def _step_to(state: Any, before: float, time: float) -> float:
    return trusted_step(time - before, state.typical, state.trust, state.longest)


@inner(inline=True)
def _store(state: Any, window: Floats, value: float, time: float) -> None:
    if state.filled == window.shape[1]:
        shift = state.filled - state.window
        for j in range(state.window):
            window[VALUE, j], window[TIME, j] = window[VALUE, j + shift], window[TIME, j + shift]
        state.filled = state.window
    window[VALUE, state.filled], window[TIME, state.filled] = value, time
    state.filled += 1


@inner(inline=True)
def _pass(state: Any, last_value: float, times: Floats) -> None:
    """Move the clock past these ticks."""
    late, latest = 0, state.latest_time
    for time in times:
        late += time < latest
        latest = time if time > latest else latest
    state.seq, state.late, state.latest_time = state.seq + len(times), state.late + late, latest
    state.last_value, state.last_time = last_value, times[len(times) - 1]


@inner()
def _take_block(state: Any, values: Floats, times: Floats, path: Floats, matrices: Floats) -> int:
    """Copy the first ticks that share one step length into `path`, after the last value. Counts them."""
    step = _step_to(state, state.last_time, times[0])
    if not abs(step - state.step) <= SAME_STEP * state.step or state.seq <= 1:
        state.step, state.prepared = step, False
    if not state.prepared:
        _prepare(state, matrices)
    count = min(len(path) - 1, len(values)) if state.seq else 1
    shortest = longest = times[0] - state.last_time
    for j in range(1, count):
        gap = times[j] - times[j - 1]
        if not shortest <= gap <= longest:
            if abs(_step_to(state, 0.0, gap) - state.step) > SAME_STEP * state.step:
                count = j
                break
            shortest, longest = min(shortest, gap), max(longest, gap)
    for j in range(count):
        path[j + 1] = clip(values[j], -LARGEST_VALUE, LARGEST_VALUE)
    path[0] = state.last_value if state.seq else path[1]
    return count


@inner()
def _filter_block(state: Any, count: int, block: Floats) -> None:
    """Fill the block's densities, weights, probabilities and surprises from its path."""
    form, path, surprise = _form(state), block[_TICKS, _PATH], block[_TICKS, _SURPRISE]
    for i in range(state.size):
        level, densities, weights = state.theta[i, LEVEL], block[_DENSITIES, i], block[_WEIGHTS, i]
        step_densities(form, path, path[1:], level, state.coefficients[i], state.unit, densities[:count])
        for j in range(count):
            weights[j] = densities[j]
        weigh_by_level(form.level_weight, path[1:], level, state.band, weights[:count])
        block[_FILTERED, i, 0] = state.p[i]
        if state.seq == 0:  # a given model starts in the nearest regime
            if abs(path[1] - level) < abs(path[1] - state.theta[state.regime, LEVEL]):
                state.regime = i
            if not form.level_weight:  # the paper's filter learns nothing from the first value
                weights[0] = 1.0
    filter_run(
        state.size, 0, count, block[_WEIGHTS], state.transition[:], block[_FILTERED], block[_TICKS, _EVIDENCE]
    )
    for j in range(count):
        surprise[j] = 0.0
    for i in range(state.size):
        densities, filtered = block[_DENSITIES, i], block[_FILTERED, i]
        for j in range(count):
            surprise[j] += filtered[j] * densities[j]
    log_unit = log(state.unit)
    for j in range(count):
        surprise[j] = log_unit - log(surprise[j])


@inner(inline=True)
def _refit_is_due(state: Any, move: float) -> bool:
    """A refit waits a little for a stray value: it would take the start of a shift for noise, and hide it."""
    overdue = state.seq - state.next_refit
    waiting = state.astray and overdue < 8 and state.seq - state.last_birth > 20
    return (overdue >= 0 and not waiting) or 0.0 < move < state.finer_than


@inner(inline=True)
def _challenged(state: Any, weights: Floats, j: int) -> bool:
    challenged = state.contested
    for i in range(state.size):
        challenged |= weights[i, j] > weights[state.regime, j]
    return challenged


@inner(inline=True)
def _decide(state: Any, window: Floats, times: Floats, block: Floats, scratch: Floats) -> tuple[int, int]:
    """Go through a filtered block until a tick asks for something. Returns the ticks taken, and that."""
    path, weights, filtered = block[_TICKS, _PATH], block[_WEIGHTS], block[_FILTERED]
    asks, taken, first, current, totals = 0, 0, state.seq, state.regime, block[_TICKS, _EVIDENCE]
    while taken < len(times) and not asks:
        if first and not state.window:  # a frozen model has nothing else to do on a tick
            taken = follow_cases(state, filtered, weights, totals, times, first, taken)
            if taken == len(times):
                break
        j = max(taken, 0)  # spares each index the test for a negative one
        state.seq, taken = first + j, j + 1
        if state.seq and _challenged(state, weights, j):
            switched = weigh_cases(state, filtered, weights, j, totals[j], path[j], path[j + 1], times[j])
            asks = SWITCHED * switched
        if state.window:
            _store(state, window, path[j + 1], times[j])
            state.ticks[state.regime] += 1.0
            if not asks and state.births and state.spread[current] and state.seq > state.first_fit:
                asks = find_level(state, window, scratch)
                asks |= REDIRECTED * (asks > 0)
            asks |= REFIT_DUE * _refit_is_due(state, abs(path[j + 1] - path[j]))
    state.seq = first
    _pass(state, path[taken], times[:taken])
    return taken, asks


@inner()
def _write_answers(state: Any, regime: int, block: Floats, out: Floats, start: int, stop: int) -> None:
    """`regime` was the confirmed one up to the last of these ticks."""
    count, level = stop - start, state.theta[regime, LEVEL]
    regimes, levels, surprises = out[REGIME, start:], out[LEVEL_OUT, start:], out[SURPRISE, start:]
    for j in range(count):
        regimes[j], levels[j], surprises[j] = regime, level, block[_TICKS, _SURPRISE, j]
    regimes[count - 1], levels[count - 1] = state.regime, state.theta[state.regime, LEVEL]
    for i in range(state.capacity):
        filtered, p, born = block[_FILTERED, i, 1:], out[FIRST_P + i, start:], i < state.size
        for j in range(count):
            p[j] = filtered[j] if born and filtered[j] < 1.0 else 1.0 * born
        state.p[i] = filtered[count - 1] if born else 0.0


@kernel
def advance(
    record: Floats,
    window: Floats,
    values: Floats,
    times: Floats,
    start: int,
    block: Floats,
    matrices: Floats,
    scratch: Floats,
    out: Floats,
) -> tuple[int, int]:
    """Take ticks from `start` until one needs Python. Returns the next row, and what is asked.

    `out` has a row for each field of an answer, and a column for each tick.
    """
    state = record.view(RECORD)[0]
    row, asks = start, 0
    while row < len(values) and not asks:
        if state.size == 0:
            value = clip(values[row], -LARGEST_VALUE, LARGEST_VALUE)
            _store(state, window, value, times[row])
            _pass(state, value, times[row : row + 1])
            for field in range(len(out)):
                out[field, row] = -1.0 if field == REGIME else math.nan
            taken, asks = 1, REFIT_DUE * (state.seq > state.next_refit)
        else:
            count = _take_block(state, values[row:], times[row:], block[_TICKS, _PATH], matrices)
            _filter_block(state, count, block)
            regime = state.regime
            taken, asks = _decide(state, window, times[row : row + count], block, scratch)
            _write_answers(state, regime, block, out, row, row + taken)
        row += taken
    return row, asks
