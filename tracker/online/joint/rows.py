"""The model of several columns, with its filter and its EM."""

import copy
import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tracker.inference import portraits
from tracker.inference.joint.columns import FIRST_TAIL
from tracker.inference.joint.density import WEIGHT, prepare, weigh
from tracker.inference.joint.em import MOST_MEMORY, Expectation, Problem, maximise, rates_from, transition_of
from tracker.inference.joint.steps import AGE, BLOCK, VALUE, fill_steps, nothing_carried, steps_of
from tracker.inference.sample import typical_step
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.parameters import JointModel
from tracker.model.joint.regimes import LEAST_MEMORY, Regimes, fixed_tail, model_fields, regimes_of
from tracker.model.joint.table import Columns
from tracker.online.deciding.book import first_jumps
from tracker.online.filtering.answers import keep_within
from tracker.online.filtering.ticking import FIRST_BLOCK
from tracker.online.joint.ticking import filter_rows, follow_rows
from tracker.online.learning.floors import Floors
from tracker.online.learning.loyalty import leanings
from tracker.online.learning.memory import remember_switches
from tracker.online.state.ledger import Ledger
from tracker.online.state.record import REGIME
from tracker.online.state.window import TIME

_RULED_OUT = -1e6  # the log density of a regime that has been merged into another
_ITERATIONS = 2  # the next refit goes on from this one

# Is shown each run of rows over which the model stays the same: their first seq, the planes and totals of
# their weighing, each regime's probability before each row, and the tail.
Witness = Callable[[int, Floats, Floats, Floats, float], None]


class RowsFilter:
    """See `contract.Filter`. Each row is one step, whatever the time since the last."""

    def __init__(self, ledger: Ledger, columns: Columns) -> None:
        ledger.settings.check_joint()
        self._ledger, self._state, self.columns, width = (
            weakref.proxy(ledger),
            ledger.state,
            columns,
            len(columns),
        )
        none, each = np.zeros((0, width)), np.zeros(width)
        by_regime = (none, none.copy(), none.copy(), np.zeros((0, width, width)), np.zeros((0, 0)))
        tail = fixed_tail(ledger.settings.noise) or FIRST_TAIL
        self.regimes = Regimes(*by_regime, each, each.copy(), np.zeros(width, bool), tail)
        self.carried = nothing_carried(width)  # each column's last value, and its age
        self.witness: Witness | None = None

    def start_from(self, model: JointModel, step: float) -> None:
        state, size, width = self._state, len(model.levels), len(self.columns)
        self.regimes = regimes_of(model, step, self._ledger.settings.noise)
        state.size, state.rates[:size, :size], state.typical, state.step = size, self.regimes.rates, step, 0.0
        state.wanders[:width] = self.regimes.wanders
        state.least_value[:width] = 1e-300 * self.regimes.proportional

    def copy_for(self, ledger: Ledger) -> "RowsFilter":
        twin = copy.copy(self)
        twin._ledger, twin._state, twin.carried = weakref.proxy(ledger), ledger.state, self.carried.copy()
        return twin

    def _derive(self) -> None:
        """What follows from the parameters."""
        state, regimes = self._state, self.regimes
        regimes.rates, state.step = state.rates[: state.size, : state.size].copy(), 1.0
        self._prepared = prepare(regimes, self._ledger.settings.level_weight or 0.0)
        self._prepared.heights[state.heir[: state.size] != np.arange(state.size)] = _RULED_OUT
        self._transition = transition_of(regimes.rates)

    def advance(self, values: Floats, times: Floats, start: int, fields: Floats) -> tuple[int, int]:
        state, asks, most = self._state, 0, FIRST_BLOCK
        while start < len(times) and not asks:
            part = slice(start, start + (most if state.seq else 1))
            if state.seq == 1 and state.size and state.longest > rule.LOOK_BACK:
                # A given model names no typical step, so the first one stands in.
                gap, state.longest = times.item(start) - state.last_time, 1.0
                if gap > 0 and gap != state.typical:
                    self.start_from(
                        JointModel(**model_fields(self.regimes, self.columns, state.typical)), gap
                    )
            taken, asks = self._take(values[part], times[part], fields[:, part])
            start, most = start + taken, min(2 * most, BLOCK)
        return start, asks

    def _take(self, rows: Floats, times: Floats, out: Floats) -> tuple[int, int]:
        """Takes rows up to the first that asks for something. Returns their count, and what is asked."""
        state, ledger, (count, width), size = self._state, self._ledger, rows.shape, self._state.size
        steps, totals, first = np.empty((3, width, count)), np.empty(count), state.seq
        predicted, filtered, weights = (
            np.empty((size, count + 1)),
            np.empty((size, count)),
            np.empty((0, count)),
        )
        surprises, last = np.full(count, math.nan), self.carried[0].copy()
        if size:
            if not state.step:
                self._derive()
            fill_steps(rows, self.regimes.proportional, self.carried.copy(), steps)
            planes, seen = weigh(steps, self._prepared)
            predicted[:, 0], weights = state.p[:size], planes[WEIGHT]
            filter_rows(planes, self._transition, predicted, filtered, totals, surprises)
            if not first:  # a given model starts in the nearest regime
                state.regime = int(filtered.argmax())
            for c in self.regimes.proportional.nonzero()[0]:  # the value's density, not its logarithm's
                surprises += np.where(steps[AGE, c] > 0, steps[VALUE, c], 0.0)
        arrays = ledger.window, ledger.book, ledger.scores
        taken, asks = follow_rows(state, *arrays, rows, times, weights, predicted, totals)
        fill_steps(rows[:taken], self.regimes.proportional, self.carried, np.empty((3, width, taken)))
        out = out[:, :taken]
        self._describe(_held(rows[:taken], last), out)
        out[1 + 3 * width], out[2 + 3 * width :] = surprises[:taken], 0.0 if size else math.nan
        if size:
            out[2 + 3 * width :][:size], state.p[:size] = filtered[:, :taken], predicted[:, taken]
            if self.witness:
                self.witness(
                    first, planes[..., :taken], seen[:, :taken], predicted[:, :taken], self.regimes.tail
                )
        return taken, asks

    def _describe(self, values: Floats, out: Floats) -> None:
        """The regime, level, volatility and slope at these rows. A wandering column stands at its value."""
        state, regimes, width = self._state, self.regimes, len(self.columns)
        out[REGIME], out[1 : 1 + 3 * width] = state.regime if state.size else -1, math.nan
        levels = np.full(values.shape, math.nan)
        if state.size:
            size = np.where(regimes.proportional, np.abs(values), 1.0)
            levels = np.where(
                regimes.wanders | ~regimes.moves, values, regimes.natural(regimes.levels[state.regime])
            )
            out[1 + width : 1 + 2 * width] = (regimes.volatility[state.regime] * size).T
            out[1 + 2 * width : 1 + 3 * width] = (regimes.slopes[state.regime] / state.typical * size).T
        if state.bounded:
            keep_within(values, levels, state.lowest, state.highest)
        out[1 : 1 + width] = levels.T if state.size else math.nan

    def answer_again(self, answer: Floats) -> None:
        self._describe(self.carried[:1], answer[:, None])

    def level(self, regime: int, time: float) -> Floats:
        last = self._ledger.working(self.carried[0, :, None])[:, 0]
        return np.where(self.regimes.wanders | ~self.regimes.moves, last, self.regimes.levels[regime])

    def portraits(self) -> Floats:
        regimes = self.regimes
        memory = np.broadcast_to(regimes.memory, regimes.levels.shape)
        implied = portraits.implied_portraits(
            regimes.levels, regimes.slopes / self._state.typical, regimes.volatility, memory
        )
        implied[:, regimes.wanders, portraits.LEVEL] = regimes.levels[0, regimes.wanders]
        implied[:, ~regimes.moves, portraits.TICKS] = 0.0
        for portrait, correlation in zip(implied, regimes.correlation, strict=True):
            portraits.set_correlation(portrait, correlation)
        return implied

    def copy_regime(self, regime: int, source: int) -> None:
        order = list(range(self._state.size))
        order[regime] = source
        self.regimes.rates = np.zeros((len(self.regimes.levels),) * 2)
        self.regimes, self._state.step = self.regimes.picked(order), 0.0

    def follow(self, regime: int, noise: bool = False) -> None:
        regimes, portrait, self._state.step = self.regimes, self._ledger.book[regime], 0.0
        seen = portrait[:, portraits.TICKS] > 0
        regimes.levels[regime, seen] = portrait[seen, portraits.LEVEL]
        regimes.slopes[regime] = portrait[:, portraits.SLOPE] * self._state.typical
        regimes.memory[regimes.slopes[regime] != 0] = 1.0
        if noise and self._state.volatility_counts and portrait[:, portraits.TICKS].max() >= 2 * rule.LASTING:
            moves = seen & regimes.moves
            wanted = portrait[:, portraits.NOISE] * np.sqrt((1 + regimes.memory) / 2)
            regimes.cores[regime, moves] *= wanted[moves] / regimes.volatility[regime, moves]
            if portrait[:, portraits.TICKS].max() >= rule.VOLATILITY_STAY:
                together = np.outer(regimes.moves, regimes.moves)
                regimes.correlation[regime] = np.where(
                    together, portraits.correlation(portrait), np.eye(len(seen))
                )

    def change_units(self, column: int, factors: Floats) -> None:
        regimes, state = self.regimes, self._state
        regimes.proportional[column], state.step = state.least_value[column] > 0, 0.0
        regimes.levels[:, column] = self._ledger.book[: state.size, column, portraits.LEVEL]
        regimes.cores[:, column] *= factors
        regimes.slopes[:, column] *= factors
        regimes.widths[column] *= factors[state.regime]

    def start_over(self) -> None:
        state, ledger, regimes = self._state, self._ledger, self.regimes
        ledger.book[state.regime] = ledger.portray(*ledger.ticks())
        self.carried = nothing_carried(ledger.columns)
        rows = np.ascontiguousarray(ledger.latest()[:TIME].T)
        fill_steps(rows, regimes.proportional, self.carried, np.empty((3, *rows.shape[::-1])))
        regimes.cores[:] = regimes.slopes[:] = 0.0
        regimes.correlation[:] = np.eye(ledger.columns)

    def learn(self, floors: list[Floors], review: bool) -> Ints:
        state, ledger, settings = self._state, self._ledger, self._ledger.settings
        state.typical = typical_step(np.diff(ledger.latest()[TIME]), state.typical)
        self._take_in_columns(floors)
        ids, values = ledger.living, ledger.ticks()[0]
        self.regimes.rates = state.rates[: state.size, : state.size].copy()
        regimes = self.regimes.picked(ids)
        problem = Problem(
            steps_of(np.ascontiguousarray(values.T), np.zeros(len(values), bool)),
            np.array([max(each.resolution, each.rounding) * (each.resolution > 0) for each in floors]),
            settings.level_weight or 0.0,
            own_noise=state.volatility_counts or settings.scale_per_regime,
            fit_tail=fixed_tail(settings.noise) is None,
            fit_rates=False,
            leanings=leanings(ledger, ids) if state.births else None,
        )
        counts = (ledger.labels == ids[:, None]).sum(axis=1)
        held = np.clip(state.ticks[ids] - counts, rule.LASTING, rule.MEMORY * state.window)
        for _ in range(settings.max_iter or _ITERATIONS):
            regimes = maximise(expected := Expectation(problem, regimes), regimes, held)
        if not all(np.isfinite(array).all() for array in vars(regimes).values()):
            raise FloatingPointError("the parameters are no longer finite")
        self.regimes, state.step = regimes.picked(ids.searchsorted(state.heir[: state.size])), 0.0
        jumps, stays, pairs = (
            expected.moves * (1 - np.eye(len(ids))),
            expected.shares.sum(axis=1),
            np.ix_(ids, ids),
        )
        if not settings.hold_generator:
            known = (
                jumps + state.jumps[pairs] + first_jumps(len(ids)),
                stays + state.stays[ids] + rule.FIRST_STAY,
            )
            state.rates[pairs] = rates_from(*known)
        remember_switches(state, ids, jumps, stays, values.shape[1])
        return ids.take(expected.labels)

    def _take_in_columns(self, floors: list[Floors]) -> None:
        """A column may have begun to move."""
        state, ledger, width = self._state, self._ledger, len(self.columns)
        if not state.size:
            state.size, state.p[0], state.ticks[0], state.visits[0] = 1, 1.0, state.filled, 1
            zeros = np.zeros((3, 1, width))
            self.regimes = replace(
                self.regimes,
                levels=zeros[0],
                slopes=zeros[1],
                cores=zeros[2],
                correlation=np.eye(width)[None],
            )
        regimes = self.regimes
        if (stirred := np.array([each.resolution > 0 for each in floors]) & ~regimes.moves).any():
            present = ledger.portray(*ledger.ticks())
            regimes.levels[:, stirred] = present[stirred, portraits.LEVEL]
            regimes.cores[:, stirred] = present[stirred, portraits.MISS]
            regimes.memory[stirred] = present[stirred, portraits.MEMORY].clip(LEAST_MEMORY, MOST_MEMORY)
            regimes.widths[stirred] = present[stirred, portraits.SPREAD]

    def settle(self) -> None:
        state, width, regimes = self._state, len(self.columns), self.regimes
        known, present = self._ledger.book[state.heir[: state.size]], self._ledger.book[state.regime]
        loose = (state.wanders[:width] > 0) | regimes.slopes.any(axis=0)
        regimes.memory = np.where(loose, 1.0, np.minimum(regimes.memory, MOST_MEMORY))
        levels, slack = known[..., portraits.LEVEL], known[..., portraits.SPREAD] * ~(loose | ~regimes.moves)
        regimes.levels = regimes.levels.clip(levels - slack, levels + slack)
        regimes.widths = np.where(loose, present[:, portraits.SPREAD], regimes.widths)

    def model(self) -> JointModel | None:
        if not self.regimes.moves.any():
            return None
        state = self._state
        regimes = replace(self.regimes, rates=state.rates[: state.size, : state.size])
        return JointModel(**model_fields(regimes, self.columns, state.typical))

    def stored(self) -> dict[str, Any]:
        arrays = vars(self.regimes) | {"carried": self.carried}
        packed = {
            name: np.asarray(value, "<f8").tobytes() for name, value in arrays.items() if name != "rates"
        }
        return packed | {"columns": self.columns, "tail": self.regimes.tail}

    def load(self, stored: dict[str, Any]) -> None:
        size = self._state.size
        self.carried = np.frombuffer(stored["carried"], "<f8").reshape(self.carried.shape).astype(float)
        for name, blank in vars(self.regimes).items():
            if name not in ("rates", "tail"):
                array = np.frombuffer(stored[name], "<f8").reshape(len(blank) or size, *blank.shape[1:])
                setattr(self.regimes, name, array.astype(blank.dtype))
        self.regimes.tail, self._state.step = float(stored["tail"]), 0.0


def _held(rows: Floats, last: Floats) -> Floats:
    """Each gap filled with its column's last value."""
    gaps = rows != rows
    if not gaps.any():
        return rows
    sources = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(rows) + 1)[:, None]))
    return np.take_along_axis(np.vstack([last, rows]), sources, axis=0)
