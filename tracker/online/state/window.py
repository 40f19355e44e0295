"""The latest ticks, as they came: a row for each column's values, one of times, and one of regimes."""

from tracker.model.jit import Floats, inner
from tracker.online.state.record import TrackerState

TIME, CONFIRMED = -2, -1
BETWEEN = -1  # in place of a regime, for ticks that were on their way from one to another
SLACK = 256  # the window is a little longer than it need be, and slides back when full


@inner(inline=True)
def open_tick(state: TrackerState, window: Floats, time: float) -> int:
    """Adds a tick of the confirmed regime. Returns its place, where the caller writes its values."""
    if state.filled == window.shape[1]:
        shift = state.filled - state.window
        for row in range(len(window)):
            for j in range(state.window):
                window[row, j] = window[row, j + shift]
        state.filled = state.window
    window[TIME, state.filled], window[CONFIRMED, state.filled] = time, state.regime
    state.filled += 1
    return state.filled - 1
