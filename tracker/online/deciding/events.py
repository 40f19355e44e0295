"""What a tick leaves to Python: a look, and the account of a change."""

import math

from tracker.model.jit import Floats
from tracker.model.noise import NIG
from tracker.model.settings import Aspect, Settings
from tracker.model.steps import CORE, SHAPE, usual_noise
from tracker.online.deciding.look import hear_challenge, look
from tracker.online.deciding.recognition import what_changed
from tracker.online.learning.refit import schedule
from tracker.online.results import Change
from tracker.online.state.record import CHALLENGED, FIRST_P, LOOK, SURPRISE, SWITCHED, TrackerState
from tracker.online.state.units import as_value, levels_at
from tracker.online.state.window import confirmed


def attend(
    state: TrackerState, window: Floats, settings: Settings, asks: int, answer: Floats
) -> Change | None:
    """The change that the last tick confirmed, if any. One that a look finds overrules the tick's `answer`."""
    shown: list[Aspect] = []
    if asks & (LOOK | CHALLENGED):
        found: list[Aspect] | None = None
        if asks & CHALLENGED and hear_challenge(state, window, settings.detect):
            found = []
        elif asks & LOOK:
            found = look(state, window, settings.detect)
        if found is None:
            return None
        shown = found
        _answer_again(state, answer)
        if state.last_birth == state.seq:
            schedule(state, settings.refit_every)
    elif not asks & SWITCHED:
        return None
    old, new = state.from_regime, state.regime
    confirmed(state, window)[state.began_seq - state.seq :] = new
    stood = state.began_value if state.wanders else levels_at(state, state.began_time).item(old)
    return Change(
        "new_regime" if state.visits[new] == 1 else "switch",
        state.seq - 1,
        old,
        new,
        state.probability,
        state.began_time,
        state.began_seq,
        shown or what_changed(state, old, new, settings.detect),
        as_value(state, stood),
    )


def _answer_again(state: TrackerState, answer: Floats) -> None:
    regime = state.regime
    level = (
        state.last_value if state.wanders else as_value(state, levels_at(state, state.last_time).item(regime))
    )
    zeta = math.exp(state.theta.item(regime, SHAPE)) * (state.family == NIG)
    volatility = math.exp(state.theta.item(regime, CORE)) * usual_noise(state.family, zeta)
    size = max(level, state.least_value) if state.least_value else 1.0
    answer[:SURPRISE] = regime, level, volatility * size, state.slope.item(regime) * size
    answer[FIRST_P:] = state.p[: state.capacity]
