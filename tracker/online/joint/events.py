"""From a look or a challenge to an event."""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import bar
from tracker.inference.joint.portraits import Portrait
from tracker.model import rule
from tracker.online.deciding.stay import search_cost
from tracker.online.joint import book
from tracker.online.joint.looks import Finding, look, strayed
from tracker.online.joint.state import ONSET, ONSET_TIME, TIME, UP, JointState
from tracker.online.results import Change

_SURE = 30.0  # nats; more would round the other regimes' probability to nothing


class Onset(NamedTuple):
    rows: int  # ago
    time: float


def alarm_of(state: JointState) -> float:
    """Raised with the count of columns, since each can sound it."""
    return rule.WATCH_ALARM * min(state.caution, 1.0) + math.log(len(state.floors))


def _switch(
    state: JointState, regime: int, onset: Onset, sides: tuple[Portrait, Portrait], gain: float | None = None
) -> Change:
    """Its columns are positions."""
    old, regimes = state.regime, state.regimes
    stood = regimes.levels[old]
    earlier = state.values(onset.rows + 1)[0] if state.learns else regimes.working(state.carried[0])
    stood = np.where(regimes.wanders & (earlier == earlier), earlier, stood)
    aspects, columns = state.yardstick().account(*sides)
    certainty = None if gain is None else 1 / (1 + math.exp(-min(max(gain, rule.BAR), _SURE)))
    book.enter(state, regime, onset.rows, certainty)
    return Change(
        "new_regime" if state.visits[regime] == 1 else "switch",
        state.seq - 1,
        old,
        regime,
        min(state.p.item(regime), 1.0),
        onset.time,
        state.seq - onset.rows,
        aspects,
        tuple(regimes.natural(stood).tolist()),
        [*columns],
    )


def _place(state: JointState, visit: Portrait, before: Portrait) -> int | None:
    """The known regime that the rows belong to, or a new one. None if they are still the confirmed one's."""
    distance = state.yardstick().distance
    here = distance(state.known(state.regime), visit)
    if here < 1:
        return None
    apart = {regime: distance(state.known(regime), visit) for regime in state.others}
    nearer = [i for i in apart if apart[i] < min(here, distance(state.known(i), before))]
    nearest = min(nearer, key=apart.__getitem__, default=None)
    # Among many columns some always differ. It is enough that the rows have gone most of the way there.
    enough = max(1, rule.DRIFT * here)
    if nearest is not None and distance(state.known(nearest), visit, rule.DOUBT * state.caution) < enough:
        return nearest
    if (slot := book.free_slot(state, visit)) is None:
        return nearest
    book.add_regime(state, slot, visit)
    return slot


def _follow(state: JointState, found: Finding) -> Change | None:
    onset = Onset(found.rows, state.latest(found.rows).item(0, TIME))
    if state.too_short(*onset):
        state.watch[..., UP:], state.next_look = 0.0, state.seq + 1 + found.rows // rule.VOLATILITY_STAY
        return None
    first_visit, began = state.visits[state.regime] == 1, state.seq - found.rows
    # A leap is a change of its own, unless it comes at once. A gradual change may have been announced half way.
    last_stir = state.since if found.leaps.any() else state.last_birth
    arriving = first_visit and state.last_birth and began < last_stir + rule.VOLATILITY_STAY * state.pace
    if first_visit and state.ticks[state.regime] <= rule.LOOK_BACK * state.pace:
        book.describe(
            state, state.regime, found.before
        )  # a young regime has been fitted to the change as well
    book.note_leaps(state, found.leaps, found.before)
    state.since, state.watch[..., UP:] = began, 0.0
    if arriving and not _returns(state, found.after):  # the change that it was born of was not over
        book.describe(state, state.regime, found.after)
        state.last_birth = state.seq
        return None
    regime = _place(state, found.after, found.before)
    return None if regime is None else _switch(state, regime, onset, (found.before, found.after), found.gain)


def _returns(state: JointState, visit: Portrait) -> bool:
    distance = state.yardstick().distance
    here = distance(state.known(state.regime), visit)
    return any(distance(state.known(regime), visit) < here for regime in state.others)


def _correct(state: JointState) -> Change | None:
    """A visit is recognised from its first ticks. With more of them, it may prove to be grossly another."""
    rows, known = state.seq - state.since, state.known(state.regime)
    if state.visits[state.regime] < 2 or not rule.VOLATILITY_STAY <= rows / state.pace <= rule.YOUTH:
        return None
    visit, onset = state.portrait(state.values(rows)), Onset(rows, state.latest(rows).item(0, TIME))
    if state.yardstick().distance(known, visit, rule.DOUBT * state.caution) < rule.PLAIN or state.too_short(*onset):
        return None
    regime = _place(state, visit, known)
    return None if regime is None else _switch(state, regime, onset, (known, visit), rule.BAR)


def take_a_look(state: JointState) -> Change | None:
    found, shortfall = look(state, bar(state.caution) + search_cost(state.seq // state.pace))
    if found := found or strayed(state):
        return _follow(state, found)
    if change := _correct(state):
        return change
    state.vain_looks = 1 + state.vain_looks * math.exp((state.last_look - state.seq) / rule.LOOK_BACK)
    state.last_look = state.seq
    # The further it fell short, the later the next look. A young model has learned the change too.
    shortfall, sums = min(shortfall, 1.0), state.watch[..., UP:]
    np.minimum(sums, alarm_of(state) * (0.9 - shortfall / 2), out=sums)
    if state.next_look <= state.seq and state.seq - state.last_birth < rule.LOOK_BACK * state.pace:
        state.next_look = state.seq + state.pace + int((state.seq - state.since) * shortfall**2 / 2)
    state.mind_slopes()
    return None


def _plainly_there(state: JointState, rival: int, rows: int) -> bool:
    """Whether the two levels are plainly apart, and each of the last rows is near the rival's."""
    yardstick, here, there = state.yardstick(), state.known(state.regime), state.known(rival)
    gaps = yardstick.gaps(here, there)
    weights = yardstick.precision(here) @ gaps
    if gaps @ weights < rule.PLAIN**2:
        return False
    wider, latest = yardstick.units(here, there), state.values(rows)
    astray = (latest - there.level).clip(-1e9 * wider, 1e9 * wider) / wider * yardstick.anchored
    astray = np.where(astray == astray, astray, -gaps)  # a gap is no sign of having moved
    along = np.abs(astray @ weights) / (gaps @ weights)
    near = np.abs(astray).max() < max(rule.SPIKE, rule.BURST * np.abs(gaps).max())
    return bool(near and (along < rule.BURST).all())


def hear_challenge(state: JointState, patience: int) -> Change | None:
    """The filter favours another regime. Unless it is plainly right, the rows since must bear it out."""
    rival = int(state.p.argmax())
    rows = state.seq - max(int(state.cases[ONSET, rival]), state.since)
    kept = state.latest(rows)
    onset = Onset(rows, kept.item(0, TIME) if len(kept) == rows else state.cases.item(ONSET_TIME, rival))
    if rival not in state.others or state.too_short(*onset):
        return None
    distance, here, there = state.yardstick().distance, state.known(state.regime), state.known(rival)
    if state.settings.min_shift and distance(here, there) < 1:
        return None
    if not state.births or _plainly_there(state, rival, patience * state.pace):
        return _switch(state, rival, onset, (here, there))
    state.next_hearing = state.seq + rows // rule.LASTING
    if rows < 2 * rule.LASTING * state.pace:
        return None
    visit = state.portrait(state.values(rows))
    if distance(there, visit) > (1 - rule.DRIFT) * distance(here, visit):
        return None
    doubt = rule.DOUBT * state.caution
    left = rows >= rule.VOLATILITY_STAY * state.pace and distance(here, visit, doubt) > 1
    if left and distance(there, visit, doubt) < 1 and (here.slope == there.slope).all():
        return _switch(state, rival, onset, (here, visit))
    found, _ = look(state, bar(state.caution))  # the filter has named the regime, so no search is paid for
    if found and distance(there, found.after, doubt) < 1 < distance(here, found.after):
        return _follow(state, found)
    return None
