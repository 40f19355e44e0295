"""Whether some ticks are a regime that is already known."""

import math
from typing import NamedTuple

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


def pull_of(state: TrackerState) -> float:
    return -math.expm1(-math.exp(state.theta.item(state.regime, REVERSION)))


def visit_of(state: TrackerState, values: Floats, times: Floats, slope: float, floor: float) -> Visit:
    """Its level is where the pull is taking the ticks, if their moves tell that better than their values."""
    levelled, pull = values - slope * (times - state.origin), pull_of(state)
    level, spread, noise, count = profile(levelled, floor)
    if pull < 0.5 and not state.wanders:
        headings = profile(levelled[:-1] + (levelled[1:] - levelled[:-1]) / pull, floor / pull, rule.BURST)
        doubt = max(headings.spread, math.exp(state.theta.item(state.regime, CORE)) / pull) / math.sqrt(count)
        if doubt < state.spread[state.regime]:
            level, noise = headings.level, min(noise, pull * headings.spread / math.sqrt(1 - pull / 2))
    return Visit(level, spread, noise, count, slope)


def _freshness(visit: Visit) -> float:
    """The share of a tick's deviation that is news: 1 for independent ticks, and near 0 for slow ones."""
    return min(visit.noise / visit.spread / math.sqrt(2), 1.0) ** 2


def least_drift(state: TrackerState, regime: int) -> float:
    """Beside a level that is plainly another, a slow regime may creep a good way and still be itself."""
    if state.wanders or state.size < 2:
        return 0.0
    own = as_visit(state, regime)
    others = zip(
        state.theta[: state.size, LEVEL].tolist(), state.spread.tolist(), state.slope.tolist(), strict=False
    )
    gaps = [
        abs(level - own.level)
        for level, spread, slope in others
        if not slope and abs(level - own.level) > rule.PLAIN * (own.spread + spread) / 2
    ]
    return min(rule.DRIFT * min(gaps, default=0.0), rule.PLAIN**2 * own.spread) * min(
        2 - 2 * _freshness(own), 1.0
    )


def as_visit(state: TrackerState, regime: int) -> Visit:
    spread, noise = (max(field.item(regime), state.resolution) for field in (state.spread, state.noise))
    return Visit(state.theta.item(regime, LEVEL), spread, noise, math.inf, state.slope.item(regime))


def differences(
    known: Visit, visit: Visit, levels: bool, doubt: float = 0.0, drift: float = 0.0
) -> dict[Aspect, float]:
    """How far they are apart in each aspect, where 1 is what matters plus `doubt` standard errors."""
    ratio = math.log(rule.VOLATILITY_MATTERS)
    fresh = _freshness(known)
    error = max(known.spread, visit.spread) / math.sqrt(max(fresh / (2 - fresh) * visit.count, 1.0))
    matters = max(
        rule.LEVEL_MATTERS * max(known.spread, visit.spread * (doubt > rule.DOUBT)) + doubt * error, drift
    )
    louder = math.log(visit.noise) - math.log(known.noise)
    steeper = abs(math.log(visit.slope / known.slope)) if visit.slope * known.slope > 0 else 2 * ratio
    return {
        "level": abs(visit.level - known.level) / matters * levels,
        "volatility": abs(louder)
        / (ratio + doubt / math.sqrt(visit.count))
        * (visit.count >= 2 * rule.LASTING or not doubt),
        "trend": steeper / ratio if visit.slope or known.slope else 0.0,
    }


def distance(
    state: TrackerState,
    regime: int,
    visit: Visit,
    detect: tuple[Aspect, ...],
    doubt: float = 0.0,
    creep: bool = True,
) -> float:
    """Below 1, they are the same. A line that is not the present one may start again anywhere."""
    levels = not state.wanders and (regime == state.regime or not state.slope.item(regime))
    apart = differences(as_visit(state, regime), visit, levels, doubt, creep * least_drift(state, regime))
    return max(apart[aspect] for aspect in detect)


def suits_better(
    state: TrackerState, one: tuple[int, Visit], other: tuple[int, Visit], detect: tuple[Aspect, ...]
) -> bool:
    """Whether some ticks, as each regime sees them, suit the one better. Level outranks volatility."""
    (regime, visit), (rival, rival_visit) = one, other
    known, rival_known = as_visit(state, regime), as_visit(state, rival)
    gap, rival_gap = (
        abs(a.level - b.level) * (not state.wanders) for a, b in ((visit, known), (rival_visit, rival_known))
    )
    if visit.slope != rival_visit.slope:
        return math.hypot(gap, visit.spread) < math.hypot(rival_gap, rival_visit.spread)
    narrower = min(known.spread, rival_known.spread)
    if not (state.wanders or known.slope) and differ_in_level(
        known.level - rival_known.level, rule.PLAIN * narrower
    ):
        return gap < (0.5 if state.ticks[regime] > 2 * state.ticks[rival] else rule.DRIFT) * (gap + rival_gap)
    return distance(state, regime, visit, detect) < distance(state, rival, rival_visit, detect)


def what_changed(state: TrackerState, old: int, new: int, detect: tuple[Aspect, ...]) -> list[Aspect]:
    """The aspects in which two regimes differ enough to matter, or failing that the one that comes nearest."""
    visits = []
    for regime in (old, new):
        core = math.exp(state.theta.item(regime, CORE))
        level = state.theta.item(regime, LEVEL) + state.slope.item(regime) * (state.last_time - state.origin)
        visits.append(Visit(level, state.spread.item(regime) or core, core, 1, state.slope.item(regime)))
    calm, loud = sorted(visits, key=lambda visit: visit.spread)
    apart = differences(loud, calm, not state.wanders)
    return [a for a in ASPECTS if a in detect and apart[a] > 1] or [max(detect, key=apart.__getitem__)]
