"""When a rise in another regime's probability counts as a switch."""

from typing import Any

from tracker.model.jit import Floats, inner
from tracker.model.steps import LEVEL, PULL

_NEAR = 4.0  # spreads from a level
_LONGEST_WAIT = 8  # ticks; time enough to find a level that is new


@inner(inline=True)
def pooled_spread(state: Any) -> float:
    total = 0.0
    for i in range(state.size):
        total += state.spread[i]
    return total / state.size


@inner()
def set_patience(state: Any) -> None:
    """How many ticks must speak for a regime: one where visits that short are usual, else enough to pass a spike."""
    for i in range(state.size):
        leaving = 0.0
        for k in range(state.size):
            leaving += state.rates[i, k]
        usual = 1.0 if leaving > 1 / 12 else 2.0 if leaving > 1 / 150 else 3.0
        state.patience[i] = 1 if state.euler else max(int(usual * state.caution + 0.5), 1)


@inner()
def _bound_for(state: Any, regime: int, before: float, after: float) -> bool:
    """Whether this tick is at the regime's level or on its way there, rather than at some unknown level."""
    if not state.births or state.spread[regime] == 0.0:
        return True
    level = state.theta[regime, LEVEL]
    if abs(after - level) <= _NEAR * max(state.spread[regime], pooled_spread(state)):
        return True
    expected = state.coefficients[regime, PULL] * (level - before)
    return abs(after - before - expected) < 0.5 * abs(expected)


@inner(inline=True)
def close_cases(state: Any) -> None:
    state.leading = 0
    for i in range(state.size):
        state.odds[i], state.support[i] = 1.0, 0


@inner()
def weigh_cases(state: Any, weights: Floats, total: float, before: float, after: float, time: float) -> bool:
    """Follow each regime's odds against the confirmed one since they last stood even. True on a switch.

    Call it before the chain step, with this tick's `weights` and their `total` under `state.p`.
    """
    current, leader, supported = state.regime, -1, False
    for i in range(state.size):
        if i == current:
            continue
        ratio = weights[i] / weights[current]
        if state.odds[i] == 1.0:
            state.onset_seq[i], state.onset_time[i], state.support[i] = state.seq, time, 0
        state.odds[i] = min(max(state.odds[i] * ratio, 1.0), 1e100)
        speaks = ratio > 1.0 and _bound_for(state, i, before, after)
        state.support[i] = state.support[i] + 1 if speaks else state.support[i] if ratio > 1.0 else 0
        if state.p[i] * weights[i] >= state.threshold * total:
            leader, supported = i, speaks and state.support[i] >= state.patience[i]
    state.leading = state.leading + 1 if leader >= 0 else 0
    if not supported and state.leading < _LONGEST_WAIT * max(state.caution, 1.0):
        return False
    state.from_regime, state.regime = current, leader
    state.probability = min(state.p[leader] * weights[leader] / total, 1.0)
    state.began_seq, state.began_time = state.onset_seq[leader], state.onset_time[leader]
    state.since, state.last_seen[current] = state.began_seq, state.seq
    close_cases(state)
    return True
