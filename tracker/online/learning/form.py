"""The form of the series, which EM takes as given: its slope, whether it wanders, and shared scales."""

import math

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.shape import trend_of, wanders
from tracker.model import rule
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.steps import CORE, LEVEL
from tracker.online.deciding.recognition import as_visit, least_drift, pull_of
from tracker.online.state.record import TrackerState
from tracker.online.state.window import latest


def review_slope(state: TrackerState, window: Floats) -> None:
    """Fit the confirmed regime's line to its stay. Only a first visit gains a slope with no event."""
    regime, floor = state.regime, state.rounding
    old = state.slope.item(regime)
    values, times = latest(state, window, state.seq - state.since)
    if len(values) < 2 * rule.LASTING or (state.visits.item(regime) > 1 and not old):
        return
    slope, gain = trend_of(values, times, floor)
    if not old and (gain <= rule.BAR or abs(slope * (times[-1] - times[0])) < least_drift(state, regime)):
        return
    # Any line flatters slow ticks, and many fresh ones would have shown a true slope by now.
    slow = state.wanders or state.noise[regime] < state.spread[regime] / 2
    if gain > rule.BAR:
        prices = {slope: 0.0}
    elif gain < rule.BAR / 3 and len(values) > (2 * rule.VOLATILITY_STAY if slow else rule.LOOK_BACK / 2):
        prices = {0.0: 0.0}
    else:
        prices = {slope: rule.BAR, old: 0.0, 0.0: rule.BAR / 2}
    lines = {each: profile(values - each * (times - state.origin), floor) for each in prices}
    slope = min(prices, key=lambda each: len(values) * math.log(lines[each].spread) + prices[each])
    state.theta[regime, LEVEL], state.spread[regime], *_ = lines[slope]
    state.slope[regime] = slope


def review_wandering(state: TrackerState, ids: Ints, paths: Floats, labels: Ints) -> None:
    """A series wanders if it stays long on one side of its level, and has made no step that dwarfs that."""
    regime, ticks = state.regime, state.ticks.item(state.regime)
    if state.leap and ticks < rule.FIRST_STAY and state.visits.item(regime) == 1:
        # The step that a newborn came by may have gone on since.
        levels, slopes = state.theta[:, LEVEL].tolist(), state.slope.tolist()
        gaps = [abs(levels[i] - levels[regime]) for i in ids.tolist() if i != regime and not slopes[i]]
        state.leap = max(state.leap, min(gaps, default=0.0))
    judged = ids[np.bincount(labels).nonzero()].tolist() if state.wanders else [regime]
    core = math.exp(max(state.theta.item(each, CORE) for each in judged))
    restoring = pull_of(state) * state.spread.item(regime) / core
    if restoring * math.sqrt(min(len(labels), ticks)) > 2 * rule.DOUBT:
        state.wanders = False  # the pull is beyond doubt
        return
    levelled = paths[labels, np.arange(len(labels))] if len(paths) > 1 else paths[0]
    astray = levelled - state.theta[ids, LEVEL].take(labels)
    plain = state.leap and state.leap > rule.PLAIN * profile(astray, state.rounding, 0.5).spread
    # Levels that were fitted to a walk would vouch for themselves, so they stay in what is judged.
    state.wanders = not plain and wanders(
        astray if len(paths) > 1 else levelled, state.rounding, state.wanders
    )
    if state.wanders:
        state.leap = 0.0


def hold_levels(state: TrackerState, window: Floats) -> None:
    """The regimes of a series that wanders all stand where it has lately been."""
    values, times = latest(state, window, min(state.seq - state.since, rule.LOOK_BACK))
    levelled = values - state.slope[state.regime] * (times - state.origin)
    state.theta[: state.size, LEVEL] = profile(levelled, 0.0).level


def share_scales(state: TrackerState, ids: Ints) -> tuple[bool, ...]:
    """Which regimes share one scale.

    A weak pull says little of the level, so a louder regime would take every moving tick, wherever it lies.
    Regimes that their level sets apart then do without a scale of their own.
    """
    if not _mark_sharers(state, ids):
        return ()
    return tuple(state.shares_scale.take(ids).tolist())


@kernel
def _mark_sharers(state: TrackerState, ids: Ints) -> bool:
    """Sets `shares_scale`, and gives those regimes their mean scale. False if fewer than two would share."""
    pull, loudest = pull_of(state), 0.0
    for regime in range(len(state.shares_scale)):
        state.shares_scale[regime] = 0
    if pull > 0.5 or state.wanders or not state.leap:
        return False
    for regime in ids:
        loudest = max(loudest, as_visit(state, regime).noise)
    sharers, cores, ticks = 0, 0.0, 0.0
    for regime in ids:
        if _set_apart(state, ids, regime, state.plain * loudest / pull):
            state.shares_scale[regime], sharers = 1, sharers + 1
            cores += state.theta[regime, CORE] * (state.ticks[regime] + 1)
            ticks += state.ticks[regime] + 1
    for regime in ids:
        state.shares_scale[regime] *= sharers > 1
        if state.shares_scale[regime]:
            state.theta[regime, CORE] = cores / ticks
    return sharers > 1


@inner()
def _set_apart(state: TrackerState, ids: Ints, regime: int, felt: float) -> bool:
    """Its level is plainly its own, though the nearest is closer than a step's pull would be `felt` at."""
    one, nearest = as_visit(state, regime), math.inf
    for rival in ids:
        if rival != regime:
            other = as_visit(state, rival)
            gap = abs(one.level - other.level)
            if gap <= max(state.plain * min(one.spread, other.spread), one.spread, other.spread):
                return False
            nearest = min(nearest, gap)
    return nearest < felt
