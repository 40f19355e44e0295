"""The work of every tick. Single ticks and batches run the same code, so they agree to the bit."""

import math

from tracker.inference.filter import filter_run
from tracker.model.arithmetic import clip, log
from tracker.model.chain import transition
from tracker.model.jit import Floats, inner, kernel, unrolled
from tracker.model.noise import SHAPED, Form, step_densities, weigh_by_level
from tracker.model.series import LARGEST_VALUE
from tracker.model.steps import (
    BAND,
    CORE,
    LEVEL,
    LONGEST_STEP,
    REVERSION,
    SAME_STEP,
    SHAPE,
    WIDTH,
    ZETA,
    step_coefficients,
    trusted_step,
    usual_noise,
)
from tracker.online.filtering.answers import write_answers
from tracker.online.filtering.block import (
    DENSITIES,
    EVIDENCE,
    FILTERED,
    LEVELLED,
    PATH,
    SURPRISES,
    TICKS,
    WEIGHTS,
)
from tracker.online.filtering.confirmation import follow_cases, weigh_cases
from tracker.online.proposing.watch import watch
from tracker.online.state.record import LOOK, RECORD, REFIT_DUE, REGIME, SWITCHED, TrackerState
from tracker.online.state.units import to_working
from tracker.online.state.window import store

FIRST_BLOCK = 16  # ticks; what follows an event is thrown away, and events come in crowds


@inner(inline=True)
def _form(state: TrackerState) -> Form:
    return Form(
        state.family, state.euler, 0.0 if state.wanders else state.level_weight, state.floor, state.rounding
    )


@inner()
def _prepare(state: TrackerState, matrices: Floats) -> None:
    """Derive what a step of the present length needs."""
    step, state.prepared, state.unit = state.step, True, math.exp(state.theta[0, CORE])
    state.band = math.exp(state.theta[0, BAND])
    for i in range(state.size):
        # Before the first tick the series is at rest, as after a step that has forgotten its start.
        resting = (1.0 if state.euler else 50.0) / math.exp(state.theta[i, REVERSION])
        step_coefficients(_form(state), state.theta[i], step if state.seq else resting, state.coefficients[i])
        core = math.exp(state.theta[i, CORE])
        zeta = math.exp(state.theta[i, SHAPE]) * (state.family in SHAPED)
        if state.longest > LONGEST_STEP:  # the model names no typical step, so this one stands in
            zeta = state.coefficients[i, ZETA]
            core = state.coefficients[i, WIDTH] / math.sqrt(1.0 + zeta)
        state.volatility[i] = core * usual_noise(state.family, zeta)
        if state.shares_scale[i]:
            state.volatility[i] = state.noise[i] * math.sqrt(
                0.5 + 0.5 * math.exp(-math.exp(state.theta[i, REVERSION]))
            )
    transition(
        state.euler, state.rates[:], state.size, step if state.seq else 0.0, matrices, state.transition[:]
    )


@inner(inline=True)
def _bounded(value: float) -> float:
    return clip(value, -LARGEST_VALUE, LARGEST_VALUE)


@inner(inline=True)
def _step_to(state: TrackerState, before: float, time: float) -> float:
    return trusted_step(time - before, state.typical, state.trust, state.longest)


@inner(inline=True)
def _pass(state: TrackerState, last_value: float, times: Floats) -> None:
    """Move the clock past these ticks."""
    backwards = int(times[0] < state.latest_time)
    for j in range(len(times) - 1):
        backwards += times[j + 1] < times[j]
    for time in times[0 if backwards else len(times) - 1 :]:  # in order, only the last one counts
        state.late += time < state.latest_time
        state.latest_time = max(state.latest_time, time)
    state.seq += len(times)
    state.last_value, state.last_time = last_value, times[len(times) - 1]


@inner()
def _take_block(state: TrackerState, values: Floats, times: Floats, path: Floats, matrices: Floats) -> int:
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
        path[j + 1] = _bounded(values[j])
    path[0] = state.last_value if state.seq else path[1]
    if state.least_value:
        for j in range(count + 1):
            path[j] = to_working(state, path[j])
    if math.isnan(state.origin):
        state.origin = times[0]
    return count


@inner(inline=True)
def _less_slope(state: TrackerState, regime: int, times: Floats, block: Floats) -> int:
    """The row that holds the path as this regime sees it."""
    path, levelled, slope = block[TICKS, PATH], block[TICKS, LEVELLED], state.slope[regime]
    if not slope:
        return PATH
    levelled[0] = path[0] - slope * ((state.last_time if state.seq else times[0]) - state.origin)
    for j in range(len(times)):
        levelled[j + 1] = path[j + 1] - slope * (times[j] - state.origin)
    return LEVELLED


@inner()
def _filter_block(state: TrackerState, table: Floats | None, times: Floats, block: Floats) -> None:
    """Fill the block's densities, weights, probabilities and surprises from its path."""
    form, count, surprise = _form(state), len(times), block[TICKS, SURPRISES]
    for i in range(state.size):
        path = block[TICKS, _less_slope(state, i, times, block)]
        level, densities, weights = state.theta[i, LEVEL], block[DENSITIES, i], block[WEIGHTS, i]
        step_densities(
            form, table, path, path[1:], level, state.coefficients[i], state.unit, densities[:count]
        )
        for j in range(count):
            weights[j] = densities[j]
        weigh_by_level(form.level_weight, path[1:], level, state.band, weights[:count])
        block[FILTERED, i, 0] = state.p[i]
        if state.seq == 0:  # a given model starts in the nearest regime
            if abs(path[1] - level) < abs(path[1] - state.theta[state.regime, LEVEL]):
                state.regime = i
            if not form.level_weight:  # the paper's filter learns nothing from the first value
                weights[0] = 1.0
    filter_run(
        state.size, 0, count, block[WEIGHTS], state.transition[:], block[FILTERED], block[TICKS, EVIDENCE]
    )
    for j in range(count):
        surprise[j] = 0.0
    for i in range(state.size):
        densities, filtered = block[DENSITIES, i], block[FILTERED, i]
        for j in range(count):
            surprise[j] += filtered[j] * densities[j]
    log_unit = log(state.unit)
    for j in range(count):
        surprise[j] = log_unit - log(surprise[j])
    if state.least_value:  # the density of the value, not of its logarithm
        path, least = block[TICKS, PATH], to_working(state, 0.0)
        for j in range(count):
            surprise[j] += path[j + 1] if path[j + 1] > least else state.theta[0, LEVEL]


@inner(inline=True)
def _challenged(state: TrackerState, weights: Floats, j: int) -> bool:
    challenged = state.contested
    for i in range(state.size):
        challenged |= weights[i, j] > weights[state.regime, j]
    return challenged


@inner(inline=True)
def _decide(
    state: TrackerState, window: Floats, values: Floats, times: Floats, block: Floats
) -> tuple[int, int]:
    """Go through a filtered block until a tick asks for something. Returns the ticks taken, and that."""
    path, weights, filtered = block[TICKS, PATH], block[WEIGHTS], block[FILTERED]
    asks, taken, first, totals = 0, 0, state.seq, block[TICKS, EVIDENCE]
    while taken < len(times) and not asks:
        if first and not (
            state.window or state.least_ticks or state.least_time
        ):  # a frozen model has nothing else to do on a tick
            taken = follow_cases(state, filtered, weights, totals, path, times, first, taken)
            if taken == len(times):
                break
        j = max(taken, 0)  # spares each index the test for a negative one
        state.seq, taken = first + j, j + 1
        if state.seq and _challenged(state, weights, j):
            asks = weigh_cases(state, filtered, weights, j, totals[j], path[j], path[j + 1], times[j])
        if state.window:
            store(state, window, _bounded(values[j]), times[j])
            state.ticks[state.regime] += 1.0
            if asks != SWITCHED and state.births and state.spread[state.regime]:
                asks |= LOOK * watch(state, window, path[j], path[j + 1])
            if state.seq >= state.next_refit or 0.0 < abs(path[j + 1] - path[j]) < state.finer_than:
                asks |= REFIT_DUE
    state.seq = first
    _pass(state, _bounded(values[taken - 1]), times[:taken])
    return taken, asks


@kernel
@unrolled
def advance(
    record: Floats,
    window: Floats,
    values: Floats,
    times: Floats,
    start: int,
    block: Floats,
    matrices: Floats,
    out: Floats,
    table: Floats | None,
) -> tuple[int, int]:
    """Take ticks from `start` until one needs Python. Returns the next row, and what is asked.

    `out` has a row for each field of an answer, and a column for each tick.
    """
    state = record.view(RECORD)[0]
    row, asks, most = start, 0, FIRST_BLOCK
    while row < len(values) and not asks:
        if state.size == 0:
            value = _bounded(values[row])
            store(state, window, value, times[row])
            _pass(state, value, times[row : row + 1])
            for field in range(len(out)):
                out[field, row] = -1.0 if field == REGIME else math.nan
            taken, asks = 1, REFIT_DUE * (state.seq > state.next_refit)
        else:
            count = _take_block(state, values[row : row + most], times[row:], block[TICKS, PATH], matrices)
            _filter_block(state, table, times[row : row + count], block)
            regime, most = state.regime, min(2 * most, block.shape[2])
            taken, asks = _decide(state, window, values[row:], times[row : row + count], block)
            write_answers(state, regime, values[row:], times[row : row + taken], block, out, row)
        row += taken
    return row, asks
