"""The latest ticks, as they came: a row of values, one of times, and one of the confirmed regimes."""

from tracker.model.jit import Floats, inner
from tracker.online.state.record import TrackerState
from tracker.online.state.units import as_working

VALUE, TIME, CONFIRMED = range(3)
ROWS = 3
SLACK = 256  # the window is a little longer than it need be, and slides back when full


@inner(inline=True)
def store(state: TrackerState, window: Floats, value: float, time: float) -> None:
    if state.filled == window.shape[1]:
        shift = state.filled - state.window
        for row in range(ROWS):
            for j in range(state.window):
                window[row, j] = window[row, j + shift]
        state.filled = state.window
    window[VALUE, state.filled], window[TIME, state.filled] = value, time
    window[CONFIRMED, state.filled] = state.regime
    state.filled += 1


def latest(state: TrackerState, window: Floats, count: int) -> tuple[Floats, Floats]:
    """The values, in working units, and the times of up to `count` ticks."""
    stop = state.filled
    start = stop - min(count, state.window, stop)
    return as_working(state, window[VALUE, start:stop]), window[TIME, start:stop]


def confirmed(state: TrackerState, window: Floats) -> Floats:
    """The regime of each tick, with every change dated back to its onset. It can be written to."""
    return window[CONFIRMED, max(state.filled - state.window, 0) : state.filled]


def keep_last(state: TrackerState, window: Floats, count: int) -> None:
    """Drop all but the last `count` ticks."""
    filled = state.filled
    if count < filled:
        window[:, :count], state.filled = window[:, filled - count : filled].copy(), count
