"""A return that the filter does not see: it judges moves, so a slow or wide regime excuses any level."""

from tracker.inference.portraits import LEVEL, SLOPE, SPREAD, TICKS
from tracker.model import rule
from tracker.model.arithmetic import log
from tracker.model.jit import Floats, inner
from tracker.online.state.ledger import RING, USUAL
from tracker.online.state.record import TrackerState

_LIKELIER = 1.5  # nats, for each tick


@inner()
def _stands_in(book: Floats, regime: int, deviations: Floats, at: int) -> bool:
    """Whether this tick lies within the regime, and is far likelier there than in the confirmed one."""
    nats = 0.0
    for c in range(book.shape[1]):
        own, other = book[USUAL, c], book[regime, c]
        here = deviations[c, at] / own[SPREAD]
        there = (deviations[c, at] + own[LEVEL] - other[LEVEL]) / other[SPREAD]
        if own[SLOPE] or other[SLOPE] or abs(there) > rule.PLAIN:
            return False
        nats += (here * here - there * there) / 2 + log(own[SPREAD] / other[SPREAD])
    return nats > _LIKELIER


@inner()
def has_come_home(state: TrackerState, book: Floats, deviations: Floats) -> bool:
    """Whether the last twenty ticks or more all stand in a commoner regime. The state notes both."""
    longest = min(state.seq + 1 - state.since, state.filled - 1, RING)
    for regime in range(state.size):
        if book[regime, 0, TICKS] > book[state.regime, 0, TICKS] and state.heir[regime] == regime:
            ticks = 0
            while ticks < longest and _stands_in(book, regime, deviations, (state.seq - ticks) & RING):
                ticks += 1
            if ticks >= rule.VOLATILITY_STAY:
                state.home, state.home_ticks = regime, ticks
                return True
    return False
