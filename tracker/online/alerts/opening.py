"""When a column's alert opens, what it gives as its reason, and when it closes."""

from tracker.model.jit import inner
from tracker.online.alerts.memory import (
    FIRST_OF_TIER,
    HIGH,
    KINDS,
    LOW,
    MEASURES,
    SPANS,
    STUCK,
    VOLATILITY,
    Column,
)
from tracker.online.alerts.ranges import excess_over

QUIET, LONGEST_QUIET = 8, 24  # ticks in range that end an alert; they grow with half of its length
GRAVE = 2.0  # widths; an alert that has gone this far is learned as one block, unless it lasts
NORM, NORM_SHARE = 128, 8  # it has lasted after this many ticks, or an eighth of the past if that is less


@inner(inline=True)
def _has_lasted(column: Column) -> bool:
    return column.count - column.opened_at >= min(NORM, column.opened_at // NORM_SHARE)


@inner(inline=True)
def holds_back_learning(column: Column) -> bool:
    return column.is_open and column.peak >= GRAVE and not _has_lasted(column)


@inner()
def follow_alert(column: Column, margin: float) -> None:
    """For a tick that is beyond the margin, or in an alert."""
    if not column.is_open:
        column.is_open, column.peak, column.lead = 1, 0.0, MEASURES
        column.opened_at = column.beyond_at = column.count
    for measure in range(column.lead):
        if column.excess[measure] > margin:
            is_stuck = KINDS[measure] == VOLATILITY and column.excess[STUCK] > 0
            _take_lead(column, STUCK if is_stuck else measure)
            break
    if column.count == column.opened_at:
        column.lead_span = SPANS[column.lead]
    lead, sign = column.lead, 1 - 2 * column.side
    column.lead_ticks += 1
    if sign * column.latest[lead] >= sign * column.lead_value:
        column.lead_value, column.lead_reading = column.latest[lead], column.last_value
        column.lead_centre, column.lead_spread = column.centre, column.spread

    # The ranges may have grown to hold it, but until it has lasted it is judged by the one that it left.
    beyond = sign * column.latest[lead] - column.lead_bound[column.side]
    from_old = excess_over(column, lead, beyond, column.lead_bound[HIGH], column.lead_bound[LOW])
    recent = 0.0 if _has_lasted(column) else from_old
    # Spans longer than the one that opened it lag behind, so they have no say in whether it is back.
    for measure in range(MEASURES):
        recent = max(recent, column.excess[measure] * (SPANS[measure] <= column.lead_span))
    column.unusual = max(column.unusual, recent)
    column.peak = max(column.peak, column.unusual)
    if from_old:
        column.away_at = column.count
    if recent > margin / 2 * _has_lasted(column):  # a long span takes long to be wholly inside
        column.beyond_at = column.count
    elif column.count == column.beyond_at + 1:
        column.ended = column.last_time
    if column.count - column.beyond_at >= min(
        QUIET + (column.beyond_at - column.opened_at) // 2, LONGEST_QUIET
    ):
        _close(column)


@inner()
def _take_lead(column: Column, measure: int) -> None:
    column.lead, column.lead_value = measure, column.latest[measure]
    column.side = HIGH if column.lead_value > column.bound[measure, HIGH] else LOW
    column.lead_bound[HIGH], column.lead_bound[LOW] = column.bound[measure, HIGH], column.bound[measure, LOW]
    column.lead_past, tier = column.last_time - column.past_began, 0
    while FIRST_OF_TIER[tier + 1] <= measure:
        tier += 1
    column.lead_began, column.lead_ticks = column.began[tier], SPANS[measure] - 1
    if measure == STUCK:
        column.lead_began, column.lead_ticks = column.run_began, column.run


@inner()
def _close(column: Column) -> None:
    column.is_open, column.unusual = 0, 0.0
    column.has_settled = column.count - column.away_at < QUIET
    if column.has_settled:
        column.settled_at = column.count
    else:
        column.back_at = column.beyond_at + 1  # the move back is part of it
    for measure in range(MEASURES):
        column.excess[measure] = 0.0
