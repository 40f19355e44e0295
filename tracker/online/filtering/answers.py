"""A tick's answer, in the value's units."""

import math

from tracker.model.arithmetic import clip
from tracker.model.families import SHAPED
from tracker.model.jit import Floats, inner, kernel
from tracker.model.noise import Form
from tracker.model.steps import CORE, LEVEL, LONGEST_STEP, SHAPE, WIDTH, ZETA, usual_noise
from tracker.online.filtering.block import FILTERED, SURPRISES, TICKS
from tracker.online.state.record import FIRST_P, LEVEL_OUT, REGIME, SLOPE, SURPRISE, VOLATILITY, TrackerState
from tracker.online.state.units import from_working, level_at


@inner(inline=True)
def form_in(state: TrackerState) -> Form:
    level_weight = 0.0 if state.wanders[0] else state.level_weight
    return Form(state.family, state.euler, level_weight, state.floor, state.rounding[0] * state.births)


@kernel
def volatility_of(state: TrackerState, regime: int) -> float:
    core, zeta = math.exp(state.theta[regime, CORE]), math.exp(state.theta[regime, SHAPE])
    zeta *= state.family in SHAPED
    if state.longest > LONGEST_STEP and state.prepared:  # the model names no typical step: this one stands in
        zeta = state.coefficients[regime, ZETA]
        core = state.coefficients[regime, WIDTH] / math.sqrt(1.0 + zeta)
    return core * usual_noise(state.family, zeta)


@kernel
def describe_ticks(state: TrackerState, values: Floats, times: Floats, out: Floats, start: int) -> None:
    """Where the confirmed regime stands at each of these ticks. One that wanders stands at the value."""
    regime, least = state.regime, state.least_value[0]
    regimes, levels = out[REGIME, start:], out[LEVEL_OUT, start:]
    volatilities, slopes = out[VOLATILITY, start:], out[SLOPE, start:]
    level, volatility, slope = state.theta[regime, LEVEL], state.volatility[regime], state.slope[regime]
    for j in range(len(times)):
        regimes[j], levels[j], volatilities[j], slopes[j] = regime, level, volatility, slope
    if slope or state.wanders[0] or least:
        for j in range(len(times)):
            levels[j] = (
                values[j] if state.wanders[0] else from_working(least, level_at(state, regime, times[j]))
            )
            size = max(levels[j], least) if least else 1.0
            volatilities[j], slopes[j] = volatility * size, slope * size
    if state.bounded:
        bound_column(values[: len(times)], levels, state.lowest, state.highest, 0)


@inner()
def bound_column(values: Floats, levels: Floats, lowest: Floats, highest: Floats, column: int) -> None:
    """Bounds each level by the column's values so far."""
    low, high = lowest[column], highest[column]
    for j in range(len(values)):
        low, high = values[j] if values[j] < low else low, values[j] if values[j] > high else high
        levels[j] = clip(levels[j], low, high) if low <= high else levels[j]
    lowest[column], highest[column] = low, high


@kernel
def keep_within(values: Floats, levels: Floats, lowest: Floats, highest: Floats) -> None:
    """Likewise for (ticks, columns)."""
    for column in range(values.shape[1]):
        bound_column(values[:, column], levels[:, column], lowest, highest, column)


@inner()
def write_answers(
    state: TrackerState, values: Floats, times: Floats, block: Floats, out: Floats, start: int
) -> None:
    count, surprises = len(times), out[SURPRISE, start:]
    describe_ticks(state, values, times, out, start)
    for j in range(count):  # last, since the times may be held here
        surprises[j] = block[TICKS, SURPRISES, j]
    for i in range(state.capacity):
        filtered, p, born = block[FILTERED, i, 1:], out[FIRST_P + i, start:], i < state.size
        for j in range(count):
            p[j] = filtered[j] if born and filtered[j] < 1.0 else 1.0 * born
        state.p[i] = filtered[count - 1] if born else 0.0
