"""What the rows were like on either side of a change."""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import slope_of
from tracker.inference.joint.columns import steady_slopes
from tracker.inference.joint.portraits import Portrait
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.deciding.breaks import STEPS, Break
from tracker.online.joint.state import JointState
from tracker.online.joint.views import View


class Finding(NamedTuple):
    rows: int  # since the change began
    gain: float
    before: Portrait
    after: Portrait
    leaps: Floats  # by column, a plain step of level at the onset; else 0


def finding_of(state: JointState, values: Floats, view: View, found: Break) -> Finding:
    """`found.at` counts the ticks from the onset to the end of the stay."""
    rows = min(found.at * state.pace - state.pace // 2, len(values) - rule.LASTING)
    at, column = len(values) - rows, view.column
    at_once = found.far or view.of_noise or found.shapes == {"scale"}
    arrived = at if at_once else at + max(min(rows // 2, rows - rule.LASTING), 0)
    before, after = state.portrait(values[:at]), state.portrait(values[arrived:])
    before.slope[:] = state.regimes.slopes[state.regime]
    if column is not None and _changes_slope(state, column, found):
        series = values[at:, column]
        clock = np.flatnonzero(series == series)
        slope = slope_of(series[clock], clock.astype(float), state.floors.item(column))[0]
        after.slope[column] = slope * (abs(slope) * rule.PLAIN > abs(before.slope[column]))
    stepped = column if found.shapes & STEPS and (found.far or found.trending or view.walks) else None
    return Finding(rows, found.gain, before, after, _leaps(state, values, at, before, stepped))


def _changes_slope(state: JointState, column: int, found: Break) -> bool:
    """A short ramp is only the way to another level, and so is any in a column that is known to leap."""
    steady = not found.may_be_step and found.at >= rule.VOLATILITY_STAY and not state.leaps[column]
    return "ramp" in found.shapes and bool(steady or state.regimes.slopes[state.regime, column])


def _leaps(state: JointState, values: Floats, at: int, before: Portrait, stepped: int | None) -> Floats:
    """A wandering column's leap must be vast, unless the comparison has shown that it `stepped`.

    Where such a column has been means nothing, so `before` is made what it was just before its leap.
    """
    reach, wanders, shock = rule.LASTING * state.pace, state.regimes.wanders, before.noise / math.sqrt(2)
    just, then = state.portrait(values[max(at - reach, 0) : at]), state.portrait(values[at : at + reach])
    leaps = np.nan_to_num(np.abs(then.level - just.level))
    vast = rule.PLAIN * (np.maximum(just.spread, then.spread) + before.noise)
    walk_scale = np.where(np.arange(len(leaps)) == stepped, shock, vast)
    leaps *= leaps > rule.PLAIN * np.where(wanders, walk_scale, before.spread)
    leapt = wanders & (leaps > 0)
    before.level[leapt], before.spread[leapt] = just.level[leapt], np.maximum(just.spread, shock)[leapt]
    return leaps


def strayed(state: JointState) -> Finding | None:
    """A column that has climbed far from a level that it long kept. The comparison excuses that as a walk."""
    values, recent = state.stay(), 2 * rule.LASTING * state.pace
    if len(values) < 2 * recent or state.ticks[state.regime] < rule.YOUTH * state.pace:
        return None
    known, visit = state.known(state.regime), state.portrait(values[-recent:])
    gaps = np.abs(state.yardstick().gaps(known, visit)) * (visit.ticks >= rule.LASTING)
    gaps *= np.abs(visit.level - known.level) > state.least_drifts() + rule.DOUBT * visit.spread
    if gaps[column := gaps.argmax()] < 2 * rule.PLAIN * state.caution:
        return None
    if steady_slopes(values[:, [column]], state.floors[[column]]).any():  # a refit will give it its slope
        state.next_refit = state.seq
        return None
    gone = (values[:, column] - known.level[column]) / (visit.level[column] - known.level[column])
    rows = int(np.nancumsum(gone[::-1].clip(0, 1) - rule.DRIFT).argmax()) + 1
    if not recent <= rows <= len(values) - rule.LASTING:
        return None
    return Finding(rows, rule.BAR, known, visit, np.zeros(len(gaps)))
