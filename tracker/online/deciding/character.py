"""What kind of series each column is, as the book shows it now. It is asked anew at every measure."""

from tracker.inference.portraits import LEVEL, MEMORY, PERSISTENCE, SIZE, SLOPE, SPREAD, TICKS, is_slow
from tracker.model import rule
from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, kernel
from tracker.online.state.record import TrackerState

_NO_SPELLS, _SPELLS = 0.05, 0.15  # the persistence of sizes: by chance, and in real markets


@kernel
def review_columns(state: TrackerState, book: Floats) -> None:
    """Sets `wanders`, `priced` and `spells`."""
    for c in range(book.shape[1]):
        own, logs = book[state.regime, c], state.least_value[c] > 0
        one_level, persistence = True, 0.0
        ticks = float(rule.TREND_STAY)  # of none, so that a young series has shown no spells
        for regime in range(state.size):
            if state.heir[regime] == regime:
                one_level &= book[regime, c, LEVEL] == own[LEVEL]
                weight = min(state.ticks[regime], state.window)
                persistence += weight * book[regime, c, SIZE + PERSISTENCE]
                ticks += weight
        no_pull = (1.0 - own[MEMORY]) * min(own[TICKS], rule.LOOK_BACK) < rule.RETURNS / 2
        walks = one_level and no_pull and is_slow(own) and state.seq > rule.YOUTH
        state.wanders[c] = walks or (logs and not own[SLOPE])
        about_zero = 2.0 * abs(own[LEVEL]) < own[SPREAD] < -state.lowest[c]
        state.priced[c] = logs or (about_zero and not state.seasonal)
        spells = (persistence / ticks - _NO_SPELLS) / (_SPELLS - _NO_SPELLS)
        state.spells[c] = state.priced[c] * clip(spells, 0.0, 1.0)
