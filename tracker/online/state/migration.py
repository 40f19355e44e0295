"""Snapshots of format 1, whose regimes differed in level alone."""

from typing import Any

import numpy as np

from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.noise import NIG
from tracker.model.steps import CORE, LEVEL, REVERSION, SHAPE, usual_noise
from tracker.online.proposing.watch import FIRST_SCORES
from tracker.online.state.record import REGIME, VOLATILITY, TrackerState
from tracker.online.state.window import CONFIRMED, VALUE

SETTINGS_OF_1 = {"detect": "level"}
WINDOW_ROWS_OF_1 = 2
# fmt: off
FIELDS_OF_1 = frozenset((  # that are still in use
    "seq", "late", "last_value", "last_time", "latest_time", "filled", "size", "theta", "rates", "typical",
    "trust", "longest", "step", "p", "regime", "since", "odds", "onset_seq", "onset_time", "support",
    "contested", "leading", "spread", "ticks", "last_seen", "jumps", "stays", "heir", "next_refit",
    "last_refit", "last_birth", "head_start", "resolution", "finer_than",
))
# fmt: on


def complete_1(state: TrackerState, window: Floats, extras: dict[str, Any]) -> None:
    """Derive what format 1 did not hold. The rest of the state is loaded."""
    size = state.size
    theta = state.theta[:size]
    volatility = [
        np.exp(row[CORE]) * usual_noise(state.family, np.exp(row[SHAPE]) * (state.family == NIG))
        for row in theta
    ]
    state.noise[:size] = volatility / np.sqrt(0.5 + 0.5 * np.exp(-np.exp(theta[:, REVERSION])))
    state.origin, state.onset_value[:], state.scores[:] = state.last_time, state.last_value, FIRST_SCORES
    state.visits[:size], state.next_look = 1 + (size > 1), -1
    if size:
        state.leap = float(np.ptp(theta[:, LEVEL]))
        ticks = window[:, : state.filled]
        ticks[CONFIRMED] = np.abs(ticks[VALUE, :, None] - theta[:, LEVEL]).argmin(axis=1)
        ticks[CONFIRMED, max(state.filled - (state.seq - state.since), 0) :] = state.regime
    # What the old rule let pass long ago is no news now.
    state.since = max(state.since, state.seq - rule.WARM_UP)
    answer = extras["answer"]
    answer[VOLATILITY:VOLATILITY] = (
        [volatility[state.regime], 0.0] if answer[REGIME] >= 0 and size else [np.nan] * 2
    )
