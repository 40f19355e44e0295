"""When a rise in another regime's probability counts as a switch."""

import math

from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner
from tracker.model.steps import CORE, LONGEST_STEP, PULL, REVERSION
from tracker.online.state.record import CHALLENGED, SWITCHED, TrackerState
from tracker.online.state.units import level_at

# Visits that usually end within these many ticks need one tick, or two, to be told from a spike.
_FLEETING, _SHORT = 12.0, 150.0
DISMISSED = 1e-3  # a regime this improbable has lost its case, whatever it gained before


@inner(inline=True)
def _gap(state: TrackerState, regime: int, time: float) -> float:
    return abs(level_at(state, regime, time) - level_at(state, state.regime, time))


@inner(inline=True)
def _plainly_apart(state: TrackerState, regime: int, time: float) -> bool:
    """Whether single ticks tell the two levels apart: by where they lie, or by the pull that they feel."""
    spread = max(state.spread[regime], state.spread[state.regime])
    pull = -math.expm1(-math.exp(state.theta[regime, REVERSION]))
    felt = math.exp(max(state.theta[regime, CORE], state.theta[state.regime, CORE])) / pull
    return not state.wanders and _gap(state, regime, time) > state.plain * (
        min(spread, felt) if pull < 0.5 else spread
    )


@inner(inline=True)
def _unwanted(state: TrackerState, regime: int, time: float) -> bool:
    """Whether the visit so far is shorter, or the change smaller, than the user wants to hear of."""
    if state.seq + 1 - state.onset_seq[regime] < state.least_ticks:
        return True
    if state.least_time and time - state.onset_time[regime] < state.least_time:
        return True
    one, other = state.volatility[regime], state.volatility[state.regime]
    alike = (
        max(one, other) < state.volatility_matters * min(one, other)
        and state.slope[regime] == state.slope[state.regime]
    )
    return alike and _gap(state, regime, time) < state.least_shift


@inner(inline=True)
def _at_level(state: TrackerState, regime: int, value: float, time: float) -> bool:
    near, far = abs(value - level_at(state, regime, time)), abs(value - level_at(state, state.regime, time))
    return near <= min(state.plain * state.spread[regime], state.drift * (near + far))


@inner(inline=True)
def _on_its_way(state: TrackerState, regime: int, before: float, after: float, time: float) -> bool:
    level = level_at(state, regime, time)
    expected = state.coefficients[regime, PULL] * (level - before)
    onward = (expected > 0) == (level > level_at(state, state.regime, time))  # not falling back from a spike
    return onward and abs(after - before - expected) < 0.5 * abs(expected)


@inner(inline=True)
def _patience(state: TrackerState, regime: int, there: bool) -> int:
    """Enough ticks to let a spike pass; fewer if the series is `there`, and its visits are usually short."""
    if state.euler:
        return 1
    leaving = 0.0
    for k in range(state.size):
        leaving += state.rates[regime, k] * there
    if state.longest > LONGEST_STEP:  # the model names no typical step
        leaving *= state.step
    usual = (
        1 if 1 / _FLEETING < leaving < 0.5 else 2 if 1 / _SHORT < leaving <= 1 / _FLEETING else state.patience
    )
    return max(int(usual * state.caution + 0.5), 1)


@inner()
def _switch_to(state: TrackerState, regime: int) -> None:
    state.began_seq, state.began_time = state.onset_seq[regime], state.onset_time[regime]
    state.began_value = state.onset_value[regime]
    state.since, state.last_seen[state.regime] = state.began_seq, state.seq
    state.from_regime, state.regime = state.regime, regime
    state.visits[regime] += 1
    state.leading, state.contested = 0, False
    for i in range(state.size):
        state.odds[i], state.support[i] = 1.0, 0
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
    """Follow each regime's odds against the confirmed one since they last stood even. Returns what is asked.

    Column j of `filtered` and `weights` is this tick's, and `total` the sum of their products.
    """
    current, leader = state.regime, -1
    state.contested = False
    for i in range(state.size):
        if i == current:
            continue
        ratio, probability = weights[i, j] / weights[current, j], filtered[i, j] * weights[i, j] / total
        if state.odds[i] == 1.0 or i == state.heir[current]:
            state.onset_seq[i], state.onset_time[i], state.support[i] = state.seq, time, 0
            state.onset_value[i] = before
        lost = (
            ratio < 1.0
            and probability < DISMISSED
            and (state.births or state.least_ticks or state.least_time)
        )
        state.odds[i] = clip(state.odds[i] * ratio, 1.0, 1 / DISMISSED if lost else 1e100)
        if ratio <= 1.0:
            state.support[i] = 0
        elif not (state.births and state.spread[i]):
            state.support[i] += 1
        else:  # a tick at some unknown level supports none
            state.support[i] += _at_level(state, i, after, time) or _on_its_way(state, i, before, after, time)
        if probability >= state.threshold or i == state.heir[current]:
            leader, state.probability = i, 1.0 if i == state.heir[current] else min(probability, 1.0)
        state.contested |= state.odds[i] > 1.0 or leader >= 0
    state.leading = state.leading + 1 if leader >= 0 else 0
    if leader < 0:
        return 0
    asks = _verdict(state, leader, weights[leader, j] > weights[current, j], after, time)
    if asks == SWITCHED:
        _switch_to(state, leader)
    return asks


@inner()
def _verdict(state: TrackerState, leader: int, speaks: bool, value: float, time: float) -> int:
    """Switch to the leading regime, leave it to the comparison, or wait. `speaks`: this tick favours it."""
    if leader == state.heir[state.regime]:  # the confirmed regime has been merged into it
        return SWITCHED
    if _unwanted(state, leader, time):
        return 0
    if not (state.births and state.spread[leader]):
        waited = state.leading >= (state.lasting + state.patience) * max(state.caution, 1.0)
        return SWITCHED * (waited or (speaks and state.support[leader] >= _patience(state, leader, True)))
    length, state.challenger = state.seq + 1 - state.onset_seq[leader], leader
    supported = speaks and state.support[leader] >= _patience(
        state, leader, _at_level(state, leader, value, time)
    )
    if supported and length < state.volatility_stay and _plainly_apart(state, leader, time):
        return SWITCHED
    due = length >= 2 * state.lasting and state.leading % (1 + length // state.volatility_stay) == 0
    return CHALLENGED * (due and speaks)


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
                stop = min(
                    stop, j if filtered[i, j] * weights[i, j] >= state.threshold * totals[j] else len(times)
                )
    if stop == start:
        return stop
    state.leading, state.contested = 0, False
    for i in range(state.size):
        if i != current:
            odds, onset = state.odds[i], -1
            for j in range(start, stop):
                onset += (j - onset) * (odds == 1.0)
                odds = clip(odds * (weights[i, j] / weights[current, j]), 1.0, 1e100)
            against = stop - 1  # the last tick that did not speak for it
            while against >= start and weights[i, against] / weights[current, against] > 1.0:
                against -= 1
            support = stop - 1 - against + state.support[i] * (against < start)
            if onset >= 0:
                state.onset_seq[i], state.onset_time[i] = first_seq + onset, times[onset]
                state.onset_value[i] = path[onset]
            state.odds[i], state.support[i] = odds, support
            state.contested |= odds > 1.0
    return stop
