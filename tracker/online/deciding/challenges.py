"""A known regime has been proposed. Whether the ticks since that began bear it out."""

import math

import numpy as np

from tracker.inference.distance import IN_LEVEL, IN_VOLATILITY
from tracker.inference.portraits import LEVEL, SLOPE, SPREAD, TICKS
from tracker.model import rule, steps
from tracker.model.jit import Floats
from tracker.online.deciding import placing, scan
from tracker.online.deciding.events import SURE_ENOUGH, Verdict
from tracker.online.deciding.visits import has_moved, is_too_brief
from tracker.online.state.ledger import USUAL, Ledger
from tracker.online.state.record import TrackerState

_MOST_DOUBT = 6.0  # standard errors
_FELT = 4.0  # volatilities by which the pull must show in the first few moves
_STANDING = 0.95  # of their distance, which ticks keep over five more if they are not on their way back


def hear_challenge(ledger: Ledger) -> Verdict | None:
    state, rival = ledger.state, ledger.state.challenger
    ticks, known = state.seq - state.onset_seq.item(rival), ledger.book[rival]
    if not (state.births and state.last_refit):  # there is no better judge than the filter
        apart = ledger.differences_from(state.regime, known)
        return Verdict(rival, ticks, apart) if apart.max() >= 1 or not state.least_shift.any() else None
    ticks = min(ticks, ledger.stay, len(ledger.labels) - 1)
    values, times = ledger.ticks(ticks + 1)
    if ledger.columns == 1 and _heads_for(state, rival, values[0]):
        return Verdict(rival, ticks, ledger.differences_from(USUAL, known))
    visit = ledger.portray(values[:, 1:], times[1:], known[:, SLOPE])
    placing.stay_put(ledger, visit, known[:, LEVEL] == ledger.book[state.regime, :, LEVEL])
    there = _has_got_there(ledger, rival, visit)
    if there or _is_borne_out(ledger, rival, visit, ticks):
        regime = placing.recognise(ledger, visit, there)
        if regime is not None:
            # The regime has more ticks to tell by. Without slack, the columns are ranked in their spreads.
            apart = ledger.differences_from(USUAL, ledger.book[regime], 0.0, 0.0)
            return Verdict(regime, ticks, apart, None if regime == rival else SURE_ENOUGH)
    state.next_challenge = state.seq + ticks // 4
    return None


def hear_homecoming(ledger: Ledger) -> Verdict | None:
    """The last ticks stand in a commoner regime. They may be a spike that passes it as it decays."""
    home, ticks, usual = ledger.state.home, ledger.state.home_ticks, ledger.book[USUAL]

    def portrait_of(count: int) -> Floats:
        return ledger.portray(*ledger.ticks(count))

    def distance_from(page: int) -> float:
        return float(np.square(ledger.differences_from(page, visit, 1.0, 0.0).max(axis=1)).sum())

    visit, latest = portrait_of(rule.VOLATILITY_STAY), portrait_of(rule.VOLATILITY_STAY // 2)
    away, still = (np.abs(part[:, LEVEL] - usual[:, LEVEL]) / usual[:, SPREAD] for part in (visit, latest))
    decays = away.max() > 1 and still[away.argmax()] < _STANDING * away.max()
    if decays or is_too_brief(ledger, ticks) or distance_from(home) > distance_from(USUAL):
        return None
    return Verdict(home, ticks, ledger.differences_from(USUAL, ledger.book[home], 0.0, 0.0), SURE_ENOUGH)


def _heads_for(state: TrackerState, rival: int, values: Floats) -> bool:
    """A single series that is pulled towards a level shows it in its moves before it gets there.

    The first of the values is the one before the visit. A young regime's own swing would pass for that.
    """
    own = state.theta.item(state.regime, steps.LEVEL)
    gap = state.theta.item(rival, steps.LEVEL) - own
    pull = -math.expm1(-math.exp(state.theta.item(rival, steps.REVERSION)))
    felt = pull * abs(gap) * math.sqrt(min(len(values) - 1, 4)) > _FELT * state.volatility.item(state.regime)
    if not felt or state.ticks[state.regime] < rule.YOUTH or pull >= 0.5 or state.slope.item(rival):
        return False
    ways = (values[:-1] + (values[1:] - values[:-1]) / pull - own) / gap
    return abs(np.sort(ways).item((len(ways) - 1) // 2) - 1) < 0.35 and ways[-rule.PATIENCE :].min() > 0.4


def _has_got_there(ledger: Ledger, rival: int, visit: Floats) -> bool:
    """Whether the ticks stand at the rival's level, and that is plainly another."""
    state, usual, known = ledger.state, ledger.book[USUAL], ledger.book[rival]
    gaps = np.abs(known[:, LEVEL] - usual[:, LEVEL])
    there = np.abs(visit[:, LEVEL] - known[:, LEVEL]) < rule.DRIFT * gaps
    if not (there & (gaps > rule.PLAIN * np.maximum(known[:, SPREAD], usual[:, SPREAD]))).any():
        return False
    # The shorter the stays, the less proof a switch needs.
    doubt = min(-math.log(state.rates[state.regime].sum() + 1e-9), _MOST_DOUBT) * state.caution**0.25
    return bool(ledger.differences_from(USUAL, visit, max(doubt, 1.0))[IN_LEVEL].max() > 1)


def _often_repeats(values: Floats) -> bool:
    """The filter takes every repeat for calm, so it is no judge of such ticks."""
    return bool(np.mean(values[:, 1:] == values[:, :-1]) > rule.DRIFT)


def _is_borne_out(ledger: Ledger, rival: int, visit: Floats, ticks: int) -> bool:
    """For a rival that single ticks do not tell from the confirmed regime. The rarer one needs the proof."""
    state, usual, apart = ledger.state, ledger.book[USUAL], ledger.differences_from(USUAL, visit, 1.0)
    if state.louder[rival]:
        return bool(ticks >= rule.PATIENCE and apart[IN_VOLATILITY].max() > 1)
    if ticks < (2 * rule.LASTING if has_moved(apart) else rule.VOLATILITY_STAY):
        return False
    commoner = ledger.book[rival, 0, TICKS] > ledger.book[state.regime, 0, TICKS]
    if commoner and ticks >= rule.VOLATILITY_STAY and not _often_repeats(ledger.ticks(ticks + rule.YOUTH)[0]):
        return True
    length = min(ticks, scan.LONGEST)
    return apart.max() > 1 and scan.departs(state, usual, ledger.scores, state.seq - 1, length, length)
