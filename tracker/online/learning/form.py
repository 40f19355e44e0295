"""The form of the series, which EM takes as given: its slope, whether it wanders, and shared scales."""

import math

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.shape import trend_of, wanders
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.steps import CORE, LEVEL
from tracker.online.deciding.recognition import Visit, as_visit, least_drift, pull_of
from tracker.online.state.record import TrackerState
from tracker.online.state.window import latest


def review_slope(state: TrackerState, window: Floats) -> None:
    """Fit the confirmed regime's line to its stay. Only a first visit gains a slope with no event."""
    regime, floor = state.regime, state.rounding
    old = state.slope.item(regime)
    values, times = latest(state, window, state.seq - state.since)
    if len(values) < 2 * rule.LASTING or (state.visits[regime] > 1 and not old):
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
    if state.leap and state.visits[state.regime] == 1 and state.ticks[state.regime] < rule.FIRST_STAY:
        flat = ids[state.slope[ids] == 0]  # the step that a newborn came by may have gone on since
        gaps = np.abs(state.theta[flat[flat != state.regime], LEVEL] - state.theta[state.regime, LEVEL])
        state.leap = max(state.leap, float(gaps.min())) if len(gaps) else state.leap
    present = ids[np.bincount(labels, minlength=len(ids)) > 0]
    core = math.exp(
        state.theta[present, CORE].max() if state.wanders else state.theta.item(state.regime, CORE)
    )
    restoring = pull_of(state) * state.spread.item(state.regime) / core
    if restoring * math.sqrt(min(len(labels), state.ticks[state.regime])) > 2 * rule.DOUBT:
        state.wanders = False  # the pull is beyond doubt
        return
    levelled = paths[np.minimum(labels, len(paths) - 1), np.arange(len(labels))]
    astray = levelled - state.theta[ids[labels], LEVEL]
    plain = state.leap > rule.PLAIN * profile(astray, state.rounding, 0.5).spread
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
    pull, state.shares_scale[:] = pull_of(state), 0
    if pull > 0.5 or state.wanders or not state.leap:
        return ()
    known = [as_visit(state, regime) for regime in ids.tolist()]
    felt = rule.PLAIN * max(each.noise for each in known) / pull

    def shares(one: Visit) -> bool:
        gaps = [(abs(one.level - other.level), other.spread) for other in known if other is not one]
        return min(gaps)[0] < felt and all(
            gap > max(rule.PLAIN * min(one.spread, spread), one.spread, spread) for gap, spread in gaps
        )

    shared = tuple(map(shares, known))
    if sum(shared) < 2:
        return ()
    sharing = ids[list(shared)]
    weights = state.ticks[sharing] + 1
    state.shares_scale[sharing], state.theta[sharing, CORE] = (
        1,
        state.theta[sharing, CORE] @ weights / weights.sum(),
    )
    return shared
