"""What a departure looks like, once the scan has proven it: a step or a ramp, over or still on its way."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.inference.portraits import LEVEL, MEMORY, SLOPE, SPREAD, TICKS
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.deciding import onsets, scan, visits
from tracker.online.deciding.excursions import held_for
from tracker.online.state.ledger import DEVIATIONS, USUAL, Ledger
from tracker.online.state.window import BETWEEN

STEP = 6.0  # spreads; a step of this many is a change even beside a vast gap
_FURTHER = 1.5  # of a ramp's mean deviation; beyond this its end has not levelled off
_BEYOND = 5.0  # spreads, which a slow series hardly reaches by chance
_SUDDEN = 0.7  # of a shift, in one move


@dataclass(slots=True)
class Departure:
    way: int  # one of the scan's
    column: int  # that shows it best
    ticks: int  # that are not the confirmed regime's
    since_onset: int  # those of them that the event is dated back by
    visit: Floats  # the portrait of where they have got to
    deviations: Floats  # the column's, without gaps
    shift: float  # of the column's level
    gradual: bool  # a ramp tells it better than a step
    one_line: bool  # and a single line tells the whole stay as well
    moving: bool  # it is still on its way


def tamed(ledger: Ledger, column: int, count: int) -> Floats:
    """The last ticks' deviations from the confirmed regime, in its spreads, with spikes cut down."""
    (values, times), usual = ledger.ticks(count), ledger.book[USUAL, column]
    out = np.empty(len(times))
    onsets.tame((values[column] - usual[LEVEL] - usual[SLOPE] * times) / usual[SPREAD], out)
    return out


def _ramp(ledger: Ledger, path: Floats, ticks: int) -> tuple[int, float, float] | None:
    """As `best_ramp`, if a ramp tells the end of this path better than a step."""
    length, rise, gain = onsets.best_ramp(path[-3 * ticks :])
    jump, end = np.abs(np.diff(path[-ticks - 1 :])).max(), abs(path.item(-1))
    sudden = jump > _SUDDEN * end and end > STEP
    return (length, rise, gain) if gain > 0 and not sudden and "trend" in ledger.settings.detect else None


def describe(ledger: Ledger, ticks: int) -> Departure | None:
    """Of the last ticks. None if the column has too few values in them."""
    state, usual = ledger.state, ledger.book[USUAL]
    way, c, slopes, since_onset = state.departure_way, state.departure_column, usual[:, SLOPE].copy(), ticks
    own = min(int(np.count_nonzero(ledger.labels[-ledger.stay :] != BETWEEN)), rule.LOOK_BACK)
    path, flat = tamed(ledger, c, max(own, ticks + 1)), not slopes[c]
    if ramp := _ramp(ledger, path, ticks) if way < scan.LEAPT else None:
        since_onset, ticks = ramp[0], max(ticks, ramp[0])
    elif way == scan.FAR:
        since_onset = held_for(ledger.scores[DEVIATIONS, c], state.seq - 1, ticks, 0.5)

    values, times = ledger.ticks(ticks)
    deviations = (values[c] - usual[c, LEVEL] - slopes[c] * times)[values[c] == values[c]]
    if len(deviations) < rule.LASTING:
        return None
    if ramp and not flat:  # the line has bent, perhaps to no slope at all
        slope = slopes[c] + ramp[1] * usual[c, SPREAD] * (ticks - 1) / ((times[-1] - times[0]) or math.inf)
        slopes[c] = slope * (rule.PLAIN * abs(slope) > abs(slopes[c]))

    elsewhere = way <= scan.LEAPT or abs(path.item(-1)) > state.far
    first = visits.on_their_way(ledger, values, times, slopes) if elsewhere else 0
    visit = ledger.portray(values[:, first:], times[first:], slopes)
    visit[:, MEMORY], shift = usual[:, MEMORY], visit.item(c, LEVEL) - usual.item(c, LEVEL)
    latest = float(np.median(deviations[-rule.PATIENCE :]))
    gone_on = ramp is not None and abs(latest) > max(_FURTHER * abs(shift), _BEYOND * usual[c, SPREAD])
    if moving := flat and (gone_on or visits.is_moving(deviations, shift, usual[c])):
        shift = latest  # it is where it has got to
        visit[:, SPREAD:], visit[:, TICKS] = usual[:, SPREAD:], rule.LASTING
        visit[c, LEVEL] = usual[c, LEVEL] + shift

    one_line = flat and state.visits[state.regime] == 1 and own > ticks
    handicap = rule.BAR * (way == scan.LEANING) - (ramp[2] if ramp else 0.0)
    one_line = one_line and onsets.is_one_line(path, ticks, handicap)
    return Departure(way, c, ticks, since_onset, visit, deviations, shift, bool(ramp), one_line, moving)
