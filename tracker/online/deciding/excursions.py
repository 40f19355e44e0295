"""Departures that sums of misses do not show, since a slow series forgets at once where it came from.

`deviations` are one column's from its regime, in a ring by seq, and `last` is the latest seq.
"""

import math

from tracker.inference.portraits import FLOOR, MEMORY, MISS, SLOPE, SPREAD, STRIDE, SWAY, TICKS, returns_of
from tracker.model import rule
from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner, kernel
from tracker.online.state.ledger import RING
from tracker.online.state.record import TrackerState

LEDGE = 2 * rule.LASTING  # the ticks that a leap starts from
_NEARLY = 0.6  # of far, which will do if the way there was steep
_JUMP = 12.0  # misses in one move
_WALKS = 4.0  # standard deviations of a random walk's way
_HOLDS = 4.0  # nats for staying out, against falling back


@kernel
def held_for(deviations: Floats, last: int, longest: int, share: float) -> int:
    """The ticks since the deviation was only this share of what it is now."""
    ticks = rule.LASTING
    while ticks < longest and deviations[(last - ticks) & RING] / deviations[last & RING] > share:
        ticks += 1
    return ticks


@inner(inline=True)
def may_be_far(state: TrackerState, row: Floats, deviation: float) -> bool:
    return abs(deviation) > _NEARLY * state.far * row[SPREAD]


@inner()
def _holds(row: Floats, deviations: Floats, last: int, ticks: int, distance: float) -> bool:
    """A jump that decays as the regime's pull would have it is a spike. A weak pull asks for less proof."""
    side, back, nats = math.copysign(1.0, distance), (1.0 - row[MEMORY]) * abs(distance) / row[MISS], 0.0
    for seq in range(last + 2 - ticks, last + 1):
        move = side * (deviations[seq & RING] - deviations[(seq - 1) & RING]) / row[MISS]
        nats += back * clip(move + back / 2, -rule.SCORE_LIMIT - back, max(2.0, back / 2))
    return nats >= min(_HOLDS, rule.PATIENCE * back * back)


@inner()
def is_far(state: TrackerState, row: Floats, column: int, deviations: Floats, last: int, ticks: int) -> bool:
    """Whether the last five ticks all lie beyond what the regime has shown, after so many on the way."""
    side, nearest, jump, roughness = math.copysign(1.0, deviations[last & RING]), math.inf, 0.0, 0.0
    for seq in range(last + 1 - ticks, last + 1):
        earlier, before = side * deviations[(seq - 2) & RING], side * deviations[(seq - 1) & RING]
        now, later = side * deviations[seq & RING], side * deviations[min(seq + 1, last) & RING]
        nearest = min(nearest, now) if seq > last - rule.LASTING else nearest
        jump = max(jump, min(now, later) - max(before, earlier))
        roughness += min(abs(now - 2.0 * before + earlier), 8.0 * row[MISS]) / 1.13 / ticks
    walked = (
        _WALKS
        * max(roughness * row[STRIDE], 0.3 * row[MISS])
        * math.sqrt(ticks)
        * (3.0 if row[SLOPE] else 1.0)
    )
    price, far = state.least_value[column] > 0, state.far * row[SPREAD]
    if price and side * deviations[(last - ticks) & RING] > nearest / 2:  # it got there in another regime
        return False
    steep = nearest > 2.0 * walked or (jump > max(_JUMP * row[MISS], nearest / 2) and not price)
    # A slow regime that has seldom come back may be a walk, which gets far by ordinary moves. A price is one.
    slow = clip(2.5 * row[SWAY] / row[SPREAD] - 0.75, 0.0, 1.0)
    walks = slow * min(rule.RETURNS / returns_of(row), 1.0) ** 2
    understated = row[TICKS] < rule.YOUTH or row[SLOPE]  # the spread of few ticks, or about a fitted line
    ordinary = math.hypot(far, walks * walked) if understated else max(far, walks * walked)
    needed = _NEARLY * far if steep else math.inf if price else ordinary
    return nearest > needed and _holds(row, deviations, last, ticks, side * nearest)


@inner()
def has_leapt(row: Floats, deviations: Floats, onset: int, before: int) -> bool:
    """Whether five ticks from seq `onset` on lie plainly apart from the few `before` them."""
    low = high = deviations[(onset - 1) & RING]
    new_low = new_high = deviations[onset & RING]
    if abs(new_low - low) < row[SPREAD]:
        return False
    for seq in range(onset - min(before, LEDGE), onset):
        low, high = min(low, deviations[seq & RING]), max(high, deviations[seq & RING])
    for seq in range(onset, onset + rule.LASTING):
        new_low, new_high = min(new_low, deviations[seq & RING]), max(new_high, deviations[seq & RING])
    ranges = high - low + new_high - new_low + 4.0 * row[FLOOR]
    return max(new_low - high, low - new_high) > max(2.5 * ranges, row[SPREAD])
