"""The watch: constant work a tick that says when the latest ticks deserve a look."""

import math

from tracker.inference.robust import OFF_GRID
from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner, kernel
from tracker.model.steps import PULL, WIDTH, ZETA
from tracker.online.state.record import VIEWS, TrackerState
from tracker.online.state.units import level_at
from tracker.online.state.window import TIME, VALUE

FIRST_SCORES = ((0.0, 1.0), (0.75, 0.3))  # the mean and variance of each view under Gaussian noise
MISS_BOUND = 3.0  # cores; no miss scores more
LEAST_VARIANCE = 0.02  # of a score, or the first move of a flat series would divide by zero
_RECORD_MARGIN = 1.25  # a jump must beat the largest so far by this much


@inner(inline=True)
def _sums_alarm(state: TrackerState, before: float, after: float, earlier: float, time: float) -> bool:
    """Running sums of each view's score, in units of what the regime has shown so far."""
    regime = state.regime
    step, scores = state.coefficients[regime], state.scores[regime]
    astray = before - level_at(state, regime, earlier)
    miss = (after - level_at(state, regime, time) - astray * (1.0 - step[PULL])) / step[WIDTH]
    square = min(miss * miss * (1.0 + step[ZETA]), 1e100)
    size = math.sqrt(square / (1.0 + square / MISS_BOUND**2))
    weight, highest = 1.0 / min(state.ticks[regime] + state.volatility_stay, state.look_back), 0.0
    for view in range(VIEWS):
        excess = (size if view or miss > 0 else -size) - scores[view, 0]
        score = excess / math.sqrt(scores[view, 1] + LEAST_VARIANCE)
        scores[view, 0] += weight * excess
        scores[view, 1] += weight * (excess * excess - scores[view, 1])
        state.sums[view, 0] = up = max(state.sums[view, 0] + score - state.watch_allowance, 0.0)
        state.sums[view, 1] = down = max(state.sums[view, 1] - score - state.watch_allowance, 0.0)
        highest = max(highest, up, down)
    return highest > state.alarm


@inner(inline=True)
def lasting_jump(values: Floats, onset: int, lasting: int, drift: float) -> float:
    """The gap between the ticks just before the onset and those from it on, less `drift` a tick."""
    low = high = values[onset - 1] + drift
    new_low = new_high = values[onset]
    for j in range(1, lasting):
        old, new = values[onset - 1 - j] + drift * (j + 1), values[onset + j] - drift * j
        low, high, new_low, new_high = min(low, old), max(high, old), min(new_low, new), max(new_high, new)
    return max(new_low - high, low - new_high)


@inner(inline=True)
def _jump_alarm(state: TrackerState, window: Floats) -> bool:
    """A slow series forgets a jump at once, so the sums would not see one."""
    regime, onset = state.regime, state.filled - state.lasting
    if min(state.seq + 1 - state.since, state.filled, state.window) < 2 * state.lasting:
        return False
    size = max(window[VALUE, onset], state.least_value) if state.least_value else 1.0
    drift = state.slope[regime] * (window[TIME, onset] - window[TIME, onset - 1])
    state.largest_jump[regime] -= state.largest_jump[regime] / state.look_back
    largest = state.largest_jump[regime]
    if abs(window[VALUE, onset] - (window[VALUE, onset - 1] + drift * size)) <= largest * size:
        return False  # no jump lasts that is larger than its first move
    jump = lasting_jump(window[VALUE], onset, state.lasting, drift * size)
    if jump <= largest * size:
        return False
    state.largest_jump[regime] = jump / size
    base = window[VALUE, onset - 1]
    held = abs(window[VALUE, state.filled - 1] - base) > (1.0 - state.drift) * OFF_GRID * abs(
        window[VALUE, onset] - base
    )
    return held and jump > _RECORD_MARGIN * largest * size


@inner(inline=True)
def watch(state: TrackerState, window: Floats, before: float, after: float) -> bool:
    """Takes the window's last tick, which moved from `before` to `after` in working units."""
    times = window[TIME, state.filled - 2 :]
    alarm = _sums_alarm(state, before, after, times[0], times[1]) | _jump_alarm(state, window)
    return alarm or state.seq == state.next_look


@kernel
def stand_down(state: TrackerState, shortfall: float, ticks: int) -> None:
    """A look has found nothing. The further it fell short, as a share of the bar, the later the next."""
    shortfall = clip(shortfall, 0.0, 1.0)
    highest = state.alarm * (0.9 - shortfall / 2)
    for view in range(VIEWS):
        for side in range(2):
            state.sums[view, side] = min(state.sums[view, side], highest)
    if state.seq < state.look_back:  # a young model has learned the change too, so the sums are blind to it
        state.next_look = state.seq + int(ticks * shortfall**2 / 2)
