"""A switch to a known regime that the filter has come to favour."""

import numpy as np

from tracker.inference.comparison import bar
from tracker.model import rule
from tracker.online.joint.events import Onset, follow, switch
from tracker.online.joint.looks import look
from tracker.online.joint.state import ONSET, ONSET_TIME, TIME, JointState
from tracker.online.results import Change


def _plainly_there(state: JointState, rival: int, rows: int) -> bool:
    """Whether the two levels are plainly apart, and each of the last rows is near the rival's."""
    yardstick, here, there = state.yardstick(), state.known(state.regime), state.known(rival)
    gaps = yardstick.gaps(here, there)
    weights = yardstick.precision(here) @ gaps
    if gaps @ weights < rule.PLAIN**2:
        return False
    wider, latest = yardstick.units(there), state.values(rows)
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
        return switch(state, rival, onset, (here, there))
    state.next_hearing = state.seq + rows // rule.LASTING
    if rows < 2 * rule.LASTING * state.pace:
        return None
    visit = state.portrait(state.values(rows))
    if distance(there, visit) > (1 - rule.DRIFT) * distance(here, visit):
        return None
    doubt = rule.DOUBT * state.caution
    left = rows >= rule.VOLATILITY_STAY * state.pace and distance(here, visit, doubt) > 1
    if left and distance(there, visit, doubt) < 1 and (here.slope == there.slope).all():
        return switch(state, rival, onset, (here, visit))
    found, _ = look(state, bar(state.caution))  # the filter has named the regime, so no search is paid for
    if found and distance(there, found.after, doubt) < 1 < distance(here, found.after):
        return follow(state, found)
    return None
