"""Whether some ticks are a regime that is already known."""

import math
from typing import NamedTuple

from tracker.inference.comparison import differ_in_level, profile
from tracker.inference.space import LEAST_WIDTH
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
    ticks: float
    slope: float

    @property
    def freshness(self) -> float:
        """The share of a tick's deviation that is news: 1 for independent ticks, and near 0 for slow ones."""
        return min(self.noise / self.spread / math.sqrt(2), 1.0) ** 2


def pull_of(state: TrackerState) -> float:
    """The share of the way to its level that the series goes in a typical step."""
    return -math.expm1(-math.exp(state.theta.item(state.regime, REVERSION)))


def shock_share(state: TrackerState) -> float:
    """The size of a tick's own noise, over that of a move, which also holds the pull."""
    return math.sqrt(1 - pull_of(state) / 2)


def floor_of(state: TrackerState) -> float:
    return max(state.rounding, state.resolution, LEAST_WIDTH)


def as_visit(state: TrackerState, regime: int) -> Visit:
    least = max(state.resolution, LEAST_WIDTH)
    spread, noise = max(state.spread.item(regime), least), max(state.noise.item(regime), least)
    return Visit(state.theta.item(regime, LEVEL), spread, noise, math.inf, state.slope.item(regime))


def visit_of(state: TrackerState, values: Floats, times: Floats, slope: float, floor: float = 0.0) -> Visit:
    """Its level is where the pull is taking the ticks, if their moves tell that better than their values."""
    levelled = values - slope * (times - state.origin) if slope else values
    pull, floor = pull_of(state), floor or floor_of(state)
    level, spread, noise, ticks = profile(levelled, floor)
    if pull < 0.5 and not state.wanders:
        headings = profile(levelled[:-1] + (levelled[1:] - levelled[:-1]) / pull, floor / pull, rule.BURST)
        scatter = max(headings.spread, math.exp(state.theta.item(state.regime, CORE)) / pull)
        if scatter / math.sqrt(ticks) < state.spread[state.regime]:
            level, noise = headings.level, min(noise, pull * headings.spread / shock_share(state))
    return Visit(level, spread, noise, ticks, slope)


def least_drift(state: TrackerState, regime: int) -> float:
    """Beside a level that is plainly another, a slow regime may creep a good way and still be itself."""
    if state.wanders or state.size < 2:
        return 0.0
    own, nearest = as_visit(state, regime), math.inf
    for other, level in enumerate(state.theta[: state.size, LEVEL].tolist()):
        gap = abs(level - own.level)
        if (
            rule.PLAIN * (own.spread + state.spread.item(other)) / 2 < gap < nearest
            and not state.slope[other]
        ):
            nearest = gap
    slowness = min(2 - 2 * own.freshness, 1.0) if nearest < math.inf else 0.0
    return slowness * min(rule.DRIFT * nearest, rule.PLAIN**2 * own.spread)


def differences(
    known: Visit, visit: Visit, levels: bool, doubt: float = 0.0, least_shift: float = 0.0
) -> dict[Aspect, float]:
    """How far they are apart in each aspect, where 1 is what matters plus `doubt` standard errors."""
    ratio, wider = math.log(rule.VOLATILITY_MATTERS), max(known.spread, visit.spread)
    independent = max(known.freshness / (2 - known.freshness) * visit.ticks, 1.0)
    # Bursts pull a visit's mean away from its regime's level, so a gross difference is in the wider spread.
    matters = rule.LEVEL_MATTERS * (wider if doubt > rule.DOUBT else known.spread)
    shift = max(matters + doubt * wider / math.sqrt(independent), least_shift)
    too_few = doubt and visit.ticks < 2 * rule.LASTING
    louder = 0.0 if too_few else abs(math.log(visit.noise) - math.log(known.noise))
    steeper = abs(math.log(visit.slope / known.slope)) if visit.slope * known.slope > 0 else 2 * ratio
    return {
        "level": abs(visit.level - known.level) / shift * levels,
        "volatility": louder / (ratio + doubt / math.sqrt(visit.ticks)),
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
    least = max(least_drift(state, regime) if creep else 0.0, state.least_shift)
    apart = differences(as_visit(state, regime), visit, levels, doubt, least)
    return max(apart[aspect] for aspect in detect)


def suits_better(
    state: TrackerState, one: tuple[int, Visit], other: tuple[int, Visit], detect: tuple[Aspect, ...]
) -> bool:
    """Whether some ticks, as each regime sees them, suit the one better. Level outranks volatility."""
    (regime, visit), (rival, rival_visit) = one, other
    known, rival_known = as_visit(state, regime), as_visit(state, rival)
    gap, rival_gap = abs(visit.level - known.level), abs(rival_visit.level - rival_known.level)
    if state.wanders:
        gap = rival_gap = 0.0
    if visit.slope != rival_visit.slope:
        return math.hypot(gap, visit.spread) < math.hypot(rival_gap, rival_visit.spread)
    plain = differ_in_level(
        known.level - rival_known.level, rule.PLAIN * min(known.spread, rival_known.spread)
    )
    if plain and not (state.wanders or known.slope):
        # Ticks that idle between two levels must not flap, and belong with the commoner.
        commoner = state.ticks[regime] > 2 * state.ticks[rival]
        return gap < (0.5 if commoner else rule.DRIFT) * (gap + rival_gap)
    return distance(state, regime, visit, detect) < distance(state, rival, rival_visit, detect)


def what_changed(state: TrackerState, old: int, new: int, detect: tuple[Aspect, ...]) -> list[Aspect]:
    """The aspects in which two regimes differ enough to matter; failing that, the one that comes nearest."""
    visits = []
    for regime in (old, new):
        core, slope = math.exp(state.theta.item(regime, CORE)), state.slope.item(regime)
        level = state.theta.item(regime, LEVEL) + slope * (state.last_time - state.origin)
        visits.append(Visit(level, state.spread.item(regime) or core, core, 1, slope))
    narrow, wide = visits if visits[0].spread < visits[1].spread else visits[::-1]
    apart = differences(wide, narrow, not state.wanders, 0.0, state.least_shift)
    return [a for a in ASPECTS if a in detect and apart[a] > 1] or [max(detect, key=apart.__getitem__)]
