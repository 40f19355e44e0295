"""A tracker's state and the work on it: ticks go through the kernel until one needs Python."""

import math
import struct
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Protocol

import numpy as np
from msgspec.structs import replace

from tracker.model.amounts import shift_at
from tracker.model.coordinates import form_of
from tracker.model.jit import Floats
from tracker.model.noise import table_for
from tracker.model.settings import Settings
from tracker.model.steps import LEVEL
from tracker.online.deciding.book import start_over
from tracker.online.deciding.events import attend
from tracker.online.filtering.ticking import advance
from tracker.online.filtering.workspace import Answer, batch_workspace, single_step
from tracker.online.learning.refit import refit, schedule
from tracker.online.results import Change
from tracker.online.seasons.season import Season
from tracker.online.state.models import configure
from tracker.online.state.record import (
    FIRST_P,
    LEVEL_OUT,
    RECORD,
    REFIT_DUE,
    SLOPE,
    SURPRISE,
    SWITCHED,
    VOLATILITY,
    TrackerState,
)
from tracker.online.state.units import as_value, levels_at
from tracker.online.state.window import ROWS, SLACK
from tracker.online.tally import Tally


class Ranker(Protocol):
    """Sees each run of ticks over which the model stays the same."""

    def note_start(self) -> None: ...

    def rank(self, values: Floats, times: Floats, answers: Floats) -> None: ...


class Engine:
    def _set_up(self, settings: Settings) -> None:
        self._settings, self._form, capacity = settings, form_of(settings), settings.regimes or 0
        self._window = np.zeros((ROWS, settings.window + SLACK if settings.refit_every else 0))
        self._table = table_for(self._form)
        self._work_on(np.zeros(RECORD.itemsize // 8), np.zeros(FIRST_P + capacity))
        configure(self._state, settings)
        self._season = Season(settings) if settings.season else None
        self._tally = Tally()
        self._counts = self._tally.counts

    def _work_on(self, record: Floats, answer: Floats) -> None:
        """`record` is the state as plain floats, which a kernel takes most quickly."""
        self._record, self._state, self._answer = record, TrackerState.over(record), answer
        p = answer[FIRST_P:]
        self._read_p = partial(struct.Struct(f"{len(p)}d").unpack, p.data)
        self._step: Callable[[float, float], Answer] | None = None

    def _first_step(self, value: float, time: float) -> Answer:
        """The kernel for single ticks is compiled only for those who use it."""
        self._step = single_step(self._record, self._window, self._answer, self._table)
        return self._step(value, time)

    def _advance(
        self, values: Floats, times: Floats, fields: Floats, ranker: Ranker | None
    ) -> dict[int, Change]:
        """Fills `fields`, which has a row for each field of an answer. Returns the changes, by tick."""
        block, matrices = batch_workspace(len(self._answer) - FIRST_P)
        changes, row, answers = {}, 0, fields.T
        while row < len(values):
            start = row
            if ranker:
                ranker.note_start()
            row, asks = advance(
                self._record, self._window, values, times, row, block, matrices, fields, self._table
            )
            if ranker:
                ranker.rank(values[start:row], times[start:row], answers[start:row])
            if asks and (change := self._attend(asks, answers[row - 1])):
                changes[row - 1] = change
        return changes

    def _advance_by_season(
        self,
        season: Season,
        places: Floats,
        values: Floats,
        times: Floats,
        fields: Floats,
        ranker: Ranker | None,
    ) -> dict[int, Change]:
        """The rule sees each value less its phase's centre, over its spread. The answers are put back."""
        changes, start = {}, 0
        while start < len(values):
            count, due = season.until_due(places[start:])
            rows, part = slice(start, start + count), np.empty((len(fields), count))
            centre, spread = season.at(places[rows])
            for row, change in self._advance(
                (values[rows] - centre) / spread, times[rows], part, ranker
            ).items():
                from_level = centre.item(row) + spread.item(row) * (change.from_level or 0.0)
                changes[start + row] = replace(change, from_level=from_level)
            part[[LEVEL_OUT, VOLATILITY, SLOPE]] *= spread
            part[LEVEL_OUT] += centre
            part[SURPRISE] += np.log(spread)
            fields[:, rows], start = part, start + count
            if self._state.window:  # a frozen copy learns nothing
                season.keep(places[rows], values[rows])
                if due:
                    self._renew(season, places.item(start - 1))
        return changes

    def _renew(self, season: Season, place: float) -> None:
        seen = season.renew(place)
        if seen is not None:
            start_over(self._state, self._window, seen)
            configure(self._state, self._settings)
            self._refit()
        self._set_least_shift()

    def _attend(self, asks: int, answer: Floats) -> Change | None:
        """Do what the last tick left to Python."""
        state, change = self._state, None
        if asks != REFIT_DUE:
            try:
                change = attend(state, self._window, self._settings.detect, asks, answer)
            except (ArithmeticError, ValueError) as error:
                state.since, state.sums[:] = state.seq, 0.0
                self._tally.note_failure("comparison", state.seq - 1, error)
            self._counts["events"] += change is not None
            if state.last_birth == state.seq and not asks & SWITCHED:
                schedule(state, self._settings.refit_every)
        if asks & REFIT_DUE:
            self._refit()
        if self._settings.min_shift:
            self._set_least_shift()
        return change

    def _refit(self) -> None:
        started = perf_counter()
        try:
            refit(self._state, self._window, self._settings, self._form)
            self._counts["refits"] += 1
        except (ArithmeticError, ValueError) as error:
            self._state.finer_than = 0.0
            self._tally.note_failure("refit", self._state.seq - 1, error)
        schedule(self._state, self._settings.refit_every)
        self._tally.refit_seconds += perf_counter() - started

    def _set_least_shift(self) -> None:
        """`min_shift` in working units, at the present level. A season's spreads average 1."""
        state, profile = self._state, self._season and self._season.profile
        if not (state.size and self._settings.min_shift):
            return
        levels = levels_at(state, state.last_time) if state.seq else state.theta[:, LEVEL]
        level = as_value(state, levels.item(state.regime))
        shift = shift_at(self._settings.min_shift, level + (float(profile.centre.mean()) if profile else 0.0))
        state.least_shift = math.log1p(shift / level) if state.least_value else shift
