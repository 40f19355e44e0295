"""A joint tracker's work: rows go through the kernels until one needs Python."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from msgspec import structs

from tracker.inference.joint.density import WEIGHT, prepare, weigh
from tracker.inference.joint.em import transition_of
from tracker.inference.joint.portraits import implied_looks
from tracker.inference.joint.steps import AGE, BLOCK, VALUE, fill_steps
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.joint.parameters import JointModel
from tracker.model.joint.regimes import model_fields, regimes_of
from tracker.model.joint.table import Columns
from tracker.model.settings import Settings
from tracker.online.filtering.ticking import FIRST_BLOCK
from tracker.online.joint import book, events, ticking
from tracker.online.joint.challenges import hear_challenge
from tracker.online.joint.refit import refit, schedule
from tracker.online.joint.state import NEVER, JointState
from tracker.online.results import Change, State, States
from tracker.online.tally import Tally

_RULED_OUT = -1e6  # the log density of a regime that has been merged into another

# Is shown each run of rows over which the model stays the same: their first seq, the planes and totals of
# their weighing, each regime's probability before each row, and the tail.
Witness = Callable[[int, Floats, Floats, Floats, float], None]


class JointEngine:
    def __init__(
        self, settings: Settings, columns: Columns, tally: Tally, model: JointModel | None = None
    ) -> None:
        settings.check_joint()
        self.columns, self.tally, self.state = columns, tally, JointState.blank(settings, len(columns))
        self.witness: Witness | None = None
        if model:
            self._start_from(model)
        self.derive()

    def _start_from(self, model: JointModel) -> None:
        state, settings, size = self.state, self.state.settings, len(model.levels)
        state.regimes = regimes_of(model, model.typical_step or settings.dt, settings.noise)
        state.typical, state.looks = model.typical_step or 0.0, implied_looks(state.regimes)
        state.next_p[:size], state.ticks[:size], state.visits[:size] = 1 / size, settings.window / size, 2
        state.alive[:size], state.leaps = True, np.ptp(state.regimes.levels, axis=0) * ~state.regimes.wanders
        state.jumps[:size, :size] = state.regimes.rates * state.ticks[:size, None]
        book.reset_watch(state)

    def derive(self) -> None:
        """What follows from the parameters."""
        state = self.state
        if state.size:
            self._prepared = prepare(state.regimes, state.settings.level_weight or 0.0)
            self._prepared.heights[~state.alive[: state.size]] = _RULED_OUT
            self._transition, self._volatility = transition_of(state.regimes.rates), state.regimes.volatility
            self._loose = state.regimes.wanders | ~state.regimes.moves
        self._patience = max(round(rule.PATIENCE * state.caution), 1)
        limits = self._limits = np.zeros(ticking.PACE + 1)
        limits[ticking.THRESHOLD] = rule.threshold(state.caution)
        limits[ticking.PATIENCE], limits[ticking.PACE] = self._patience * state.pace, state.pace
        limits[ticking.ALLOWANCE], limits[ticking.ALARM] = (
            rule.WATCH_ALLOWANCE,
            events.alarm_of(state) * state.births,
        )
        limits[ticking.LASTING] = rule.LASTING * state.pace
        limits[ticking.LOOK_BACK], limits[ticking.SPIKE] = rule.LOOK_BACK * state.pace, rule.SPIKE

    def advance(self, rows: Floats, times: Floats) -> States:
        state, (count, width), most = self.state, rows.shape, FIRST_BLOCK
        level, volatility, slope = np.full((3, count, width), math.nan)
        p, surprise = np.full((count, len(state.p)), math.nan), np.full(count, math.nan)
        seq, row = np.arange(state.seq, state.seq + count), 0
        out = States(seq, np.full(count, -1), level, p, surprise, {}, volatility, slope, columns=self.columns)
        while row < count:
            due = min(state.next_refit, state.next_look if state.next_look > state.seq else NEVER)
            part, asks = slice(row, row + min(most, due - state.seq, count - row)), 0
            if state.size:
                part, asks = self._filter(rows, times, part, out)
            else:
                self._pass(rows[part], times[part])
            row, most = part.stop, FIRST_BLOCK if asks else min(2 * most, BLOCK)
            if (asks or state.seq >= due) and (change := self._attend(asks)):
                out.changes[row - 1] = structs.replace(
                    change, columns=[self.columns[int(c)] for c in change.columns]
                )
                self._answer(out, slice(row - 1, row), state.carried[:1], state.p[None, : state.size])
        return out

    def _filter(self, rows: Floats, times: Floats, part: slice, out: States) -> tuple[slice, int]:
        """Takes these rows up to the first that asks for something. Returns them, and what is asked."""
        state = self.state
        if state.seq == 1 and not state.typical:
            self._learn_step(times.item(part.start) - state.last_time)
        part = part if state.seq else slice(part.start, part.start + 1)
        count, size = part.stop - part.start, state.size
        steps, surprises = np.empty((3, rows.shape[1], count)), np.empty(count)
        predicted, filtered = np.empty((size, count + 1)), np.empty((size, count))
        fill_steps(rows[part], state.regimes.proportional, state.carried.copy(), steps)
        planes, totals = weigh(steps, self._prepared)
        predicted[:, 0] = state.next_p[:size]
        ticking.filter_rows(planes, self._transition, predicted, filtered, surprises)
        if not state.seq:  # a given model starts in the nearest regime
            state.regime = int(filtered.argmax())
        taken, asks = self._follow(steps, times[part], planes[WEIGHT], filtered)
        part = slice(part.start, part.start + taken)
        for column in state.regimes.proportional.nonzero()[0]:  # the value's density, not its logarithm's
            surprises += np.where(steps[AGE, column] > 0, steps[VALUE, column], 0.0)
        out.surprise[part] = surprises[:taken]
        if self.witness:
            self.witness(
                state.seq, planes[..., :taken], totals[:, :taken], predicted[:, :taken], state.regimes.tail
            )
        self._answer(out, part, _held(rows[part], state.carried[0]), filtered[:, :taken].T)
        state.p[:size], state.next_p[:size] = filtered[:, taken - 1], predicted[:, taken]
        state.ticks[state.regime] += taken
        self._pass(rows[part], times[part])
        return part, asks

    def _follow(self, steps: Floats, times: Floats, weights: Floats, filtered: Floats) -> tuple[int, int]:
        state, prepared, limits = self.state, self._prepared, self._limits
        limits[ticking.NEXT_HEARING] = state.next_hearing
        # Misses that keep raising the alarm in vain earn ever longer rests.
        limits[ticking.NEXT_ALARM] = state.last_look + state.vain_looks - rule.LASTING
        limits[ticking.AGE_OF_WATCH] = state.seq - state.since + rule.VOLATILITY_STAY * state.pace
        own = prepared.lines[state.regime], prepared.precision[state.regime], state.regime, state.seq
        books = limits, np.empty(steps.shape[1:]), state.cases, state.watch, state.jolts
        return ticking.follow(steps, times, weights, filtered, *own, *books)

    def _learn_step(self, gap: float) -> None:
        """A given model names no typical step, so the first one stands in."""
        state, dt = self.state, self.state.settings.dt
        state.typical = gap if gap > 0 else dt
        if state.typical != dt:
            state.regimes = regimes_of(
                JointModel(**model_fields(state.regimes, self.columns, dt)), state.typical
            )
            state.jumps *= state.typical / dt
            self.derive()

    def _pass(self, rows: Floats, times: Floats) -> None:
        """Move the window and the clock past these rows."""
        state = self.state
        fill_steps(rows, state.regimes.proportional, state.carried, np.empty((3, *rows.shape[::-1])))
        if state.learns:
            state.keep(rows, times)
        latest = np.maximum(np.maximum.accumulate(times), state.latest_time)
        state.late, state.latest_time = state.late + int(np.count_nonzero(times < latest)), latest.item(-1)
        state.seq, state.last_time = state.seq + len(rows), times.item(-1)

    def _answer(self, out: States, part: slice, values: Floats, p: Floats) -> None:
        out.regime[part], out.p[part] = self.state.regime, 0.0
        out.p[part, : p.shape[1]] = p
        out.level[part], out.volatility[part], out.slope[part] = self._describe(values)

    def _describe(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The level, volatility and slope at these values. A column that wanders stands at its value."""
        state, regimes = self.state, self.state.regimes
        size = np.where(regimes.proportional, np.abs(values), 1.0)
        level = np.where(self._loose, values, regimes.levels[state.regime])
        return level, self._volatility[state.regime] * size, regimes.slopes[state.regime] / state.step * size

    def _attend(self, asks: int) -> Change | None:
        """Do what the last row left to Python."""
        state, change, born, since = self.state, None, self.state.last_birth, self.state.since
        looking = asks & ticking.LOOK or state.seq == state.next_look
        if asks & ticking.STIRRED:
            state.next_look = state.seq + rule.LASTING * state.pace - 1
        try:
            if asks & ticking.CHALLENGED:
                change = hear_challenge(state, self._patience)
            if state.births and looking and not change:
                change = events.take_a_look(state)
        except (ArithmeticError, ValueError) as error:
            state.since, state.cases[:] = state.seq, 0.0
            book.reset_watch(state)
            self.tally.note_failure("comparison", state.seq - 1, error)
        if state.last_birth != born:
            schedule(state)
        if state.seq >= state.next_refit or (asks & ticking.STIRRED and state.seq >= rule.WARM_UP):
            self._refit()
        elif change or state.since != since:
            self.derive()
        self.tally.counts["events"] += change is not None
        return change

    def _refit(self) -> None:
        state, started = self.state, perf_counter()
        try:
            refit(state)
            self.tally.counts["refits"] += 1
        except (ArithmeticError, ValueError) as error:
            self.tally.note_failure("refit", state.seq - 1, error)
        schedule(state)
        self.derive()
        self.tally.refit_seconds += perf_counter() - started

    def standing(self) -> State:
        state = self.state
        if not (state.size and state.seq):
            return State(state.seq - 1, None, None, None, None)
        level, volatility, slope = (tuple(each.tolist()) for each in self._describe(state.carried[0]))
        p = tuple(state.p.tolist())
        return State(state.seq - 1, state.regime, level, p, None, volatility=volatility, slope=slope)

    def frozen_copy(self) -> "JointEngine":
        twin, state = copy.copy(self), self.state
        changing = ("carried", "p", "next_p", "cases", "ticks", "jumps")
        twin.state = replace(state, **{name: getattr(state, name).copy() for name in changing})
        twin.state.window, twin.state.filled = state.window[:0], 0
        twin.state.next_refit, twin.state.next_look, twin.state.next_hearing = NEVER, 0, NEVER
        twin._limits = self._limits.copy()
        twin._limits[ticking.ALARM] = 0.0
        return twin

    def load(self, stored: dict[str, Any]) -> None:
        try:
            self.state.load(stored)
            self.derive()
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the snapshot is damaged: {error!r}") from None

    def snapshot_limit(self) -> int:
        """Beside the window and the names, a regime has a matrix, and a few numbers a column and a regime."""
        most, width = len(self.state.p), len(self.columns)
        return (
            self.state.window.nbytes
            + 4 * len(repr(self.columns))
            + 8 * most * (width + most + 12) ** 2
            + self.state.watch.nbytes
            + 4096
        )

    def model(self) -> JointModel | None:
        state = self.state
        if not (state.size and state.regimes.moves.any()):
            return None
        return JointModel(**model_fields(state.regimes, self.columns, state.step))


def _held(rows: Floats, last: Floats) -> Floats:
    """Each gap filled with its column's last value."""
    gaps = rows != rows
    if not gaps.any():
        return rows
    sources = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(rows) + 1)[:, None]))
    return np.take_along_axis(np.vstack([last, rows]), sources, axis=0)
