"""A tick's answer, in the value's units."""

from tracker.model.jit import Floats, inner
from tracker.model.steps import LEVEL
from tracker.online.filtering.block import FILTERED, SURPRISES, TICKS
from tracker.online.state.record import FIRST_P, LEVEL_OUT, REGIME, SLOPE, SURPRISE, VOLATILITY, TrackerState
from tracker.online.state.units import from_working, level_at


@inner()
def _describe(
    state: TrackerState, regime: int, values: Floats, times: Floats, out: Floats, start: int
) -> None:
    """Where the regime stands at each of these ticks. One that wanders stands where the value does."""
    regimes, levels = out[REGIME, start:], out[LEVEL_OUT, start:]
    volatilities, slopes = out[VOLATILITY, start:], out[SLOPE, start:]
    level, volatility, slope = state.theta[regime, LEVEL], state.volatility[regime], state.slope[regime]
    for j in range(len(times)):
        regimes[j], levels[j], volatilities[j], slopes[j] = regime, level, volatility, slope
    if slope or state.wanders or state.least_value:
        for j in range(len(times)):
            levels[j] = values[j] if state.wanders else from_working(state, level_at(state, regime, times[j]))
            size = max(levels[j], state.least_value) if state.least_value else 1.0
            volatilities[j], slopes[j] = volatility * size, slope * size


@inner()
def write_answers(
    state: TrackerState, regime: int, values: Floats, times: Floats, block: Floats, out: Floats, start: int
) -> None:
    """`regime` was the confirmed one up to the last of these ticks."""
    count, surprises = len(times), out[SURPRISE, start:]
    _describe(state, regime, values, times, out, start)
    if state.regime != regime:
        _describe(state, state.regime, values[count - 1 :], times[count - 1 :], out, start + count - 1)
    for j in range(count):  # last, since the times may be held here
        surprises[j] = block[TICKS, SURPRISES, j]
    for i in range(state.capacity):
        filtered, p, born = block[FILTERED, i, 1:], out[FIRST_P + i, start:], i < state.size
        for j in range(count):
            p[j] = filtered[j] if born and filtered[j] < 1.0 else 1.0 * born
        state.p[i] = filtered[count - 1] if born else 0.0
