"""The latest ticks seem unlike the confirmed regime. Whether they are, by enough, and where they belong."""

import numpy as np

from tracker.inference.comparison import gain_of_step
from tracker.inference.distance import DIGIT, IN_CORRELATION, IN_LEVEL, IN_TREND, IN_VOLATILITY
from tracker.inference.portraits import FIELDS, FLOOR, LEVEL, NOISE, SLOPE, SPREAD, TICKS
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.deciding import onsets, placing, scan, visits
from tracker.online.deciding.events import SURE_ENOUGH, Verdict
from tracker.online.deciding.excursions import LEDGE
from tracker.online.deciding.measuring import expect, measure, measure_book
from tracker.online.deciding.shapes import STEP, Departure, describe
from tracker.online.state.ledger import USUAL, Ledger


def hear_departure(ledger: Ledger) -> Verdict | None:
    """The scan has proposed it."""
    state = ledger.state
    longest = min(scan.LONGEST, ledger.stay - rule.LASTING * (state.visits[state.regime] == 1))
    ticks = onsets.length_of_departure(state, ledger.scores, longest)
    state.next_departure = state.seq + ticks // 4
    return judge(ledger, ticks) if departs_for(ledger, ticks) else None


def departs_for(ledger: Ledger, ticks: int, memories: Floats | None = None) -> bool:
    """Whether the last ticks depart from the confirmed regime as it is without them."""
    state = ledger.state
    expect(ledger, usual := measure(ledger, state.regime, ticks, memories=memories))
    return scan.departs(state, usual, ledger.scores, state.seq - 1, ticks, ticks)


def judge(ledger: Ledger, ticks: int) -> Verdict | None:
    """Of a departure that has just been proven."""
    found = describe(ledger, ticks)
    if not found or _is_too_soon(ledger, found):
        return None
    apart, counts = _weigh(ledger, found)
    c, visit, moved = found.column, found.visit, visits.has_moved(counts)
    if counts.max() < 1 or (moved and _may_go_on_to_a_known_level(ledger, found)):
        return None
    if counts[IN_VOLATILITY:].max() < 1 and _may_be_a_slow_mean(ledger, found):
        return None
    if visit[c, TICKS] < rule.VOLATILITY_STAY:  # so few ticks say less of the noise than the old regime does
        usual, alike, sizes = ledger.book[USUAL], counts[IN_VOLATILITY] < 1, slice(SPREAD, FLOOR + 1)
        visit[alike, sizes] = np.maximum(usual, visit)[alike, sizes]
        visit[alike, FLOOR + 1 : FIELDS] = usual[alike, FLOOR + 1 : FIELDS]
    measure_book(ledger, found.ticks)
    state = ledger.state
    if state.visits[state.regime] == 1 and state.ticks[state.regime] < rule.LOOK_BACK:
        ledger.filter.follow(state.regime, noise=True)  # it has been fitted to the change as well
    placing.stay_put(ledger, visit, (counts[IN_LEVEL] < 1) & (visit[:, SLOPE] == 0))
    if (regime := placing.place(ledger, visit, moved)) is None:
        return None
    apart[IN_TREND, c] = max(apart[IN_TREND, c], found.gradual * min(apart.max(), 1.0))
    return Verdict(regime, found.since_onset, apart, SURE_ENOUGH)


def _is_too_soon(ledger: Ledger, found: Departure) -> bool:
    """It is shorter than the user wants to hear of; or it is brief, and may be a ramp, a burst or a digit."""
    state, c = ledger.state, found.column
    visit, usual = found.visit[c], ledger.book[USUAL, c]
    if visits.is_too_brief(ledger, found.since_onset):
        return True
    exact = state.seq < rule.YOUTH and max(visit[NOISE], usual[NOISE]) < 2 * usual[FLOOR]
    digit = np.abs(found.deviations).max() < DIGIT * usual[FLOOR]
    burst = not state.priced[c] and visits.is_burst(found.deviations, found.shift, visit, usual)
    foreseen = state.seq < state.head_start and state.p[state.regime] < 0.5  # by a given model
    over = found.way == scan.LOUDER and np.ptp(found.deviations[-rule.LASTING :]) < usual[NOISE]
    return (
        over or burst or (found.ticks < rule.VOLATILITY_STAY and (found.moving or exact or digit or foreseen))
    )


def _weigh(ledger: Ledger, found: Departure) -> tuple[Floats, Floats]:
    """The differences from the confirmed regime that are beyond doubt; and those that count.

    What the scan has proven needs only to matter. The rest must be beyond doubt, as something always differs.
    """
    c, way, visit, usual = found.column, found.way, found.visit, ledger.book[USUAL]
    apart = ledger.differences_from(USUAL, visit, rule.DOUBT, STEP)
    if way == scan.LEAPT and apart[IN_LEVEL].max() < 1 and "level" in ledger.settings.detect:
        _narrow(ledger, found.ticks)
        apart = ledger.differences_from(USUAL, visit, rule.DOUBT, STEP)
    aspect = IN_LEVEL if way <= scan.LEAPT else IN_CORRELATION if way == scan.CORRELATED else IN_VOLATILITY
    proven, counts = (aspect, slice(None) if way == scan.LEANING else c), apart.copy()
    ignored = rule.PLAIN * usual[c, SPREAD] < abs(found.shift) < ledger.state.least_shift[c]
    if not ignored:  # a shift that the user ignores makes large misses too
        counts[proven] = ledger.differences_from(USUAL, visit, 1.0 + (aspect == IN_LEVEL) / 2, STEP)[proven]
    if way != scan.LEAPT and visit[c, SLOPE] == usual[c, SLOPE] and not _is_a_level(ledger, found):
        counts[IN_LEVEL] = apart[IN_LEVEL] = 0.0
    if aspect == IN_LEVEL and found.ticks < rule.VOLATILITY_STAY and not ledger.state.least_value[c]:
        counts *= counts[[IN_LEVEL, IN_TREND]].max() >= 1  # so few ticks show no other change by themselves
    return apart, counts


def _is_a_level(ledger: Ledger, found: Departure) -> bool:
    """Whether the shift goes on, and is neither a part of one line nor the chance of louder noise."""
    if found.one_line or not visits.goes_on(found.deviations, found.shift):
        return False
    noisy, together = found.visit[found.column], ledger.columns > 1 and found.way == scan.LEANING
    if not ledger.state.volatility_counts:  # then louder noise has no regime, and few ticks understate it
        values, times = ledger.ticks(found.ticks + rule.YOUTH)
        noisy = np.maximum(noisy, ledger.portray(values, times, found.visit[:, SLOPE])[found.column])
    elif found.ticks >= 2 * (rule.LASTING if together else rule.VOLATILITY_STAY):
        return True
    return visits.stands_out(found.deviations, found.shift, noisy)


def _narrow(ledger: Ledger, ticks: int) -> None:
    """A young regime that has room for a plain leap was made of several. It keeps the ticks before it."""
    state = ledger.state
    ledger.keep_last(min(ticks + LEDGE, ledger.stay))
    ledger.labels[:], state.ticks[state.regime], state.visits[state.regime] = state.regime, state.filled, 1
    values, times = ledger.ticks()
    ledger.book[state.regime] = ledger.book[USUAL] = ledger.portray(values[:, :-ticks], times[:-ticks])


def _may_go_on_to_a_known_level(ledger: Ledger, found: Departure) -> bool:
    known, visit = ledger.book[ledger.living, found.column], found.visit[found.column]
    ahead = ((known[:, LEVEL] - visit[LEVEL]) * found.shift > 0) & (known[:, SLOPE] == 0)
    if visit[SLOPE] or not ahead.any():
        return False
    return found.moving or (found.gradual and placing.recognise(ledger, found.visit, True) is None)


def _may_be_a_slow_mean(ledger: Ledger, found: Departure) -> bool:
    """A small shift in a lone column must also win the comparison, whose "no change" may drift."""
    usual, (values, times) = (
        ledger.book[USUAL, 0],
        ledger.ticks(min(ledger.stay, found.ticks + rule.LOOK_BACK)),
    )
    small = ledger.columns == 1 and found.way == scan.LEANING and abs(found.shift) < rule.FAR * usual[SPREAD]
    if not small or len(times) < found.ticks + rule.LASTING:
        return False
    return gain_of_step(values[0] - usual[SLOPE] * times, ledger.floors.item(0), found.ticks) <= 0
