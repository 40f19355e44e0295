"""When a rise in another regime's probability counts as a switch."""

import math

from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner
from tracker.model.steps import LONGEST_STEP, PULL, REVERSION
from tracker.online.state.record import CHALLENGED, SWITCHED, TrackerState
from tracker.online.state.units import level_at


@inner(inline=True)
def _plainly_apart(state: TrackerState, regime: int, time: float) -> bool:
    gap = abs(level_at(state, regime, time) - level_at(state, state.regime, time))
    spread = max(state.spread[regime], state.spread[state.regime])
    felt = max(state.volatility[regime], state.volatility[state.regime]) / -math.expm1(
        -math.exp(state.theta[regime, REVERSION])
    )
    return not state.wanders and gap > state.plain * min(spread, felt)


@inner()
def _patience(state: TrackerState, regime: int) -> int:
    """Enough ticks to let a spike pass; fewer where visits are usually that short themselves."""
    if state.euler:
        return 1
    leaving = 0.0
    for k in range(state.size):
        leaving += state.rates[regime, k]
    if state.longest > LONGEST_STEP:  # the model names no typical step
        leaving *= state.step
    usual = 1 if 1 / 12 < leaving < 1 / 2 else 2 if 1 / 150 < leaving <= 1 / 12 else state.patience
    return max(int(usual * state.caution + 0.5), 1)


@inner()
def _bound_for(state: TrackerState, regime: int, before: float, after: float, time: float) -> bool:
    """Whether this tick is at the regime's level or on its way there, rather than at some unknown level."""
    level, own = level_at(state, regime, time), level_at(state, state.regime, time)
    if abs(after - level) <= min(
        state.plain * state.spread[regime], abs(after - own) * state.drift / (1.0 - state.drift)
    ):
        return True
    expected = state.coefficients[regime, PULL] * (level - before)
    onward = (expected > 0) == (level > own)  # not falling back from a spike
    return onward and abs(after - before - expected) < 0.5 * abs(expected)


@inner(inline=True)
def close_cases(state: TrackerState) -> None:
    state.leading, state.contested = 0, False
    for i in range(state.size):
        state.odds[i], state.support[i] = 1.0, 0


@inner()
def _switch_to(state: TrackerState, regime: int) -> None:
    state.began_seq, state.began_time = state.onset_seq[regime], state.onset_time[regime]
    state.began_value = state.onset_value[regime]
    state.since, state.last_seen[state.regime] = state.began_seq, state.seq
    state.from_regime, state.regime = state.regime, regime
    state.visits[regime] += 1
    close_cases(state)
    for view in range(len(state.sums)):
        state.sums[view, 0] = state.sums[view, 1] = 0.0


@inner(inline=True)
def weigh_cases(
    state: TrackerState,
    filtered: Floats,
    weights: Floats,
    j: int,
    total: float,
    before: float,
    after: float,
    time: float,
) -> int:
    """Follow each regime's odds against the confirmed one since they last stood even. Returns what it asks for.

    Column j of `filtered` and `weights` is this tick's, and `total` the sum of their products.
    """
    current, leader = state.regime, -1
    state.contested = False
    for i in range(state.size):
        if i == current:
            continue
        ratio = weights[i, j] / weights[current, j]
        if state.odds[i] == 1.0:
            state.onset_seq[i], state.onset_time[i], state.support[i] = state.seq, time, 0
            state.onset_value[i] = before
        state.odds[i] = clip(state.odds[i] * ratio, 1.0, 1e100)
        speaks = ratio > 1.0 and (
            not state.births or not state.spread[i] or _bound_for(state, i, before, after, time)
        )
        state.support[i] = state.support[i] + speaks if ratio > 1.0 else 0
        if filtered[i, j] * weights[i, j] >= state.threshold * total:
            leader = i
        state.contested |= state.odds[i] > 1.0 or leader >= 0
    state.leading = state.leading + 1 if leader >= 0 else 0
    if state.heir[current] != current:  # it has been merged into another
        leader, state.probability = state.heir[current], 1.0
        state.onset_seq[leader], state.onset_time[leader], state.onset_value[leader] = state.seq, time, before
        _switch_to(state, leader)
        return SWITCHED
    if leader < 0:
        return 0
    state.probability = min(filtered[leader, j] * weights[leader, j] / total, 1.0)
    speaks, learning = weights[leader, j] > weights[current, j], state.births and state.spread[leader] > 0.0
    supported = speaks and state.support[leader] >= _patience(state, leader)
    length, state.challenger = state.seq + 1 - state.onset_seq[leader], leader
    if learning and not (
        supported and length < state.volatility_stay and _plainly_apart(state, leader, time)
    ):
        due = length >= 2 * state.lasting and state.leading % (1 + length // state.volatility_stay) == 0
        return CHALLENGED * (due and speaks)
    if not (supported or state.leading >= (state.lasting + state.patience) * max(state.caution, 1.0)):
        return 0
    _switch_to(state, leader)
    return SWITCHED


@inner()
def follow_cases(
    state: TrackerState,
    filtered: Floats,
    weights: Floats,
    totals: Floats,
    path: Floats,
    times: Floats,
    first_seq: int,
    start: int,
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
                state.onset_value[i] = path[onset]
            state.odds[i], state.support[i] = odds, support
            state.contested |= odds > 1.0
    return stop
