"""Whether the present stay holds a change: some view must win the comparison, and the rows must differ."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tracker.inference.comparison import Stretch, slope_of
from tracker.inference.joint.columns import steady_slopes
from tracker.inference.joint.portraits import Portrait
from tracker.model import rule
from tracker.model.amounts import ticks_or_seconds
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.deciding.breaks import STEPS, Break, Trial
from tracker.online.deciding.mattering import Sides
from tracker.online.deciding.stay import search_cost
from tracker.online.joint.state import JointState
from tracker.online.joint.views import View, column_price, level_views, noise_views
from tracker.online.proposing.onsets import propose

NOTHING_PROPOSED = 0.75  # counts as falling this share of the bar short


class Finding(NamedTuple):
    rows: int  # since the change began
    gain: float
    before: Portrait
    after: Portrait
    leaps: Floats  # by column, a plain step of level at the onset; else 0


def stay_of(state: JointState) -> Floats:
    """A comparison must see past the shortest visit that the user wants to hear of."""
    ticks, time = ticks_or_seconds(state.settings.min_stay)
    wanted = 2 * max(ticks, int(min(time / state.step, state.settings.window)))
    return state.values(min(state.seq - state.since, max(rule.LOOK_BACK * state.pace, wanted)))


def _views(state: JointState, values: Floats, bar: float) -> Iterator[View]:
    regimes, detect, moves = state.regimes, state.settings.detect, state.regimes.moves
    for column in np.flatnonzero(moves).tolist():
        yield View(values[:, column], column_price(int(moves.sum())), column)
    # Sums of rounded columns no longer show their rounding, so it is added to them as the noise that it is.
    values = values + state.roundings * np.random.default_rng(state.seq).uniform(-1, 1, values.shape) * math.sqrt(3)
    if "level" in detect:
        yield from level_views(values[:, moves & ~regimes.wanders], bar)
    if "volatility" in detect:
        misses = values[1:] - regimes.memory**state.pace * values[:-1]
        yield from noise_views(misses[:, moves], bar)


def _judge(state: JointState, view: View, bar: float) -> tuple[Break | None, float]:
    """The view's best break, with its onset counted from the end; and the share of its bar it lacks."""
    rows = np.flatnonzero(view.values == view.values)
    if len(rows) < 2 * rule.LASTING or not (stretch := Stretch.of(view.values[rows], 0.0 if view.column is None else state.roundings.item(view.column))):
        return None, NOTHING_PROPOSED
    bar, column = bar + view.price, view.column
    wanders = column is not None and bool(state.regimes.wanders[column]) and not state.regimes.slopes[state.regime, column]
    if not (onsets := propose(stretch, bar, wanders)):
        return None, NOTHING_PROPOSED
    detect: tuple[Aspect, ...] = ("level",) if column is None else state.settings.detect
    if wanders:  # every walk has stretches that slope
        detect = tuple(aspect for aspect in detect if aspect != "trend")
    clock, drift = np.arange(len(rows), dtype=float), 0.0 if column is None else state.least_drifts().item(column)
    youth = max(search_cost(rule.LOOK_BACK) - search_cost(state.seq // state.pace), 0.0)
    trial = Trial(Sides(stretch, clock, drift / stretch.unit), clock, detect, bar, youth, wanders, False)
    if not (found := trial.best_break(onsets)):
        return None, NOTHING_PROPOSED
    lasted = not view.of_noise or min(found.at, len(rows) - found.at) >= rule.VOLATILITY_STAY
    shortfall = 0.0 if lasted and trial.passes(found) else max(1 - found.gain / bar, 1e-9)
    return replace(found, at=len(view.values) - rows.item(found.at), gain=found.gain - view.price), shortfall


def _finding(state: JointState, values: Floats, view: View, found: Break) -> Finding:
    rows = min(found.at * state.pace - state.pace // 2, len(values) - rule.LASTING)
    at, column = len(values) - rows, view.column
    at_once = found.far or view.of_noise or found.shapes == {"scale"}
    arrived = at if at_once else at + max(min(rows // 2, rows - rule.LASTING), 0)
    before, after = state.portrait(values[:at]), state.portrait(values[arrived:])
    before.slope[:] = state.regimes.slopes[state.regime]
    # A short ramp is the way to another level, and so is any in a column that is known to leap.
    steady = "ramp" in found.shapes and not found.may_be_step and found.at >= rule.VOLATILITY_STAY
    if column is not None and (state.regimes.slopes[state.regime, column] and "ramp" in found.shapes or steady and not state.leaps[column]):
        series = values[at:, column]
        clock = np.flatnonzero(series == series)
        slope = slope_of(series[clock], clock.astype(float), state.floors.item(column))[0]
        after.slope[column] = slope * (abs(slope) * rule.PLAIN > abs(before.slope[column]))
    stepped = found.shapes & STEPS and (found.far or found.trending)
    leaps = _leaps(state, values, at, before, column if stepped else None)
    return Finding(rows, found.gain, before, after, leaps)


def strayed(state: JointState) -> Finding | None:
    """"No change" can turn into a walk to excuse any climb, however long the regime has kept to its level."""
    values, recent = stay_of(state), 2 * rule.LASTING * state.pace
    if len(values) < 2 * recent or state.ticks[state.regime] < rule.YOUTH * state.pace:
        return None
    known, visit, yardstick = state.known(state.regime), state.portrait(values[-recent:]), state.yardstick()
    gaps = np.abs(yardstick.gaps(known, visit)) * (visit.ticks >= rule.LASTING)
    gaps *= np.abs(visit.level - known.level) > state.least_drifts() + rule.DOUBT * visit.spread
    if gaps[column := gaps.argmax()] < 2 * rule.PLAIN * state.caution:
        return None
    if steady_slopes(values[:, [column]], state.floors[[column]]).any():  # the change that it was born of goes on
        state.next_refit = state.seq
        return None
    gone = (values[:, column] - known.level[column]) / (visit.level[column] - known.level[column])
    rows = int(np.nancumsum(gone[::-1].clip(0, 1) - rule.DRIFT).argmax()) + 1
    if not recent <= rows <= len(values) - rule.LASTING:
        return None
    return Finding(rows, rule.BAR, known, visit, np.zeros(len(gaps)))


def _leaps(state: JointState, values: Floats, at: int, before: Portrait, stepped: int | None) -> Floats:
    """Where a wandering column has been means nothing: `before` is made what it was just before its leap."""
    reach = rule.LASTING * state.pace
    just, then = state.portrait(values[max(at - reach, 0) : at]), state.portrait(values[at : at + reach])
    leaps, wanders = np.nan_to_num(np.abs(then.level - just.level)), state.regimes.wanders
    usual = np.maximum(just.spread, then.spread) + before.noise
    shown = (np.arange(len(leaps)) == stepped) & (leaps > rule.PLAIN * before.noise / math.sqrt(2))
    leaps *= (wanders & (shown | (leaps > rule.PLAIN**2 * usual))) | (~wanders & (leaps > rule.PLAIN * before.spread))
    leapt = wanders & (leaps > 0)
    before.level[leapt], before.spread[leapt] = just.level[leapt], np.maximum(just.spread, before.noise / math.sqrt(2))[leapt]
    return leaps


def look(state: JointState, bar: float) -> tuple[Finding | None, float]:
    """The change that gains most. Failing one, the share of its bar by which the nearest view fell short."""
    values = stay_of(state)
    paced = values[(len(values) - 1) % state.pace :: state.pace]
    if len(paced) < 2 * rule.LASTING:
        return None, NOTHING_PROPOSED
    verdicts = [(view, *_judge(state, view, bar)) for view in _views(state, paced, bar)]
    winners = [(view, found) for view, found, shortfall in verdicts if found and not shortfall]
    for view, found in sorted(winners, key=lambda winner: -winner[1].gain):
        finding, yardstick = _finding(state, values, view, found), state.yardstick()
        yardstick.anchored[finding.leaps > 0] = True
        if yardstick.distance(finding.before, finding.after, 1.0 * view.of_noise) >= 1:
            return finding, 0.0
    return None, min((shortfall or NOTHING_PROPOSED for *_, shortfall in verdicts), default=1.0)
