"""The form of the series, which EM takes as given: proportional noise, a slope, and whether it wanders."""

import math

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.shape import gain_of_proportion, trend_of, wanders
from tracker.model import rule
from tracker.model.coordinates import LEAST_SHARE
from tracker.model.jit import Floats, Ints
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION
from tracker.online.deciding.recognition import least_drift
from tracker.online.state.record import TrackerState
from tracker.online.state.window import VALUE, confirmed, latest


def review_proportion(state: TrackerState, window: Floats, thorough: bool) -> bool:
    """Work in logarithms while the ticks so far speak for that. True if the units have changed."""
    values = window[VALUE, max(state.filled - state.window, 0) : state.filled]
    share = min((state.seq - state.proportion_seq) / len(values), 1.0)
    settled = abs(state.proportion) >= rule.BAR * rule.MEMORY
    if np.count_nonzero(values <= 0) >= rule.LASTING:
        proportional, state.proportion = False, min(state.proportion, -rule.BAR * rule.MEMORY)
    elif (
        share < 1 / 3
        or (settled and not thorough)
        or (
            gain := gain_of_proportion(
                values, state.heir[confirmed(state, window).astype(np.int64)], state.wanders
            )
        )
        is None
    ):
        return False
    else:
        state.proportion = state.proportion * (1 - 1 / rule.MEMORY) + gain * share
        # What wanders and stays positive is most often a price, so there the burden of proof is reversed.
        proportional = state.proportion > (
            -rule.BAR if state.least_value or state.wanders else rule.BAR + math.log(state.seq)
        )
    state.proportion_seq = state.seq
    levels = state.theta[: state.size, LEVEL]
    if proportional == bool(state.least_value) or (proportional and (levels <= 0).any()):
        return False
    if proportional:
        state.least_value = LEAST_SHARE * values[values > 0].min()
        _rescale(state, 1 / levels)
        levels[:] = np.log(levels)
        state.onset_value[:] = np.log(np.maximum(state.onset_value, state.least_value))
    else:
        state.least_value, levels[:], state.onset_value[:] = 0.0, np.exp(levels), np.exp(state.onset_value)
        _rescale(state, levels)
    return True


def _rescale(state: TrackerState, factors: Floats) -> None:
    size = state.size
    if size:
        for field in (state.slope, state.spread, state.noise):
            field[:size] *= factors
        state.theta[:size, CORE] += np.log(factors)
        state.theta[:size, BAND] += np.log(factors[state.regime])
        state.leap *= factors[state.regime]
    state.largest_jump[:], state.step = 0.0, 0.0


def review_slope(state: TrackerState, window: Floats, floor: float) -> None:
    """Fit the confirmed regime's line to its stay. A first visit settles whether it has a slope at all."""
    regime = state.regime
    sloped, first = bool(state.slope[regime]), state.visits[regime] <= 1
    values, times = latest(state, window, state.seq - state.since)
    if not (sloped or first) or len(values) < 2 * rule.LASTING:
        return
    slope, gain = trend_of(values, times, floor)
    if not (sloped or gain > rule.BAR):
        return
    choices = [(slope, rule.BAR)]
    if gain < rule.BAR:  # the stay alone cannot vouch for a slope, so the one in use or none may do as well
        choices += [(state.slope.item(regime), 0.0)] + [(0.0, rule.BAR / 2)]
        if (
            gain < rule.BAR / 3
            and len(values) > 2 * rule.VOLATILITY_STAY
            and (
                state.wanders
                or len(values) > rule.LOOK_BACK / 2
                or state.noise[regime] < state.spread[regime] / 2
            )
        ):
            choices = choices[-1:]
    lines = [(profile(values - each * (times - state.origin), floor), each, cost) for each, cost in choices]
    line, slope, _ = min(lines, key=lambda line: len(values) * math.log(line[0].spread) + line[2])
    if not sloped and abs(slope * (times[-1] - times[0])) < least_drift(state, regime):
        return
    state.theta[regime, LEVEL], state.slope[regime], state.spread[regime] = line.level, slope, line.spread


def review_wandering(state: TrackerState, ids: Ints, paths: Floats, labels: Ints, floor: float) -> None:
    """A series wanders if it stays long on one side of its levels, and has made no step that dwarfs that."""
    _, reversion, core, *_ = state.theta[state.regime].tolist()
    restoring = -math.expm1(-math.exp(reversion)) * state.spread.item(state.regime) / math.exp(core)
    if restoring * math.sqrt(min(len(labels), state.ticks[state.regime])) > 2 * rule.DOUBT:
        state.wanders = False  # the pull is beyond doubt
        return
    levelled = paths[np.minimum(labels, len(paths) - 1), np.arange(len(labels))]
    astray = levelled - state.theta[ids[labels], LEVEL]
    plain = state.leap > rule.PLAIN * profile(astray, floor, 0.5).spread
    # Levels that were fitted to a walk would vouch for themselves, so they stay in what is judged.
    alike = rule.WANDERING * (2 / 3 if state.wanders else 1.0)
    state.wanders = not plain and wanders(astray if len(paths) > 1 else levelled, floor, alike)
    if state.wanders:
        state.leap = 0.0


def share_scales(state: TrackerState, ids: Ints) -> tuple[bool, ...]:
    """Which regimes share one scale. A weak pull says little of the level, so a louder regime would take every
    moving tick, wherever it lies. Regimes that their level sets apart then do without a scale of their own."""
    levels, spreads = state.theta[ids, LEVEL], state.spread[ids]
    gaps = np.abs(levels[:, None] - levels) + np.diag(np.full(len(ids), math.inf))
    pull = -math.expm1(-math.exp(state.theta.item(state.regime, REVERSION)))
    apart = (gaps > rule.PLAIN * np.minimum(spreads[:, None], spreads)).all(axis=1)
    shared = (
        apart
        & (pull * gaps.min(axis=1) < rule.PLAIN * state.noise[ids].max())
        & (pull < 0.5 and not state.wanders and state.leap > 0)
    )
    shared &= shared.sum() > 1
    state.shares_scale[ids] = shared
    if shared.any():
        state.theta[ids[shared], CORE] = np.average(
            state.theta[ids[shared], CORE], weights=state.ticks[ids[shared]] + 1
        )
    return tuple(shared.tolist())


def hold_levels(state: TrackerState, window: Floats) -> None:
    """The regimes of a series that wanders all stand where it has lately been."""
    values, times = latest(state, window, min(state.seq - state.since, rule.LOOK_BACK))
    levelled = values - state.slope[state.regime] * (times - state.origin)
    state.theta[: state.size, LEVEL] = profile(levelled, 0.0).level
