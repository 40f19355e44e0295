"""The work of every tick. Single ticks and batches run the same code, so they agree to the bit."""

import math

from tracker.inference.filter import filter_run
from tracker.model.arithmetic import clip, log
from tracker.model.chain import transition
from tracker.model.jit import Floats, inner, kernel, unrolled
from tracker.model.noise import step_densities, weigh_by_level
from tracker.model.series import LARGEST_VALUE
from tracker.model.steps import (
    BAND,
    CORE,
    LEVEL,
    REVERSION,
    SAME_STEP,
    step_coefficients,
    trusted_step,
)
from tracker.online.deciding.cases import follow_cases, is_contested, weigh_cases
from tracker.online.deciding.watching import pass_time, watch
from tracker.online.filtering.answers import bound_column, form_in, volatility_of, write_answers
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
from tracker.online.state.record import CHALLENGED, LEVEL_OUT, RECORD, REFIT_DUE, REGIME, TrackerState
from tracker.online.state.units import to_working
from tracker.online.state.window import open_tick

FIRST_BLOCK = 16  # ticks; what follows an event is thrown away, and events come in crowds


@inner()
def _prepare(state: TrackerState, matrices: Floats) -> None:
    """Derive what a step of the present length needs."""
    step, state.prepared, state.unit = state.step, True, math.exp(state.theta[0, CORE])
    state.band = math.exp(state.theta[0, BAND])
    for i in range(state.size):
        # Before the first tick the series is at rest, as after a step that has forgotten its start.
        resting = (1.0 if state.euler else 50.0) / math.exp(state.theta[i, REVERSION])
        step_coefficients(
            form_in(state), state.theta[i], step if state.seq else resting, state.coefficients[i]
        )
        state.volatility[i] = volatility_of(state, i)
    transition(
        state.euler, state.rates[:], state.size, step if state.seq else 0.0, matrices, state.transition[:]
    )


@inner(inline=True)
def _bounded(value: float) -> float:
    return clip(value, -LARGEST_VALUE, LARGEST_VALUE)


@inner(inline=True)
def _step_to(state: TrackerState, before: float, time: float) -> float:
    return trusted_step(time - before, state.typical, state.trust, state.longest)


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
    if state.least_value[0]:
        for j in range(count + 1):
            path[j] = to_working(state.least_value[0], path[j])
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
    form, count, surprise = form_in(state), len(times), block[TICKS, SURPRISES]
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
    if state.least_value[0]:  # the density of the value, not of its logarithm
        path, least = block[TICKS, PATH], to_working(state.least_value[0], 0.0)
        for j in range(count):
            surprise[j] += path[j + 1] if path[j + 1] > least else state.theta[0, LEVEL]


@inner(inline=True)
def _decide(
    state: TrackerState,
    window: Floats,
    book: Floats,
    scores: Floats,
    values: Floats,
    times: Floats,
    block: Floats,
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
        if state.seq and is_contested(state, weights, j):
            asks = CHALLENGED * weigh_cases(state, filtered, weights, j, totals[j], path[j], times[j])
        if state.window:
            window[0, open_tick(state, window, times[j])] = _bounded(values[j])
            asks |= watch(state, window, book, scores)
    state.seq, state.last_value = first, _bounded(values[taken - 1])
    pass_time(state, times[:taken])
    return taken, asks


@kernel
@unrolled
def advance(
    record: Floats,
    window: Floats,
    book: Floats,
    scores: Floats,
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
            state.last_value = window[0, open_tick(state, window, times[row])] = _bounded(values[row])
            pass_time(state, times[row : row + 1])
            if state.bounded:
                bound_column(values[row : row + 1], out[LEVEL_OUT, row:], state.lowest, state.highest, 0)
            for field in range(len(out)):
                out[field, row] = -1.0 if field == REGIME else math.nan
            taken, asks = 1, REFIT_DUE * (state.seq > state.next_refit)
        else:
            count = _take_block(state, values[row : row + most], times[row:], block[TICKS, PATH], matrices)
            _filter_block(state, table, times[row : row + count], block)
            most = min(2 * most, block.shape[2])
            taken, asks = _decide(state, window, book, scores, values[row:], times[row : row + count], block)
            write_answers(state, values[row:], times[row : row + taken], block, out, row)
        row += taken
    return row, asks
