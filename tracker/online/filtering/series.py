"""The model of a single series, with its filter and its EM. The parameters live in the tracker's record."""

import math
import weakref

import numpy as np

from tracker.inference import portraits
from tracker.model.coordinates import form_of
from tracker.model.jit import Floats, Ints
from tracker.model.noise import table_for
from tracker.model.series import LARGEST_VALUE
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION
from tracker.online.filtering.answers import describe_ticks, form_in, volatility_of
from tracker.online.filtering.ticking import advance
from tracker.online.filtering.workspace import batch_workspace
from tracker.online.learning.estimate import estimate
from tracker.online.learning.floors import Floors
from tracker.online.learning.memory import adopt
from tracker.online.state.ledger import Ledger
from tracker.online.state.record import SURPRISE
from tracker.online.state.units import level_at

_NO_PULL = math.log(0.1)  # a tick; a portrait says too little of a weaker one


class SeriesFilter:
    """See `contract.Filter`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._state, self.table = (
            weakref.proxy(ledger),
            ledger.state,
            table_for(form_of(ledger.settings)),
        )

    def copy_for(self, ledger: Ledger) -> "SeriesFilter":
        return SeriesFilter(ledger)

    def advance(self, values: Floats, times: Floats, start: int, fields: Floats) -> tuple[int, int]:
        ledger, (block, matrices) = self._ledger, batch_workspace(self._state.capacity)
        arrays = ledger.record, ledger.window, ledger.book, ledger.scores
        return advance(*arrays, values, times, start, block, matrices, fields, self.table)

    def answer_again(self, answer: Floats) -> None:
        state, fields = self._state, np.empty((SURPRISE, 1))
        state.volatility[state.regime] = volatility_of(state, state.regime)
        describe_ticks(state, np.array([state.last_value]), np.array([state.last_time]), fields, 0)
        answer[:SURPRISE] = fields[:, 0]

    def level(self, regime: int, time: float) -> Floats:
        return np.array([level_at(self._state, regime, time)])

    def portraits(self) -> Floats:
        state = self._state
        theta, noises = state.theta[: state.size], [volatility_of(state, i) for i in range(state.size)]
        each = (
            theta[:, LEVEL],
            state.slope[: state.size],
            np.array(noises),
            np.exp(-np.exp(theta[:, REVERSION])),
        )
        return portraits.implied_portraits(*(numbers[:, None] for numbers in each))

    def copy_regime(self, regime: int, source: int) -> None:
        state = self._state
        state.theta[regime], state.slope[regime], state.step = state.theta[source], state.slope[source], 0.0

    def follow(self, regime: int, noise: bool = False) -> None:
        state, (row,) = self._state, self._ledger.book[regime]
        state.theta[regime, LEVEL], state.slope[regime], state.step = (
            row[portraits.LEVEL],
            row[portraits.SLOPE],
            0.0,
        )
        if noise and state.volatility_counts:
            kept = math.exp(-math.exp(state.theta[regime, REVERSION]))
            wanted = row[portraits.NOISE] * math.sqrt((1 + kept) / 2)
            state.prepared = False
            state.theta[regime, CORE] += math.log(wanted) - math.log(volatility_of(state, regime))

    def change_units(self, column: int, factors: Floats) -> None:
        state = self._state
        theta, least = state.theta[: state.size], state.least_value.item(0)
        for values in (theta[:, LEVEL], state.onset_value):
            values[:] = (
                np.log(np.maximum(values, least))
                if least
                else np.exp(values.clip(max=math.log(LARGEST_VALUE)))
            )
        state.slope[: state.size] *= factors
        theta[:, CORE] += np.log(factors)
        theta[:, BAND] += math.log(factors[state.regime])
        state.step = 0.0

    def start_over(self) -> None:
        state, ledger = self._state, self._ledger
        ledger.book[state.regime] = ledger.portray(*ledger.ticks())
        state.last_value, state.slope[:] = ledger.latest().item(0, -1), 0.0

    def learn(self, floors: list[Floors], review: bool) -> Ints:
        state, ledger = self._state, self._ledger
        ids, best = estimate(ledger, form_in(state), floors[0], review)
        adopt(state, ids, best)
        return ids.take(best.labels)

    def settle(self) -> None:
        state, ledger, ids = self._state, self._ledger, self._ledger.living
        rows = ledger.book[ids, 0]
        levels, slack = rows[:, portraits.LEVEL], rows[:, portraits.SPREAD]
        slack[((levels == levels[:, None]).sum(axis=0) > 1) | bool(state.wanders[0])] = 0.0
        state.theta[ids, LEVEL] = state.theta[ids, LEVEL].clip(levels - slack, levels + slack)
        # Once the pull has gone, its gradient has too, and EM cannot find the way back.
        least = math.log(-0.6 * math.log(np.clip(rows[:, portraits.MEMORY].max(), 0.15, 1 - 1e-9)))
        if least > _NO_PULL:
            for regime in ids[state.theta[ids, REVERSION] < least].tolist():
                state.theta[regime, REVERSION] = least
                self.follow(regime, noise=True)
