"""Regime book-keeping: births, the handing out of ids, and merges."""

import functools
from typing import Any

import numpy as np

from tracker.model.jit import Floats
from tracker.model.settings import MOST_REGIMES
from tracker.model.steps import LEVEL
from tracker.online.state import STEADY

_FIRST_STAY = 200.0  # typical steps; with _FIRST_JUMPS, the prior on how long a regime lasts
_FIRST_JUMPS = 0.5
_IDS = np.arange(MOST_REGIMES)


@functools.cache
def prior_on_rates(size: int) -> tuple[np.ndarray, float]:
    """Jumps and time that every regime is credited with, so that no switch is ever ruled out."""
    return (1 - np.eye(size)) * (_FIRST_JUMPS / max(size - 1, 1)), _FIRST_STAY


def living(state: Any) -> np.ndarray:
    """The ids that have not been merged away."""
    size = state.size
    return np.array([regime for regime, heir in enumerate(state.heir[:size].tolist()) if heir == regime])


def _free_slot(state: Any) -> int:
    """An unused id; failing that a merged one; failing that, the one longest without a visit."""
    size = state.size
    if size < state.capacity:
        return size
    last_seen = np.where(state.heir[:size] == _IDS[:size], state.last_seen[:size], -1.0)
    last_seen[state.regime] = np.inf
    return int(last_seen.argmin())


def believe_event(state: Any) -> None:
    """The search for levels has seen more than the filter: give its regime the event's probability."""
    p = state.p[: state.size]
    p += 1e-15
    p[state.regime] = 0.0
    p *= (1 - state.probability) / p.sum()
    p[state.regime] = state.probability


def keep_last(state: Any, window: Floats, count: int) -> None:
    """Drop all but the last `count` ticks from the window."""
    filled = state.filled
    if count < filled:
        window[:, :count], state.filled = window[:, filled - count : filled].copy(), count


def add_regime(state: Any, window: Floats) -> None:
    """Make the level that the last tick found the confirmed regime."""
    parent, born = state.regime, _free_slot(state)
    if born < state.size and state.heir[born] == born:
        # With no regime left to explain them, its ticks would drag another's level.
        keep_last(state, window, int(state.seq - state.last_seen[born]) + 1)
    size = state.size = max(state.size, born + 1)
    state.heir[state.heir == born] = parent
    state.heir[born] = state.newest = born
    state.newest_seq, state.newest_level = state.seq, state.new_level
    state.newest_origin = state.theta[parent, LEVEL]
    length = state.seq - state.began_seq
    state.theta[born] = state.theta[parent]
    state.theta[born, LEVEL] = state.new_level
    state.spread[born] = state.new_spread
    state.ticks[parent] = max(state.ticks[parent] - length, 1.0)
    state.ticks[born] = length
    state.jumps[born] = state.jumps[:, born] = state.stays[born] = state.returns[born] = 0
    jumps, stay = prior_on_rates(size)
    rates = state.rates[:size, :size]
    rates[born] = jumps[born] / stay
    rates[:, born] = jumps[:, born] / (stay + state.stays[:size])

    if state.evidence == np.inf:  # it was hidden in its parent, and has been fitted already
        state.theta[:size, 1:] += state.hidden_theta[1, 1:] - state.theta[parent, 1:]
        state.theta[parent], state.theta[born] = state.hidden_theta
        state.spread[parent], state.spread[born] = state.hidden_spread
        rates[parent, born], rates[born, parent] = state.hidden_rates
    state.hidden_in = -1

    state.from_regime, state.regime = parent, born
    believe_event(state)
    if state.began_seq - state.since >= STEADY:
        state.steady_change = state.began_seq
    state.since, state.confirmed = state.began_seq, state.seq - 1
    state.last_seen[parent] = state.last_birth = state.seq
    state.odds[:], state.support[:], state.leading, state.step = 1.0, 0, 0, 0.0
    shadow_heirs(state)


def follow_arrival(state: Any) -> None:
    """The change that was announced last has carried on: its level goes along, under the same id."""
    state.theta[state.regime, LEVEL] = state.new_level
    state.ticks[state.regime] = state.seq - state.began_seq
    state.last_birth = state.seq


def shadow_heirs(state: Any) -> None:
    """A merged id stays in the model as a twin of its heir that nothing leads to."""
    size = state.size
    for regime, heir in enumerate(state.heir[:size].tolist()):
        if heir != regime:
            state.theta[regime], state.spread[regime] = state.theta[heir], state.spread[heir]
            state.rates[:, regime] = state.rates[regime] = 0.0
            state.rates[regime, heir] = 1.0
            state.p[heir] += state.p[regime]
            state.p[regime] = 0.0
