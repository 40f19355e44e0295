"""The latest ticks seem unlike the confirmed regime. Whether they are, by enough, and where they belong."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.inference.distance import IN_CORRELATION, IN_LEVEL, IN_TREND, IN_VOLATILITY
from tracker.inference.portraits import FIELDS, FLOOR, LEVEL, MEMORY, NOISE, SLOPE, SPREAD, TICKS
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.deciding import onsets, placing, scan, visits
from tracker.online.deciding.events import SURE_ENOUGH, Verdict
from tracker.online.deciding.excursions import LEDGE, held_for
from tracker.online.deciding.measuring import expect, measure, measure_book
from tracker.online.state.ledger import DEVIATIONS, USUAL, Ledger
from tracker.online.state.window import BETWEEN

_SLACK = 6.0  # spreads; a step of this many is a change even beside a vast gap
_SUDDEN = 0.7  # of a shift, in one move


def hear_departure(ledger: Ledger) -> Verdict | None:
    """The scan has proposed it."""
    state = ledger.state
    longest = min(scan.LONGEST, ledger.stay - rule.LASTING * (state.visits[state.regime] == 1))
    ticks = onsets.length_of_departure(state, ledger.scores, longest)
    if verdict := _hear(ledger, ticks):
        return verdict
    state.next_departure = state.seq + ticks // 4
    if ledger.book[USUAL, :, TICKS].max() < rule.WARM_UP:  # too few are left without those ticks
        expect(ledger, measure(ledger, state.regime))
    return None


def hear_split(ledger: Ledger) -> Verdict | None:
    """A new regime is fitted to a change within it, which hides that. So its best split is heard."""
    state, stay, usual = ledger.state, ledger.stay, ledger.book[USUAL]
    if state.visits[state.regime] > 1 or not 2 * rule.LASTING <= stay <= rule.LOOK_BACK:
        return None
    (values, times), slopes = ledger.ticks(stay), usual[:, SLOPE].copy()
    sizes = np.sqrt(np.fmin(np.abs(values[:, 1:] - values[:, :-1]) / usual[:, NOISE, None], rule.SPIKE))
    for views in ([_tamed(ledger, c, stay) for c in range(ledger.columns)], sizes):
        ticks, share = max(
            (onsets.best_split(view, scan.LONGEST) for view in views), key=lambda split: split[1]
        )
        if share * stay > state.sure**2 / 3:
            # Both sides say how strongly the series reverts, which the first alone may be too short for.
            sides = (slice(-ticks), slice(-ticks, None))
            levelled = [
                values[:, at] - ledger.portray(values[:, at], times[at], slopes)[:, LEVEL, None]
                for at in sides
            ]
            if verdict := _hear(ledger, ticks, ledger.portray(np.hstack(levelled), times, slopes)[:, MEMORY]):
                return verdict
    return None


def _tamed(ledger: Ledger, column: int, count: int) -> Floats:
    """The last ticks' deviations from the confirmed regime, in its spreads, with spikes cut down."""
    (values, times), usual = ledger.ticks(count), ledger.book[USUAL, column]
    tamed = np.empty(len(times))
    onsets.tame((values[column] - usual[LEVEL] - usual[SLOPE] * times) / usual[SPREAD], tamed)
    return tamed


@dataclass(slots=True)
class _Departure:
    way: int  # one of the scan's
    column: int  # that shows it best
    ticks: int  # that are not the confirmed regime's
    since_onset: int  # those of them that the event is dated back by
    settled: int  # and those that are no longer on their way
    visit: Floats  # the portrait of where they have got to
    deviations: Floats  # the column's, without gaps
    shift: float  # of the column's level
    gradual: bool  # a ramp tells it better than a step
    one_line: bool  # and a single line tells the whole stay as well
    moving: bool


def _hear(ledger: Ledger, ticks: int, memories: Floats | None = None) -> Verdict | None:
    state = ledger.state
    expect(ledger, usual := measure(ledger, state.regime, ticks, memories=memories))
    if not scan.departs(state, usual, ledger.scores, state.seq - 1, ticks, ticks, state.sure):
        return None
    found = _describe(ledger, ticks)
    if not found or _is_too_soon(ledger, found):
        return None
    apart, counts = _weigh(ledger, found)
    c, visit, moved = found.column, found.visit, visits.has_moved(counts)
    if counts.max() < 1 or (moved and _may_go_on_to_a_known_level(ledger, found)):
        return None
    if visit[c, TICKS] < rule.VOLATILITY_STAY:  # so few ticks say less of the noise than the old regime does
        alike, sizes = counts[IN_VOLATILITY] < 1, slice(SPREAD, FLOOR + 1)
        visit[alike, sizes] = np.maximum(usual, visit)[alike, sizes]
        visit[alike, FLOOR + 1 : FIELDS] = usual[alike, FLOOR + 1 : FIELDS]
    measure_book(ledger, found.ticks)
    if state.visits[state.regime] == 1 and state.ticks[state.regime] < rule.LOOK_BACK:
        ledger.filter.follow(state.regime, noise=True)  # it has been fitted to the change as well
    placing.stay_put(ledger, visit, (counts[IN_LEVEL] < 1) & (visit[:, SLOPE] == 0))
    if (regime := placing.place(ledger, visit, moved)) is None:
        return None
    apart[IN_TREND, c] = max(apart[IN_TREND, c], found.gradual * min(apart.max(), 1.0))
    return Verdict(
        regime,
        found.since_onset,
        apart,
        SURE_ENOUGH,
        slice(-found.ticks, -min(found.settled, found.since_onset)),
    )


def _describe(ledger: Ledger, ticks: int) -> _Departure | None:
    """What the scan has just proven. None if the column has too few values in it."""
    state, usual = ledger.state, ledger.book[USUAL]
    way, c, slopes, since_onset = state.departure_way, state.departure_column, usual[:, SLOPE].copy(), ticks
    if way == scan.FAR:
        since_onset = held_for(ledger.scores[DEVIATIONS, c], state.seq - 1, ticks, 0.5)
    own = min(int(np.count_nonzero(ledger.labels[-ledger.stay :] != BETWEEN)), rule.LOOK_BACK)
    tamed = _tamed(ledger, c, max(own, ticks + 1))
    length, rise, by_ramp = onsets.best_ramp(tamed[-3 * ticks :])
    jump, end = np.abs(np.diff(tamed[-ticks - 1 :])).max(), abs(tamed.item(-1))
    heading = way == scan.LOUDER and visits.is_moving(tamed[-ticks:] * usual[c, SPREAD], tamed[-1], usual[c])
    gradual = (way < scan.LEAPT or heading) and by_ramp > 0 and not (jump > _SUDDEN * end and end > _SLACK)
    if gradual := gradual and "trend" in ledger.settings.detect:
        since_onset, ticks = length, max(ticks, length)
    values, times = ledger.ticks(ticks)
    deviations = (values[c] - usual[c, LEVEL] - slopes[c] * times)[values[c] == values[c]]
    if len(deviations) < rule.LASTING:
        return None
    flat, first_visit = not slopes[c], state.visits[state.regime] == 1
    if gradual and not flat:
        slope = slopes[c] + rise * usual[c, SPREAD] * (ticks - 1) / ((times[-1] - times[0]) or math.inf)
        slopes[c] = slope * (rule.PLAIN * abs(slope) > abs(slopes[c]))
    first = visits.on_their_way(ledger, values, times, slopes) if way <= scan.LEAPT or end > state.far else 0
    visit = ledger.portray(values[:, first:], times[first:], slopes)
    visit[:, MEMORY], shift = usual[:, MEMORY], visit.item(c, LEVEL) - usual.item(c, LEVEL)
    if moving := flat and visits.is_moving(deviations, shift, usual[c]):  # it is where it has got to
        first, shift = ticks - rule.LASTING, float(np.median(deviations[-rule.PATIENCE :]))
        visit[:, SPREAD:], visit[:, TICKS], visit[c, LEVEL] = (
            usual[:, SPREAD:],
            rule.LASTING,
            usual[c, LEVEL] + shift,
        )
    handicap = rule.BAR * (way == scan.LEANING)
    one_line = flat and first_visit and own > ticks and onsets.is_one_line(tamed, ticks, handicap)
    return _Departure(
        way, c, ticks, since_onset, ticks - first, visit, deviations, shift, gradual, one_line, moving
    )


def _is_too_soon(ledger: Ledger, found: _Departure) -> bool:
    """It is shorter than the user wants to hear of; or it is brief, and may be a ramp, a burst or a digit."""
    state, c = ledger.state, found.column
    visit, usual, times = found.visit[c], ledger.book[USUAL, c], ledger.ticks(found.since_onset)[1]
    if found.since_onset < state.least_ticks or times[-1] - times[0] < state.least_time:
        return True
    exact = state.seq < rule.YOUTH and max(visit[NOISE], usual[NOISE]) < 2 * usual[FLOOR]
    burst = not state.priced[c] and visits.is_burst(found.deviations, found.shift, visit, usual)
    # Where the filter has left, a new level looks loud; and a given model knows better than few ticks.
    doubtful = (found.way == scan.LOUDER and not state.priced[c]) or state.seq < state.head_start
    switching = doubtful and state.p[state.regime] < 0.5
    return burst or (found.ticks < rule.VOLATILITY_STAY and (found.moving or exact or switching))


def _weigh(ledger: Ledger, found: _Departure) -> tuple[Floats, Floats]:
    """The differences from the confirmed regime that are beyond doubt; and those that count.

    What the scan has proven needs only to matter. The rest must be beyond doubt, as something always differs.
    """
    c, way, visit = found.column, found.way, found.visit
    apart = ledger.differences_from(USUAL, visit, rule.DOUBT, _SLACK)
    if way == scan.LEAPT and apart[IN_LEVEL].max() < 1 and "level" in ledger.settings.detect:
        _narrow(ledger, found.ticks)
        apart = ledger.differences_from(USUAL, visit, rule.DOUBT, _SLACK)
    aspect = IN_LEVEL if way <= scan.LEAPT else IN_CORRELATION if way == scan.CORRELATED else IN_VOLATILITY
    proven, counts = (aspect, slice(None) if way == scan.LEANING else c), apart.copy()
    ignored = rule.PLAIN * ledger.book[USUAL, c, SPREAD] < abs(found.shift) < ledger.state.least_shift[c]
    if not ignored:  # a shift that the user ignores makes large misses too
        counts[proven] = ledger.differences_from(USUAL, visit, 1.0 + (aspect == IN_LEVEL) / 2, _SLACK)[proven]
    if way != scan.LEAPT and visit[c, SLOPE] == ledger.book[USUAL, c, SLOPE]:
        together = ledger.columns > 1 and way == scan.LEANING and found.ticks >= 2 * rule.LASTING
        noisy = visit[c]
        if not ledger.state.volatility_counts:  # then louder noise has no regime, and few ticks understate it
            values, times = ledger.ticks(found.ticks + rule.YOUTH)
            noisy = np.maximum(noisy, ledger.portray(values, times, visit[:, SLOPE])[c])
        lasted = together or visits.has_lasted(found.deviations, found.shift, noisy)
        if found.one_line or not (lasted and visits.goes_on(found.deviations, found.shift)):
            counts[IN_LEVEL] = apart[IN_LEVEL] = 0.0
    if aspect == IN_LEVEL and found.ticks < rule.VOLATILITY_STAY and not ledger.state.least_value[c]:
        counts *= counts[[IN_LEVEL, IN_TREND]].max() >= 1  # so few ticks show no other change by themselves
    return apart, counts


def _narrow(ledger: Ledger, ticks: int) -> None:
    """A young regime that has room for a plain leap was made of several. It keeps the ticks before it."""
    state = ledger.state
    ledger.keep_last(min(ticks + LEDGE, ledger.stay))
    ledger.labels[:], state.ticks[state.regime], state.visits[state.regime] = state.regime, state.filled, 1
    values, times = ledger.ticks()
    ledger.book[state.regime] = ledger.book[USUAL] = ledger.portray(values[:, :-ticks], times[:-ticks])


def _may_go_on_to_a_known_level(ledger: Ledger, found: _Departure) -> bool:
    known, visit = ledger.book[ledger.living, found.column], found.visit[found.column]
    ahead = ((known[:, LEVEL] - visit[LEVEL]) * found.shift > 0) & (known[:, SLOPE] == 0)
    if visit[SLOPE] or not ahead.any():
        return False
    return found.moving or (found.gradual and placing.recognise(ledger, found.visit, True) is None)
