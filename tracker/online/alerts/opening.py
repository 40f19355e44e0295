"""When a column's alert opens, what it gives as its reason, and when it closes."""

from tracker.model.jit import inner
from tracker.online.alerts.memory import FIRST_OF_TIER, HIGH, KINDS, LOW, MEASURES, SPANS, STUCK, Column
from tracker.online.alerts.ranges import excess_over

QUIET = 8  # ticks within the closing margin that end an alert
CLOSING = 0.5  # of the margin
GRAVE = 2.0  # widths; an alert that has gone this far is learned as one block, unless it lasts
NORM, NORM_SHARE = 128, 8  # it has lasted after this many ticks, or an eighth of the past if that is less


@inner(inline=True)
def holds_back_learning(column: Column) -> bool:
    age = column.count - column.opened_at
    return column.is_open and column.peak >= GRAVE and age < min(NORM, column.opened_at // NORM_SHARE)


@inner()
def follow_alert(column: Column, margin: float) -> None:
    """For a tick that is beyond the margin, or in an alert."""
    if not column.is_open:
        column.is_open, column.opened_at, column.peak, column.lead = 1, column.count, 0.0, MEASURES
    column.peak = max(column.peak, column.unusual)
    for measure in range(column.lead):
        if column.excess[measure] > margin:
            _take_lead(column, measure)
            break
    lead, sign = column.lead, 1 - 2 * column.side
    column.lead_ticks += 1
    if sign * column.latest[lead] >= sign * column.lead_value:
        column.lead_value, column.lead_reading = column.latest[lead], column.last_value
        column.lead_centre, column.lead_spread = column.centre, column.spread
    # Longer spans than the reason's lag behind the series, so they have no say in whether it is back.
    recent = 0.0
    for measure in range(MEASURES):
        recent = max(recent, column.excess[measure] * (SPANS[measure] <= SPANS[lead]))
    if recent > CLOSING * margin:
        column.beyond_at = column.count
    elif column.count - column.beyond_at >= QUIET:
        column.unusual = recent
        _close(column, margin)


@inner()
def _take_lead(column: Column, measure: int) -> None:
    column.lead, column.lead_value = measure, column.latest[measure]
    column.side = HIGH if column.lead_value > column.bound[measure, HIGH] else LOW
    column.lead_bound[HIGH], column.lead_bound[LOW] = column.bound[measure, HIGH], column.bound[measure, LOW]
    column.lead_past, tier = column.last_time - column.past_began, 0
    while FIRST_OF_TIER[tier + 1] <= measure:
        tier += 1
    column.lead_began, column.lead_ticks = column.began[tier], SPANS[measure] - 1
    if KINDS[measure] == STUCK:
        column.lead_began, column.lead_ticks = column.run_began, column.run


@inner()
def _close(column: Column, margin: float) -> None:
    """Either the series has come back to the range, or the range has grown to hold it."""
    value, high, negated_low = column.latest[column.lead], column.lead_bound[HIGH], column.lead_bound[LOW]
    beyond = max(value - high, -value - negated_low)
    column.has_settled = excess_over(column, column.lead, beyond, high, negated_low) > CLOSING * margin
    if column.has_settled:
        column.settled_at = column.count
    else:
        column.back_at = column.beyond_at
    column.is_open = 0
    for measure in range(MEASURES):
        column.excess[measure] = 0.0
