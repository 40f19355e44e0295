"""The range that each measure has kept to, and how far beyond it the measure is."""

import math

from tracker.model.jit import Floats, inner
from tracker.online.alerts.memory import (
    HIGH,
    KINDS,
    LEVEL,
    LOW,
    MEASURES,
    MOST_FORGIVEN,
    PACE,
    PARTS,
    SPANS,
    STUCK,
    TREND_MEASURE,
    VOLATILITY,
    Column,
)

BLOCK = 16  # ticks whose extremes are learned together
FORGIVEN_EVERY = 200  # ticks of past, for each block that is left out
ERA = 8192  # ticks; the past is this era and the one before
WARM_UP, WARM_UP_SPANS = 48, 4  # ticks, and spans, before a measure is judged
YOUTH, YOUTH_SPANS = 200, 16  # with only this much past, a range counts as twice as wide
LEAST_VOLATILITY_WIDTH = 0.25  # of the range's low end: steady noise has a narrow range, and that is no news
LEAST_MEAN_WIDTH = 0.05  # of the range of single ticks, for the same reason
RUN_DIGIT = 12.0  # ticks by which a run of equal values may differ without meaning anything
TREND_BLOCKS = 64  # a column trends if most of this many blocks set a record
MOST_EXCESS = 1000.0  # which is what any move from a constant past gets

BOTH = 2  # beside HIGH and LOW, for the sides that are watched


@inner(inline=True)
def _is_judged(column: Column, measure: int, side: int, watched: int) -> bool:
    kind, span = KINDS[measure], SPANS[measure]
    # A new norm takes a while to fill the long spans, and is no second incident.
    if column.count < max(WARM_UP, WARM_UP_SPANS * span, column.settled_at + 2 * span):
        return False
    if kind in (VOLATILITY, STUCK):  # a column that mostly rests is not stuck when it does
        return watched == BOTH and (
            kind == VOLATILITY or (side == HIGH and 2 * column.changes > column.count)
        )
    if watched not in (BOTH, side):
        return False
    if kind == PACE:  # a trend always leaves its range, so its pace is judged instead
        return max(column.records[HIGH], column.records[LOW]) > 0.5
    return column.records[side] <= 0.5


@inner()
def excess_over(column: Column, measure: int, beyond: float, high: float, negated_low: float) -> float:
    """In widths of this range, allowing for the values' rounding and for a short past."""
    kind, span, width = KINDS[measure], SPANS[measure], high + negated_low
    digit = min((math.sqrt(column.digit) if kind == VOLATILITY else column.digit) / span, width)
    if kind == STUCK:
        digit = RUN_DIGIT
    elif kind == VOLATILITY:
        width -= LEAST_VOLATILITY_WIDTH * negated_low
    else:
        width += 1e-12 * abs(column.last_value)  # the arithmetic's own rounding
        if kind == LEVEL and span > 1:
            width += LEAST_MEAN_WIDTH * (column.bound[LEVEL, HIGH] + column.bound[LEVEL, LOW])
    past = column.blocks[measure] * max(BLOCK, span // PARTS)  # the ticks that it has learned from
    width = (width + 2 * digit) * (1 + (YOUTH + YOUTH_SPANS * span) / past)
    return min((beyond - digit / 2) / width, MOST_EXCESS) if beyond > digit / 2 else 0.0


@inner(inline=True)
def judge(column: Column, measure: int, value: float, watched: int) -> None:
    high, negated_low = column.bound[measure, HIGH], column.bound[measure, LOW]
    column.latest[measure], column.excess[measure] = value, 0.0
    beyond = max(value - high, -value - negated_low)
    if beyond > 0 and _is_judged(column, measure, HIGH if value > high else LOW, watched):
        column.excess[measure] = excess_over(column, measure, beyond, high, negated_low)


@inner(inline=True)
def note(column: Column, measure: int, value: float) -> None:
    """It will be learned with its block."""
    column.block[measure, HIGH] = max(column.block[measure, HIGH], value)
    column.block[measure, LOW] = max(column.block[measure, LOW], -value)


@inner(inline=True)
def _rank(extremes: Floats, measure: int, side: int, value: float) -> None:
    for place in range(MOST_FORGIVEN + 1):
        held = extremes[measure, side, place]
        extremes[measure, side, place], value = max(held, value), min(held, value)


@inner()
def learn_block(column: Column) -> None:
    for measure in range(MEASURES):
        if column.block[measure, HIGH] == -math.inf:
            continue
        column.blocks[measure] += 1
        forgiven = min(column.count // FORGIVEN_EVERY, column.blocks[measure] // 3, MOST_FORGIVEN)
        for side in range(2):
            value, column.block[measure, side] = column.block[measure, side], -math.inf
            if measure == TREND_MEASURE:
                is_record = value > column.extremes[measure, side, 0]
                weight = min(column.blocks[measure], TREND_BLOCKS)
                column.records[side] += (is_record - column.records[side]) / weight
            if value > column.era_extremes[measure, side, MOST_FORGIVEN]:
                _rank(column.extremes, measure, side, value)
                _rank(column.era_extremes, measure, side, value)
            column.bound[measure, side] = column.extremes[measure, side, forgiven]


@inner()
def begin_era(column: Column) -> None:
    """Forgets the era before the one that ends here."""
    column.past_began, column.era_began = column.era_began, column.last_time
    for measure in range(MEASURES):
        for side in range(2):
            is_known = column.era_extremes[measure, side, MOST_FORGIVEN] > -math.inf
            for place in range((MOST_FORGIVEN + 1) * is_known):
                column.extremes[measure, side, place] = column.era_extremes[measure, side, place]
                column.era_extremes[measure, side, place] = -math.inf
