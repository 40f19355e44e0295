"""What the rule does on every tick, whichever filter has weighed it."""

from tracker.model import rule
from tracker.model.jit import Floats, inner
from tracker.online.deciding.homecoming import has_come_home
from tracker.online.deciding.scan import scan
from tracker.online.state.ledger import DEVIATIONS, USUAL
from tracker.online.state.record import CAME_HOME, DEPARTED, REFIT_DUE, TrackerState

_HOME_EVERY = 4  # ticks


@inner(inline=True)
def watch(state: TrackerState, window: Floats, book: Floats, scores: Floats) -> int:
    """Takes the window's last tick, whose seq is the state's. Returns what it asks of Python."""
    state.ticks[state.regime] += 1.0
    due = state.seq >= state.next_refit
    for c in range(book.shape[1]):  # a finer move than any so far, or a value with no logarithm, cannot wait
        value, least = window[c, state.filled - 1], state.least_value[c]
        move = abs(value - window[c, max(state.filled - 2, 0)]) / (max(value, least) if least else 1.0)
        due |= 0.0 < move < state.finer_than[c] or (least > 0.0 and value <= 0.0)
    asks = REFIT_DUE * due
    if state.births and state.last_refit > 0 and state.seq > rule.WARM_UP:
        asks |= DEPARTED * scan(state, window, book[USUAL], scores)
        if state.seq % _HOME_EVERY == 0:
            asks |= CAME_HOME * has_come_home(state, book, scores[DEVIATIONS])
    return asks


@inner(inline=True)
def pass_time(state: TrackerState, times: Floats) -> None:
    """Move the clock past these ticks."""
    backwards = int(times[0] < state.latest_time)
    for j in range(len(times) - 1):
        backwards += times[j + 1] < times[j]
    for time in times[0 if backwards else len(times) - 1 :]:  # in order, only the last one counts
        state.late += time < state.latest_time
        state.latest_time = max(state.latest_time, time)
    state.seq += len(times)
    state.last_time = times[len(times) - 1]
