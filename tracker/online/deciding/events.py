"""What a tick leaves to Python: a challenge or a look, and the account of a change."""

import math

from tracker.model.jit import Floats, kernel
from tracker.model.settings import Aspect
from tracker.model.steps import CORE
from tracker.online.deciding.births import look
from tracker.online.deciding.book import usual_cores
from tracker.online.deciding.challenges import hear_challenge
from tracker.online.deciding.recognition import Apart, apart_in_filter, aspects_of
from tracker.online.results import Change
from tracker.online.state.record import CHALLENGED, FIRST_P, LOOK, SURPRISE, SWITCHED, TrackerState
from tracker.online.state.units import as_value, level_at, move_origin
from tracker.online.state.window import CONFIRMED


def attend(
    state: TrackerState, window: Floats, detect: tuple[Aspect, ...], asks: int, answer: Floats
) -> Change | None:
    """The change that the last tick confirmed, if any. One that is found here overrules its `answer`."""
    shown: list[Aspect] | None = []
    if not asks & SWITCHED:
        move_origin(state)
        if not (asks & CHALLENGED and hear_challenge(state, window, detect)):
            shown = look(state, window, detect) if asks & LOOK else None
        if shown is None:
            return None
        _answer_again(state, answer)
    first_visit, stood, apart = _date_back(state, window)
    return Change(
        "new_regime" if first_visit else "switch",
        state.seq - 1,
        state.from_regime,
        state.regime,
        state.probability,
        state.began_time,
        state.began_seq,
        [*(shown or aspects_of(apart, detect))],
        as_value(state, stood),
    )


@kernel
def _date_back(state: TrackerState, window: Floats) -> tuple[bool, float, Apart]:
    """Gives the new regime the window's ticks since the onset.

    Returns whether this is its first visit, where the old one stood at the onset, and how the two differ.
    """
    old, new = state.from_regime, state.regime
    for j in range(max(state.filled - (state.seq - state.began_seq), 0), state.filled):
        window[CONFIRMED, j] = new
    stood = state.began_value if state.wanders else level_at(state, old, state.began_time)
    return state.visits[new] == 1, stood, apart_in_filter(state, old, new)


def _answer_again(state: TrackerState, answer: Floats) -> None:
    regime = state.regime
    level = state.last_value if state.wanders else as_value(state, level_at(state, regime, state.last_time))
    volatility = math.exp(state.theta.item(regime, CORE)) * usual_cores(state)
    size = max(level, state.least_value) if state.least_value else 1.0
    answer[:SURPRISE] = regime, level, volatility * size, state.slope.item(regime) * size
    answer[FIRST_P:] = state.p[: state.capacity]
