"""How ticks come in: one or many, numbers or rows, with or without times."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import structs

from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.joint.table import Columns, as_row, as_table, columns_of, only_cell
from tracker.model.series import LARGEST_VALUE, as_seconds, as_series, index_of
from tracker.model.settings import Settings
from tracker.online.batch import are_plain, as_states, fill_times
from tracker.online.engine import Engine, Ranker
from tracker.online.names import Names
from tracker.online.results import Change, State, States, first_of, spread_over
from tracker.online.seasons.season import Season
from tracker.online.state.record import SURPRISE

if TYPE_CHECKING:
    from tracker.online.joint.engine import JointEngine

_LOWEST, _HIGHEST = -math.inf, math.inf


class Intake(Engine):
    def _set_up(self, settings: Settings) -> None:
        super()._set_up(settings)
        self._seq, self._dt = 0, settings.dt
        self._origin_seq, self._origin_time = 0, 0.0  # the last tick with a time; later ones are dt apart
        self._joint: JointEngine | None = None
        self._names: Names | None = None

    def _join(self, columns: Columns, model: JointModel | None = None) -> "JointEngine":
        """From now on a tick is a row."""
        from tracker.online.joint.engine import JointEngine

        if self._seq or self._state.size:
            raise ValueError(
                f"this tracker or its model follows one series, not {len(columns)} columns: give update one "
                "number and update_many a series, or start a new tracker for the rows"
            )
        self._joint = JointEngine(self._settings, columns, self._tally, model)
        return self._joint

    def update(self, value: Any, time: Any = None) -> State:
        """Take one tick. It is a number, or a row of them as a list, an array or a dict.

        `time` is a number or a datetime; without it the tick is `dt` after the last.
        A missing or non-finite value is counted and changes nothing: the answer repeats the present regime.
        """
        if not (isinstance(value, float) and _LOWEST < value < _HIGHEST) or self._joint:
            return self._update_other(value, time)
        seq = self._seq
        if time is None:
            time = self._origin_time + (seq - self._origin_seq) * self._dt
        else:
            if type(time) is not float:
                time = as_seconds(time)
            if time - time != 0.0:
                raise ValueError("a time is missing or not finite: drop that row, or leave the times out")
            self._origin_seq, self._origin_time = seq, time
        if self._season:
            return self._answered(self._take_by_season(self._season, value, time))
        asks, regime, level, surprise, volatility, slope = (self._step or self._first_step)(value, time)
        if regime < 0 or self._names:
            return self._answered(self._attend(asks, self._answer) if asks else None)
        self._seq = seq + 1
        return State(seq, regime, level, self._read_p(), surprise, None, None, volatility, slope)

    def _update_other(self, value: Any, time: Any) -> State:
        """A tick that is not a finite float."""
        if self._joint:
            return self._update_row(value, time)
        try:
            value = float(value)
        except TypeError:
            if value is not None and type(value).__name__ != "NAType":  # pandas' missing value
                return self._update_row(value, time)
            value = math.nan
        if math.isfinite(value):
            return Intake.update(self, value, time)
        self._counts["skipped"] += 1
        return self._named(self._standing())

    def _answered(self, change: Change | None) -> State:
        """Count the tick that has been taken, and give its answer."""
        seq, (regime, level, volatility, slope, surprise, *p) = self._seq, self._answer.tolist()
        self._seq += 1
        if regime < 0:
            return State(seq, None, None, None, None)
        kind = change.kind if change else None
        return self._named(
            State(seq, int(regime), level, tuple(p), surprise, kind, change, volatility, slope)
        )

    def _update_row(self, row: Any, time: Any) -> State:
        if not (self._joint or columns_of([row])):
            return self.update(only_cell(row), time)
        if not self._joint and self._seq:
            raise TypeError(f"update takes one number, not {row!r}; update_many takes many")
        joint = self._joint or self._join(columns_of([row]) or ())
        return first_of(self._replay(as_row(row, joint.columns), None if time is None else [time], None))

    def _named(self, state: State) -> State:
        if not self._names or state.regime is None:
            return state
        change = state.change and self._names.note(state.change)
        return structs.replace(state, change=change, name=self._names.of(state.regime))

    def _take_by_season(self, season: Season, value: float, time: float) -> Change | None:
        values, times = np.array([value]).clip(-LARGEST_VALUE, LARGEST_VALUE), np.array([time])
        places = season.places(np.array([self._seq + self._counts["skipped"]]), times)
        return self._advance_by_season(season, places, values, times, self._answer[:, None], None).get(0)

    def update_many(self, values: Any, times: Any = None) -> States:
        """The same as `update` on each tick of a list, an array or a pandas or polars series or frame."""
        return self._replay(values, times, None)

    def _replay(self, values: Any, times: Any, ranker: Ranker | None) -> States:
        if are_plain(values, times) and not (self._joint or self._names):
            return self._replay_series(values, times, None, ranker)
        if joint := self._joint or ((columns := columns_of(values)) and self._join(columns)):
            states = self._replay_table(joint, values, times)
        else:
            states = self._replay_series(*as_series(values, times), ranker)
        index = index_of(values)
        if names := self._names:
            changes = {row: names.note(change) for row, change in sorted(states.changes.items())}
            states = replace(states, changes=changes, name=names.at(states.regime, states.seq))
        return states if index is None else replace(states, _index=index)

    def _replay_table(self, joint: "JointEngine", table: Any, times: Any) -> States:
        rows, times, kept = as_table(table, times, joint.columns)
        before = None if kept is None else joint.standing()
        states = joint.advance(rows, self._timed(times, np.empty(len(rows))))
        return self._with_skipped(states, kept, before)

    def _timed(self, times: Floats | None, spare: Floats) -> Floats:
        """The next ticks' times, which are written in `spare` if they have none."""
        if times is None:
            fill_times(self._origin_time, self._seq - self._origin_seq, self._dt, spare)
            return spare
        if len(times):
            self._origin_seq, self._origin_time = self._seq + len(times) - 1, times.item(-1)
        return times

    def _with_skipped(self, states: States, kept: Any, before: State | None) -> States:
        self._seq += len(states)
        if kept is None or before is None:
            return states
        self._counts["skipped"] += len(kept) - len(states)
        return spread_over(states, kept, before)

    def _replay_series(
        self, values: Floats, times: Floats | None, kept: Any, ranker: Ranker | None
    ) -> States:
        before = None if kept is None else self._standing()
        fields = np.empty((len(self._answer), len(values)))
        # Fresh memory costs more than the filter, and a tick's time is read before its answer is written.
        times = self._timed(times, np.empty(len(values)) if ranker else fields[SURPRISE])
        if season := self._season:  # a missing value has its place in the cycle too
            counts = (
                self._seq
                + self._counts["skipped"]
                + (np.arange(len(values)) if kept is None else np.flatnonzero(kept))
            )
            places, values = season.places(counts, times), values.clip(-LARGEST_VALUE, LARGEST_VALUE)
            changes = self._advance_by_season(season, places, values, times, fields, ranker)
        else:
            changes = self._advance(values, times, fields, ranker)
        if len(values):
            self._answer[:] = fields[:, -1]
        return self._with_skipped(as_states(self._seq, fields, changes), kept, before)

    def _standing(self) -> State:
        regime, level, volatility, slope, _, *p = self._answer.tolist()
        if not self._seq or regime < 0:
            return State(self._seq - 1, None, None, None, None)
        return State(self._seq - 1, int(regime), level, tuple(p), None, volatility=volatility, slope=slope)
