"""Whether some ticks are a regime that is already known."""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import differ_in_level, profile
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import ASPECTS, Aspect
from tracker.model.steps import CORE, LEVEL, REVERSION
from tracker.online.state.record import TrackerState


class Visit(NamedTuple):
    """What some ticks are like, in working units, with the level as of the state's origin."""

    level: float
    spread: float
    noise: float
    count: float
    slope: float
    heading: float  # the level that the pull is taking them to


def visit_of(state: TrackerState, values: Floats, times: Floats, slope: float, floor: float) -> Visit:
    levelled = values - slope * (times - state.origin)
    pull = -math.expm1(-math.exp(state.theta.item(state.regime, REVERSION)))
    heading = profile(levelled[:-1] + np.diff(levelled) / pull, floor).level
    return Visit(*profile(levelled, floor), slope, heading)


def as_visit(state: TrackerState, regime: int) -> Visit:
    level = state.theta.item(regime, LEVEL)
    spread, noise = (max(field.item(regime), state.resolution) for field in (state.spread, state.noise))
    return Visit(level, spread, noise, math.inf, state.slope.item(regime), level)


def _gaps(known: Visit, visit: Visit, levels: bool) -> dict[Aspect, tuple[float, float, float]]:
    """In each aspect: the difference, the difference that matters, and its standard error."""
    ratio = math.log(rule.VOLATILITY_MATTERS)
    gap = min(abs(visit.level - known.level), abs(visit.heading - known.level)) * levels
    fresh = min(known.noise / known.spread / math.sqrt(2), 1.0) ** 2  # the share of a tick that is news
    error = max(known.spread, visit.spread) / math.sqrt(max(fresh / (2 - fresh) * visit.count, 1.0))
    louder = abs(math.log(visit.noise) - math.log(known.noise))
    steeper = abs(math.log(visit.slope / known.slope)) if visit.slope * known.slope > 0 else 2 * ratio
    return {
        "level": (gap, rule.LEVEL_MATTERS * known.spread, error),
        "volatility": (louder, ratio, 1 / math.sqrt(visit.count)),
        "trend": (steeper if visit.slope or known.slope else 0.0, ratio, 0.0),
    }


def differences(known: Visit, visit: Visit, levels: bool, doubt: float = 0.0) -> dict[Aspect, float]:
    """How far they are apart in each aspect, where 1 is what matters plus `doubt` standard errors."""
    return {a: gap / (matters + doubt * error) for a, (gap, matters, error) in _gaps(known, visit, levels).items()}


def distance(
    state: TrackerState, regime: int, visit: Visit, detect: tuple[Aspect, ...], doubt: float = 0.0
) -> float:
    """Below 1, they are the same. A line that is not the present one may start again anywhere."""
    levels = not state.wanders and (regime == state.regime or not state.slope.item(regime))
    apart = differences(as_visit(state, regime), visit, levels, doubt)
    return max(apart[aspect] for aspect in detect)


def suits_better(
    state: TrackerState, one: tuple[int, Visit], other: tuple[int, Visit], detect: tuple[Aspect, ...]
) -> bool:
    """Whether some ticks, as each regime sees them, suit the one better. Level outranks volatility."""
    (regime, visit), (rival, rival_visit) = one, other
    known, rival_known = as_visit(state, regime), as_visit(state, rival)
    gap, rival_gap = (abs(a.level - b.level) * (not state.wanders) for a, b in ((visit, known), (rival_visit, rival_known)))
    if visit.slope != rival_visit.slope:
        return math.hypot(gap, visit.spread) < math.hypot(rival_gap, rival_visit.spread)
    narrower = min(known.spread, rival_known.spread)
    if not (state.wanders or known.slope) and differ_in_level(known.level - rival_known.level, rule.PLAIN * narrower):
        return gap < rival_gap
    return distance(state, regime, visit, detect) < distance(state, rival, rival_visit, detect)


def what_changed(state: TrackerState, old: int, new: int, detect: tuple[Aspect, ...]) -> list[Aspect]:
    """The aspects in which two regimes differ enough to matter, or failing that the one that comes nearest."""
    visits = []
    for regime in (old, new):
        core = math.exp(state.theta.item(regime, CORE))
        level = state.theta.item(regime, LEVEL) + state.slope.item(regime) * (state.began_time - state.origin)
        visits.append(Visit(level, state.spread.item(regime) or core, core, 1, state.slope.item(regime), level))
    calm, loud = sorted(visits, key=lambda visit: visit.spread)
    apart = differences(loud, calm, not state.wanders)
    return [a for a in ASPECTS if a in detect and apart[a] > 1] or [max(detect, key=apart.__getitem__)]
