"""Whether some ticks are a regime that is already known."""

import math
from typing import NamedTuple

from tracker.inference.comparison import differ_in_level, profile
from tracker.inference.space import LEAST_WIDTH
from tracker.model import rule
from tracker.model.jit import Floats, inner, kernel
from tracker.model.settings import ASPECTS, Aspect
from tracker.model.steps import CORE, LEVEL, REVERSION
from tracker.online.state.record import TrackerState
from tracker.online.state.units import level_at

Apart = tuple[float, float, float]  # in each of ASPECTS, where 1 is what matters
_PLACE = {aspect: place for place, aspect in enumerate(ASPECTS)}


class Visit(NamedTuple):
    """What some ticks are like, in working units, with the level as of the state's origin."""

    level: float
    spread: float
    noise: float
    ticks: float
    slope: float


@inner()
def _freshness(visit: Visit) -> float:
    """The share of a tick's deviation that is news: 1 for independent ticks, and near 0 for slow ones."""
    return min(visit.noise / visit.spread / math.sqrt(2), 1.0) ** 2


@inner()
def pull_of(state: TrackerState) -> float:
    """The share of the way to its level that the series goes in a typical step."""
    return -math.expm1(-math.exp(state.theta[state.regime, REVERSION]))


@inner()
def shock_share(state: TrackerState) -> float:
    """The size of a tick's own noise, over that of a move, which also holds the pull."""
    return math.sqrt(1 - pull_of(state) / 2)


def floor_of(state: TrackerState) -> float:
    return max(state.rounding, state.resolution, LEAST_WIDTH)


@inner()
def as_visit(state: TrackerState, regime: int) -> Visit:
    least = max(state.resolution, LEAST_WIDTH)
    spread, noise = max(state.spread[regime], least), max(state.noise[regime], least)
    return Visit(state.theta[regime, LEVEL], spread, noise, math.inf, state.slope[regime])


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
    return Visit(level, spread, noise, float(ticks), float(slope))


@kernel
def least_drift(state: TrackerState, regime: int) -> float:
    """Beside a level that is plainly another, a slow regime may creep a good way and still be itself."""
    own, nearest = as_visit(state, regime), math.inf
    for other in range(state.size):
        gap = abs(state.theta[other, LEVEL] - own.level)
        if state.plain * (own.spread + state.spread[other]) / 2 < gap and not state.slope[other]:
            nearest = min(nearest, gap)
    if state.wanders or nearest == math.inf:
        return 0.0
    return min(2 - 2 * _freshness(own), 1.0) * min(state.drift * nearest, state.plain**2 * own.spread)


@inner()
def differences(state: TrackerState, known: Visit, visit: Visit, doubt: float, least_shift: float) -> Apart:
    """1 is what matters plus `doubt` standard errors. In a series that wanders, no levels differ."""
    ratio, wider, freshness = (
        math.log(state.volatility_matters),
        max(known.spread, visit.spread),
        _freshness(known),
    )
    independent = max(freshness / (2 - freshness) * visit.ticks, 1.0)
    # Bursts pull a visit's mean away from its regime's level, so a gross difference is in the wider spread.
    matters = state.level_matters * (wider if doubt > state.doubt else known.spread)
    shift = max(matters + doubt * wider / math.sqrt(independent), least_shift)
    too_few = doubt > 0 and visit.ticks < 2 * state.lasting
    louder = 0.0 if too_few else abs(math.log(visit.noise) - math.log(known.noise))
    steeper = abs(math.log(visit.slope / known.slope)) if visit.slope * known.slope > 0 else 2 * ratio
    return (
        0.0 if state.wanders else abs(visit.level - known.level) / shift,
        louder / (ratio + doubt / math.sqrt(visit.ticks)),
        steeper / ratio if visit.slope or known.slope else 0.0,
    )


@kernel
def _apart_from(state: TrackerState, regime: int, visit: Visit, doubt: float, creep: bool) -> Apart:
    least = max(least_drift(state, regime) * creep, state.least_shift)
    level, volatility, trend = differences(state, as_visit(state, regime), visit, doubt, least)
    return (0.0 if regime != state.regime and state.slope[regime] else level), volatility, trend


def distance(
    state: TrackerState,
    regime: int,
    visit: Visit,
    detect: tuple[Aspect, ...],
    doubt: float = 0.0,
    creep: bool = True,
) -> float:
    """Below 1, they are the same. A line that is not the present one may start again anywhere."""
    apart = _apart_from(state, regime, visit, doubt, creep)
    return max(apart if detect == ASPECTS else [apart[_PLACE[aspect]] for aspect in detect])


def suits_better(
    state: TrackerState, one: tuple[int, Visit], other: tuple[int, Visit], detect: tuple[Aspect, ...]
) -> bool:
    """Whether some ticks, as each regime sees them, suit the one better. Level outranks volatility."""
    (regime, visit), (rival, rival_visit) = one, other
    level, rival_level = state.theta.item(regime, LEVEL), state.theta.item(rival, LEVEL)
    gap, rival_gap = abs(visit.level - level), abs(rival_visit.level - rival_level)
    if state.wanders:
        gap = rival_gap = 0.0
    if visit.slope != rival_visit.slope:
        return math.hypot(gap, visit.spread) < math.hypot(rival_gap, rival_visit.spread)
    narrower = max(min(state.spread.item(regime), state.spread.item(rival)), state.resolution)
    plain = differ_in_level(level - rival_level, rule.PLAIN * narrower)
    if plain and not (state.wanders or state.slope.item(regime)):
        # Ticks that idle between two levels must not flap, and belong with the commoner.
        commoner = state.ticks[regime] > 2 * state.ticks[rival]
        return gap < (0.5 if commoner else rule.DRIFT) * (gap + rival_gap)
    return distance(state, regime, visit, detect) < distance(state, rival, rival_visit, detect)


@inner()
def _as_filtered(state: TrackerState, regime: int) -> Visit:
    """The regime as the filter has it now. A given model has no measured spread or noise."""
    core, level = math.exp(state.theta[regime, CORE]), level_at(state, regime, state.last_time)
    return Visit(level, state.spread[regime] or core, core, 1.0, state.slope[regime])


@kernel
def apart_in_filter(state: TrackerState, old: int, new: int) -> Apart:
    one, other = _as_filtered(state, old), _as_filtered(state, new)
    narrow, wide = (one, other) if one.spread < other.spread else (other, one)
    return differences(state, wide, narrow, 0.0, state.least_shift)


def aspects_of(apart: Apart, detect: tuple[Aspect, ...]) -> list[Aspect]:
    """Those that differ enough to matter; failing that, the one that comes nearest."""
    changed = [aspect for aspect in detect if apart[_PLACE[aspect]] > 1]
    return changed or [max(detect, key=lambda aspect: apart[_PLACE[aspect]])]
