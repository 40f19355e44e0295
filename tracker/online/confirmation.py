"""When a rise in another regime's probability counts as a switch."""

from typing import Any

from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner
from tracker.model.steps import LEVEL, LONGEST_STEP, PULL
from tracker.online.state import STEADY

_NEAR = 4.0  # spreads from a level
_DISTINCT = 3.5  # spreads between two levels
_LONGEST_WAIT = 8  # ticks; time enough to find a level that is new


@inner(inline=True)
def pooled_spread(state: Any) -> float:
    """The least spread that a regime is credited with: a flat one still shares the series' scale."""
    total = 0.0
    for i in range(state.size):
        total += state.spread[i]
    return 0.7 * total / state.size


@inner()
def _patience(state: Any, regime: int) -> int:
    """How many ticks must speak for a regime: enough to let a spike pass, unless short visits are usual."""
    if state.euler:
        return 1
    leaving = 0.0
    for k in range(state.size):
        leaving += state.rates[regime, k]
    if state.longest > LONGEST_STEP:  # the model names no typical step
        leaving *= state.step
    gap = abs(state.theta[regime, LEVEL] - state.theta[state.regime, LEVEL])
    usual = 1.0 if 1 / 12 < leaving < 1 / 2 else 2.0 if 1 / 150 < leaving <= 1 / 12 else 3.0
    if gap < _DISTINCT * max(state.spread[regime], state.spread[state.regime]):
        usual = 3.0
    return max(int(usual * state.caution + 0.5), 1)


@inner()
def _bound_for(state: Any, regime: int, before: float, after: float) -> bool:
    """Whether this tick is at the regime's level or on its way there, rather than at some unknown level."""
    if state.spread[regime] == 0.0:
        return True
    if state.seq - state.onset_seq[regime] >= 2 * _LONGEST_WAIT:  # it is drifting, and must wait
        return False
    level = state.theta[regime, LEVEL]
    near = _NEAR * max(state.spread[regime], pooled_spread(state))
    if abs(after - level) <= near and _closer_to(state, regime, after, 2.0):
        return True
    own = state.spread[state.regime]
    if own > 3.0 * state.spread[regime] and abs(after - state.theta[state.regime, LEVEL]) < 2.0 * own:
        return False  # a loud regime's own noise can pass for the pull of a quiet one
    expected = state.coefficients[regime, PULL] * (level - before)
    onward = (expected > 0) == (level > state.theta[state.regime, LEVEL])  # not falling back from a spike
    return onward and abs(after - before - expected) < 0.5 * abs(expected)


@inner()
def _closer_to(state: Any, regime: int, value: float, least: float) -> bool:
    """A value that idles between two levels must not flap, and belongs with the commoner regime."""
    rarity = (state.ticks[state.regime] + 1.0) / (state.ticks[regime] + 1.0)
    times = clip(1.5 * rarity, least, 3.0)
    return times * abs(value - state.theta[regime, LEVEL]) <= abs(value - state.theta[state.regime, LEVEL])


@inner(inline=True)
def close_cases(state: Any) -> None:
    state.leading, state.contested = 0, False
    for i in range(state.size):
        state.odds[i], state.support[i] = 1.0, 0


@inner()
def switch_to(state: Any, regime: int) -> None:
    if state.began_seq - state.since >= STEADY:
        state.steady_change = state.began_seq
    state.since, state.last_seen[state.regime] = state.began_seq, state.seq
    state.from_regime, state.regime, state.confirmed = state.regime, regime, state.seq
    state.returns[regime] += 1
    close_cases(state)


@inner(inline=True)
def weigh_cases(
    state: Any,
    filtered: Floats,
    weights: Floats,
    j: int,
    total: float,
    before: float,
    after: float,
    time: float,
) -> bool:
    """Follow each regime's odds against the confirmed one since they last stood even. True on a switch.

    Column j of `filtered` and `weights` is this tick's, and `total` the sum of their products.
    """
    current, leader, supported = state.regime, -1, False
    state.contested = False
    for i in range(state.size):
        if i == current:
            continue
        ratio = weights[i, j] / weights[current, j]
        if state.odds[i] == 1.0:
            state.onset_seq[i], state.onset_time[i], state.support[i] = state.seq, time, 0
        state.odds[i] = clip(state.odds[i] * ratio, 1.0, 1e100)
        speaks = ratio > 1.0 and (not state.births or _bound_for(state, i, before, after))
        state.support[i] = state.support[i] + 1 if speaks else state.support[i] if ratio > 1.0 else 0
        if filtered[i, j] * weights[i, j] >= state.threshold * total:
            leader, supported = i, speaks and state.support[i] >= _patience(state, i)
        state.contested |= state.odds[i] > 1.0 or leader >= 0
    state.leading = state.leading + 1 if leader >= 0 else 0
    if leader < 0:
        return False
    waited = state.leading >= _LONGEST_WAIT * max(state.caution, 1.0)
    waited = waited and (not state.births or _closer_to(state, leader, after, 1.0))
    if not (supported or waited or state.heir[current] != current):
        return False
    state.probability = min(filtered[leader, j] * weights[leader, j] / total, 1.0)
    state.began_seq, state.began_time = state.onset_seq[leader], state.onset_time[leader]
    switch_to(state, leader)
    return True


@inner()
def follow_cases(
    state: Any, filtered: Floats, weights: Floats, totals: Floats, times: Floats, first_seq: int, start: int
) -> int:
    """`weigh_cases` for a frozen model, from tick `start` until some regime leads. Returns that tick.

    Noise opens and closes cases at random, so this keeps the books without a branch to mispredict.
    """
    current, start, stop = state.regime, max(start, 0), len(times)
    for i in range(state.size):
        if i != current:
            for j in range(start, stop):
                if filtered[i, j] * weights[i, j] >= state.threshold * totals[j]:
                    stop = j
                    break
    if stop == start:
        return stop
    state.leading, state.contested = 0, False
    for i in range(state.size):
        if i != current:
            odds, support, onset = state.odds[i], state.support[i], -1
            for j in range(start, stop):
                ratio = weights[i, j] / weights[current, j]
                onset += (j - onset) * (odds == 1.0)
                odds, support = clip(odds * ratio, 1.0, 1e100), (support + 1) * (ratio > 1.0)
            if onset >= 0:
                state.onset_seq[i], state.onset_time[i] = first_seq + onset, times[onset]
            state.odds[i], state.support[i] = odds, support
            state.contested |= odds > 1.0
    return stop
