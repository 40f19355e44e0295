"""From a look to an event."""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import bar
from tracker.inference.joint.portraits import Portrait
from tracker.model import rule
from tracker.online.deciding.births import certainty_of
from tracker.online.deciding.stay import search_cost
from tracker.online.joint import book
from tracker.online.joint.findings import Finding, strayed
from tracker.online.joint.looks import look
from tracker.online.joint.state import TIME, UP, JointState
from tracker.online.results import Change


class Onset(NamedTuple):
    rows: int  # ago
    time: float


def alarm_of(state: JointState) -> float:
    """Raised with the count of columns, since each can sound it."""
    return rule.WATCH_ALARM * min(state.caution, 1.0) + math.log(len(state.floors))


def switch(
    state: JointState, regime: int, onset: Onset, sides: tuple[Portrait, Portrait], gain: float | None = None
) -> Change:
    """Its columns are positions."""
    old, regimes = state.regime, state.regimes
    stood = regimes.levels[old]
    earlier = state.values(onset.rows + 1)[0] if state.learns else regimes.working(state.carried[0])
    stood = np.where(regimes.wanders & (earlier == earlier), earlier, stood)
    aspects, columns = state.yardstick().account(*sides)
    certainty = None if gain is None else certainty_of(max(gain, rule.BAR))
    book.enter(state, regime, onset.rows, certainty)
    state.telling = columns[0] if columns else 0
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


def follow(state: JointState, found: Finding) -> Change | None:
    onset = Onset(found.rows, state.latest(found.rows).item(0, TIME))
    if state.too_short(*onset):
        state.watch[..., UP:], state.next_look = 0.0, state.seq + 1 + found.rows // rule.VOLATILITY_STAY
        return None
    began, arriving = state.seq - found.rows, _arriving(state, found)
    if state.young:
        book.describe(state, state.regime, found.before)
        if not state.others:
            state.looks[state.regime, 0] = found.before.spread
    book.note_leaps(state, found.leaps, found.before)
    state.since, state.watch[..., UP:] = began, 0.0
    if arriving:
        book.describe(state, state.regime, found.after)
        state.last_birth = state.seq
        return None
    regime = _place(state, found.after, found.before)
    return None if regime is None else switch(state, regime, onset, (found.before, found.after), found.gain)


def _arriving(state: JointState, found: Finding) -> bool:
    """Whether this is the rest of the change that the confirmed regime was born of."""
    if state.visits[state.regime] != 1 or not state.last_birth:
        return False
    yardstick, own = state.yardstick(), state.known(state.regime)
    # A gradual change may have been announced half way. Any other is its own, unless it comes at once.
    goes_on = not found.leaps.any() and state.telling in yardstick.account(found.before, found.after)[1]
    last_stir = state.last_birth if goes_on else state.since
    if state.seq - found.rows >= last_stir + rule.VOLATILITY_STAY * state.pace:
        return False
    here = yardstick.distance(own, found.after)
    return all(yardstick.distance(state.known(regime), found.after) >= here for regime in state.others)


def _correct(state: JointState) -> Change | None:
    """A visit is recognised from its first ticks. With more of them, it may prove to be grossly another."""
    rows, known = state.seq - state.since, state.known(state.regime)
    if state.visits[state.regime] < 2 or not rule.VOLATILITY_STAY <= rows / state.pace <= rule.YOUTH:
        return None
    visit, onset = state.portrait(state.values(rows)), Onset(rows, state.latest(rows).item(0, TIME))
    if state.yardstick().distance(known, visit, rule.DOUBT * state.caution) < rule.PLAIN or state.too_short(
        *onset
    ):
        return None
    regime = _place(state, visit, known)
    return None if regime is None else switch(state, regime, onset, (known, visit), rule.BAR)


def take_a_look(state: JointState) -> Change | None:
    found, shortfall = look(state, bar(state.caution) + search_cost(state.seq // state.pace))
    if found := found or strayed(state):
        return follow(state, found)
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
