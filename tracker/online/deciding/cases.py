"""The case that the filter builds for each known regime, and when one is strong enough to be heard."""

from tracker.model import rule
from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner
from tracker.model.steps import LONGEST_STEP
from tracker.online.state.record import TrackerState

# Visits that usually end within these many ticks need one tick, or two, to be told from a spike.
_FLEETING, _SHORT = 12.0, 150.0
_DISMISSED = 1e-3  # a regime this improbable has lost its case, whatever it gained before


@inner(inline=True)
def _patience(state: TrackerState, regime: int) -> int:
    """Enough ticks to let a spike pass; fewer if the regime's visits are usually short."""
    if state.euler:
        return 1
    leaving = 0.0
    for k in range(state.size):
        leaving += state.rates[regime, k]
    if state.longest > LONGEST_STEP:  # the model names no typical step
        leaving *= state.step
    usual = (
        1
        if 1 / _FLEETING < leaving < (0.35 if state.births else 0.5)
        else 2
        if 1 / _SHORT < leaving <= 1 / _FLEETING
        else rule.PATIENCE
    )
    return max(int(usual * state.caution + 0.5), 1)


@inner(inline=True)
def is_contested(state: TrackerState, weights: Floats, j: int) -> bool:
    contested = state.contested
    for i in range(state.size):
        contested |= weights[i, j] > weights[state.regime, j]
    return contested


@inner(inline=True)
def weigh_cases(
    state: TrackerState, filtered: Floats, weights: Floats, j: int, total: float, before: float, time: float
) -> bool:
    """Follow each regime's odds against the confirmed one since they last stood even. True if one challenges.

    Column j of `filtered` and `weights` is this tick's, and `total` the sum of their products.
    """
    current, leader, likeliest, danger = state.regime, -1, 0.0, 0.0
    for i in range(state.size):
        danger += filtered[i, j] * weights[i, j] / total * state.louder[i]
    state.contested, forgets = False, state.births or state.least_ticks or state.least_time
    for i in range(state.size):
        if i == current:
            continue
        ratio, probability = weights[i, j] / weights[current, j], filtered[i, j] * weights[i, j] / total
        if state.odds[i] == 1.0:
            state.onset_seq[i], state.onset_time[i], state.support[i] = state.seq, time, 0
            state.onset_value[i] = before
        lost = ratio < 1.0 and probability < _DISMISSED and forgets
        state.odds[i] = clip(state.odds[i] * ratio, 1.0, 1 / _DISMISSED if lost else 1e100)
        state.support[i] = state.support[i] + 1 if ratio > 1.0 else state.support[i] * state.louder[i]
        heard = danger >= state.danger if state.louder[i] else probability >= state.threshold
        if heard and probability > likeliest:
            leader, likeliest, state.probability = i, probability, min(probability, 1.0)
        state.contested |= state.odds[i] > 1.0 or leader >= 0
    state.leading = state.leading + 1 if leader >= 0 else 0
    if leader < 0 or state.seq < state.next_challenge:
        return False
    state.challenger = leader
    brief = state.seq + 1 - state.onset_seq[leader] < max(state.least_ticks, state.least_stay[leader]) or (
        state.least_time > 0 and time - state.onset_time[leader] < state.least_time
    )
    waited = state.leading >= (rule.LASTING + rule.PATIENCE) * max(state.caution, 1.0)
    speaks = weights[leader, j] > weights[current, j]
    return not brief and (waited or (speaks and state.support[leader] >= _patience(state, leader)))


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
