"""A tracker's work: ticks go through the filter's kernel until one needs Python."""

import math
import struct
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Protocol

import numpy as np
from msgspec.structs import replace

from tracker.inference.portraits import LEVEL
from tracker.model.amounts import shift_at
from tracker.model.coordinates import form_of
from tracker.model.jit import Floats
from tracker.model.joint.table import Columns
from tracker.model.noise import table_for
from tracker.model.settings import Settings
from tracker.online.alerts.watch import Watch, Watched
from tracker.online.deciding.challenges import hear_challenge, hear_homecoming
from tracker.online.deciding.departures import hear_departure
from tracker.online.deciding.events import Verdict, announce
from tracker.online.filtering.answers import keep_within
from tracker.online.filtering.series import SeriesFilter
from tracker.online.filtering.workspace import Answer, single_step
from tracker.online.learning.refit import refit, schedule
from tracker.online.results import Change
from tracker.online.seasons.columns import Seasons
from tracker.online.state.ledger import Ledger
from tracker.online.state.models import configure, start_cold
from tracker.online.state.record import CAME_HOME, CHALLENGED, DEPARTED, REFIT_DUE
from tracker.online.state.window import TIME
from tracker.online.tally import Tally

_HEARINGS = (CAME_HOME, hear_homecoming), (CHALLENGED, hear_challenge), (DEPARTED, hear_departure)


class Ranker(Protocol):
    """Sees each run of ticks over which the model stays the same."""

    def note_start(self) -> None: ...

    def rank(self, values: Floats, times: Floats, answers: Floats) -> None: ...


class Engine:
    _tally: Tally
    _counts: dict[str, int]

    def _set_up(self, settings: Settings, columns: Columns | None = None) -> None:
        """`columns` are those that are tracked jointly."""
        self._settings, self._columns, ledger = settings, columns, Ledger(settings, len(columns or "1"))
        if columns:
            from tracker.online.joint.rows import RowsFilter

            ledger.filter = RowsFilter(ledger, columns)
        else:
            ledger.filter = SeriesFilter(ledger)
        self._work_on(ledger, np.zeros(2 + 3 * ledger.columns + (settings.regimes or 0)))
        configure(self._state, settings, ledger.columns)
        start_cold(self._state, settings)
        self._seasons = Seasons(settings, ledger.columns) if settings.season else None
        self._watch = Watch(settings, columns)

    def _work_on(self, ledger: Ledger, answer: Floats) -> None:
        self._ledger, self._state, self._answer = ledger, ledger.state, answer
        p = answer[2 + 3 * ledger.columns :]
        self._read_p = partial(struct.Struct(f"{len(p)}d").unpack, p.data)
        self._step: Callable[[float, float], Answer] | None = None

    def _first_step(self, value: float, time: float) -> Answer:
        """The kernel for single ticks is compiled only for those who use it."""
        self._step = single_step(self._ledger, self._answer, table_for(form_of(self._settings)))
        return self._step(value, time)

    def _advance(
        self, values: Floats, times: Floats, fields: Floats, ranker: Ranker | None
    ) -> dict[int, Change]:
        """Fills `fields`, which has a row for each field of an answer. Returns the changes, by tick."""
        changes, row, answers, advance = {}, 0, fields.T, self._ledger.filter.advance
        while row < len(values):
            start = row
            if ranker:
                ranker.note_start()
            row, asks = advance(values, times, row, fields)
            if ranker:
                ranker.rank(values[start:row], times[start:row], answers[start:row])
            if asks and (change := self._attend(asks, answers[row - 1])):
                changes[row - 1] = change
        return changes

    def _advance_by_season(
        self,
        seasons: Seasons,
        places: Floats,
        values: Floats,
        times: Floats,
        fields: Floats,
        ranker: Ranker | None,
        watched: Watched,
    ) -> dict[int, Change]:
        """The rule sees each value less its phase's centre, over its spread. The answers are put back."""
        changes, start, state, width = {}, 0, self._state, self._ledger.columns
        table, seq = values.reshape(len(times), width), state.seq
        while start < len(times):
            rows = slice(start, start + seasons.until_due(places[start:]))
            centre, spread = season = seasons.at(places[rows])
            self._watch.take(table[rows], times[rows], seq, watched, start, np.ascontiguousarray(season))
            seen, part = (table[rows] - centre) / spread, np.empty((len(fields), len(centre)))
            for row, change in self._advance(
                seen if width > 1 else seen[:, 0], times[rows], part, ranker
            ).items():
                stood = (centre[row] + spread[row] * change.from_level).tolist()
                changes[start + row] = replace(change, from_level=tuple(stood) if width > 1 else stood[0])
            levels = np.ascontiguousarray(centre + spread * part[1 : 1 + width].T)
            keep_within(table[rows], levels, state.lowest, state.highest)
            part[1 : 1 + width] = levels.T
            part[1 + width : 1 + 3 * width] *= np.tile(spread.T, (2, 1))
            part[1 + 3 * width] += np.log(spread).sum(axis=1, where=seen == seen)
            fields[:, rows], start = part, rows.stop
            if state.window and seasons.learn(
                self._ledger, places[rows], table[rows]
            ):  # a frozen copy does not
                configure(state, self._settings, width)
                self._refit()
                self._watch_afresh()
            self._set_least_shift()
        return changes

    def _watch_afresh(self) -> None:
        """The alerts learn their ranges from the window."""
        latest = self._ledger.latest()
        self._watch.start_over(latest[:TIME], latest[TIME], bool(self._state.seasonal))

    def _attend(self, asks: int, answer: Floats) -> Change | None:
        """Do what the last tick left to Python."""
        state, ledger, change = self._state, self._ledger, None
        verdict = self._hear(asks) if asks != REFIT_DUE else None
        if asks & REFIT_DUE and not (verdict and state.births):  # an event puts it off to the next tick
            change = verdict and announce(ledger, verdict, answer)
            verdict = self._refit()
        if verdict:
            change = announce(ledger, verdict, answer)
            if state.last_birth == state.seq:
                schedule(ledger)
        self._counts["events"] += change is not None
        self._set_least_shift()
        if change and self._columns:
            return replace(change, columns=[self._columns[int(c)] for c in change.columns])
        return change

    def _hear(self, asks: int) -> Verdict | None:
        try:
            if self._state.births:
                self._ledger.move_origin()
            verdicts = (hear(self._ledger) for ask, hear in _HEARINGS if asks & ask)
            return next(filter(None, verdicts), None)
        except (ArithmeticError, ValueError) as error:
            self._state.since = self._state.seq
            self._tally.note_failure("comparison", self._state.seq - 1, error)
            return None

    def _refit(self) -> Verdict | None:
        started, verdict = perf_counter(), None
        try:
            verdict = refit(self._ledger)
            self._counts["refits"] += 1
        except (ArithmeticError, ValueError) as error:
            self._state.finer_than[:] = 0.0
            self._tally.note_failure("refit", self._state.seq - 1, error)
        schedule(self._ledger)
        self._tally.refit_seconds += perf_counter() - started
        return verdict

    def _set_least_shift(self) -> None:
        """`min_shift` in working units, at the present level. A season's spreads average 1."""
        state = self._state
        if not (self._settings.min_shift and state.size):
            return
        levels = (
            self._ledger.filter.level(state.regime, state.last_time)
            if state.seq
            else self._ledger.book[state.regime, :, LEVEL]
        )
        centres = self._seasons.means() if self._seasons else np.zeros(len(levels))
        for c, (working, centre) in enumerate(zip(levels.tolist(), centres.tolist(), strict=True)):
            level = math.exp(min(working, 700.0)) if state.least_value[c] else working
            shift = shift_at(self._settings.min_shift, level + centre)
            state.least_shift[c] = math.log1p(shift / level) if state.least_value[c] else shift
