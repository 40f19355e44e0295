"""The kernel: it takes each column's measures, tick by tick, until an alert opens or closes."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner, kernel, unchecked
from tracker.model.series import LARGEST_VALUE
from tracker.online.alerts.memory import (
    COLUMN,
    FIRST_OF_TIER,
    KINDS,
    LEVEL,
    MEASURES,
    PACE,
    PARTS,
    START,
    STUCK,
    TIERS,
    VOLATILITY,
    Column,
)
from tracker.online.alerts.opening import NORM, follow_alert, holds_back_learning
from tracker.online.alerts.ranges import BLOCK, ERA, begin_era, judge, learn_block, note


@inner(inline=True)
def _measure_run(column: Column, move: float, watched: int) -> None:
    """A run of equal values is learned once it is over. One that has lasted is the norm."""
    if move:
        note(column, STUCK, 1.0 * column.run)
        column.digit = min(column.digit, move) if column.digit else move
        column.changes, column.run, column.run_began = column.changes + 1, 0, column.last_time
    else:
        column.run += 1
    judge(column, STUCK, 1.0 * column.run, watched)
    if column.run > NORM:
        column.excess[STUCK] = 0.0


@inner(inline=True)
def _measure_spans(column: Column, level: float, pace: float, watched: int) -> None:
    """Each span is the mean of four parts, and is taken as often as a part is complete."""
    for measure, value in ((LEVEL, level), (PACE, pace)):  # in the first tier, a kind is its own place
        judge(column, measure, value, watched)
        note(column, measure, value)
    parts, count = column.parts, column.count
    volatility = math.sqrt(abs(pace))  # the root keeps one spike from passing for a wild spell
    column.began[0] = began = column.last_time
    for tier in range(1, TIERS):
        place = (count >> 2 * (tier - 1)) % PARTS
        parts[tier, LEVEL, place], parts[tier, PACE, place] = level, pace
        parts[tier, VOLATILITY, place], parts[tier, START, place] = volatility, began
        level, pace = _mean(parts, tier, LEVEL), _mean(parts, tier, PACE)
        volatility = _mean(parts, tier, VOLATILITY)
        column.began[tier] = began = parts[tier, START, (place + 1) % PARTS]
        # A span that still holds the last incident would tell of it again.
        if count - (1 << 2 * tier) >= column.back_at:
            for measure in range(FIRST_OF_TIER[tier], FIRST_OF_TIER[tier + 1]):
                value = level if KINDS[measure] == LEVEL else pace if KINDS[measure] == PACE else volatility
                judge(column, measure, value, watched)
                note(column, measure, value)
        if place:
            break


@inner(inline=True)
def _mean(parts: Floats, tier: int, kind: int) -> float:
    return ((parts[tier, kind, 0] + parts[tier, kind, 1]) + (parts[tier, kind, 2] + parts[tier, kind, 3])) / 4


@inner(inline=True)
def _take(column: Column, value: float, time: float, margin: float, watched: int) -> None:
    """The season's centre and spread are set."""
    value = clip(value, -LARGEST_VALUE, LARGEST_VALUE)
    seen = (value - column.centre) / column.spread
    move, pace = abs(value - column.last_value), seen - column.last_seen
    column.last_value, column.last_seen, column.last_time = value, seen, time
    if move != move:  # the first value
        column.past_began = column.era_began = column.run_began = time
        return
    column.count += 1
    _measure_run(column, move, watched)
    _measure_spans(column, seen, pace, watched)
    unusual = 0.0
    for measure in range(MEASURES):
        unusual = max(unusual, column.excess[measure])
    column.unusual = unusual
    if unusual > margin or column.is_open:
        follow_alert(column, margin)
    if column.count % BLOCK == 0 and not holds_back_learning(column):
        learn_block(column)
    if column.count % ERA == 0:
        begin_era(column)


@kernel
def scan(
    memory: Floats,
    values: Floats,
    times: Floats,
    season: Floats,
    margin: float,
    watched: int,
    start: int,
    unusual: Floats,
    alert: NDArray[np.bool_],
) -> tuple[int, bool]:
    """Returns the next row, and whether the one before it opened or closed a column's alert.

    `values` is (ticks, columns). `season` is (2, ticks, columns), the centres and the spreads, or is empty.
    """
    columns = memory.view(COLUMN)
    for row in range(start, len(times)):
        most, is_open, has_turned = 0.0, False, False
        for c in range(len(columns)):
            column = columns[c]
            was_open = column.is_open
            if len(season):
                column.centre, column.spread = season[0, row, c], season[1, row, c]
            if values[row, c] == values[row, c]:
                _take(column, values[row, c], times[row], margin, watched)
            most = max(most, column.unusual)
            is_open, has_turned = is_open or column.is_open > 0, has_turned or column.is_open != was_open
        unusual[row], alert[row] = most, is_open
        if has_turned:
            return row + 1, True
    return len(times), False


@kernel
def _scan_one(memory: Floats, margin: float, watched: int, value: float, time: float) -> float:
    column = memory.view(COLUMN)[0]
    was_open = column.is_open
    _take(column, value, time, margin, watched)
    return -1.0 if column.is_open != was_open else column.unusual


@functools.cache
def single_scan() -> Callable[[Floats, float, int, float, float], float]:
    """For one tick of a series without a season: how unusual it is, or -1 if an alert opens or closes."""
    return unchecked(_scan_one, np.zeros(1), 0.0, 0, 0.0, 0.0)
