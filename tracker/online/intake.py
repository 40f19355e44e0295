"""How ticks come in: one or many, numbers or rows, with or without times."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from tracker.model.jit import Floats
from tracker.model.joint.table import Columns, as_row, as_table, columns_of, only_cell
from tracker.model.series import LARGEST_VALUE, as_seconds, as_series, index_of, is_pandas_na
from tracker.model.settings import Settings
from tracker.online.alerts.scanning import single_scan
from tracker.online.alerts.watch import Watched
from tracker.online.batch import are_plain, as_states, fill_times
from tracker.online.engine import Engine, Ranker
from tracker.online.names import Names
from tracker.online.results import Alert, Change, State, States, spread_over
from tracker.online.seasons.clock import own_offsets
from tracker.online.state.record import SURPRISE

_LOWEST, _HIGHEST = -math.inf, math.inf


class Intake(Engine):
    def _set_up(self, settings: Settings, columns: Columns | None = None) -> None:
        super()._set_up(settings, columns)
        self._seq, self._dt = 0, settings.dt
        self._origin_seq, self._origin_time = 0, 0.0  # the last tick with a time; later ones are dt apart
        self._names: Names | None = None

    def _join(self, columns: Columns) -> None:
        """From now on a tick is a row."""
        if self._seq or self._state.size:
            raise ValueError(
                f"this tracker or its model follows one series, not {len(columns)} columns: give update one "
                "number and update_many a series, or start a new tracker for the rows"
            )
        self._set_up(self._settings, columns)

    def update(self, value: Any, time: Any = None) -> State:
        """Take one tick. It is a number, or a row of them as a list, an array or a dict.

        `time` is a number or a datetime; without it the tick is `dt` after the last.
        A missing or non-finite value is counted and changes nothing: the answer repeats the present regime.
        """
        if not (isinstance(value, float) and _LOWEST < value < _HIGHEST) or self._columns:
            return self._update_other(value, time)
        seq, given = self._seq, time
        if time is None:
            time = self._origin_time + (seq - self._origin_seq) * self._dt
        else:
            if type(time) is not float:
                time = as_seconds(time)
            if time - time != 0.0:
                raise ValueError("a time is missing or not finite: drop that row, or leave the times out")
            self._origin_seq, self._origin_time = seq, time
        if self._seasons:
            tick, watched = (np.array([value]), np.array([time])), Watched.blank(1)
            changes = self._take(*tick, self._answer[:, None], watched, offsets=own_offsets([given]))
            return self._answered(changes.get(0), watched.alert_changes.get(0))
        asks, regime, level, surprise, volatility, slope = (self._step or self._first_step)(value, time)
        watch = self._watch
        unusual = single_scan()(watch.memory, watch.margin, watch.sides, value, time)
        if regime < 0 or unusual < 0 or self._names:
            alert = watch.review(seq, time) if unusual < 0 else None
            return self._answered(self._attend(asks, self._answer) if asks else None, alert)
        self._seq = seq + 1
        return State(
            seq,
            regime,
            level,
            self._read_p(),
            surprise,
            None,
            None,
            volatility,
            slope,
            None,
            unusual,
            watch.is_open,
        )

    def _update_other(self, value: Any, time: Any) -> State:
        """A tick that is not a finite float."""
        if self._columns:
            return self._update_row(value, time)
        try:
            value = float(value)
        except TypeError:
            if value is not None and not is_pandas_na(value):
                return self._update_row(value, time)
            value = math.nan
        if math.isfinite(value):
            return Intake.update(self, value, time)
        self._counts["skipped"] += 1
        return self._named(self._standing())

    def _answered(self, change: Change | None, alert: Alert | None) -> State:
        """Count the tick that has been taken, and give its answer."""
        self._seq += 1
        return self._named(self._last_state(change, alert))

    def _last_state(self, change: Change | None = None, alert: Alert | None = None) -> State:
        fields, width = self._answer.tolist(), len(self._columns or "1")
        watched: dict[str, Any] = {
            "unusual": self._watch.unusual,
            "alert": self._watch.is_open,
            "alert_change": alert,
        }
        if not self._seq or fields[0] < 0:
            return State(self._seq - 1, None, None, None, None, **watched)
        each = (
            fields[1:4]
            if width == 1
            else [tuple(fields[1 + k * width : 1 + (k + 1) * width]) for k in range(3)]
        )
        (level, volatility, slope), (surprise, *p) = each, fields[1 + 3 * width :]
        kind = change.kind if change else None
        return State(
            self._seq - 1,
            int(fields[0]),
            level,
            tuple(p),
            surprise,
            kind,
            change,
            volatility,
            slope,
            **watched,
        )

    def _update_row(self, row: Any, time: Any) -> State:
        if not self._columns:
            if not (columns := columns_of([row])):
                return self.update(only_cell(row), time)
            if self._seq:
                raise TypeError(f"update takes one number, not {row!r}; update_many takes many")
            self._join(columns)
        return self._update_table(as_row(row, self._columns or ()), time)

    def _update_table(self, table: list[Any], time: Any) -> State:
        """One tick, by way of `update_many`."""
        seq = self._seq
        states = self._replay(table, None if time is None else [time], None)
        news = states.changes.get(0), states.alert_changes.get(0)
        state = self._last_state(*news) if self._seq > seq else self._standing()
        return state if states.name is None else structs.replace(state, name=states.name[0])

    def _named(self, state: State) -> State:
        if not self._names or state.regime is None:
            return state
        change = state.change and self._names.note(state.change)
        return structs.replace(state, change=change, name=self._names.of(state.regime))

    def update_many(self, values: Any, times: Any = None, *, offsets: Any = None) -> States:
        """The same as `update` on each tick of a list, an array or a pandas or polars series or frame.

        A season follows the times' own zone. Where they are plain numbers, `offsets` can give each one's
        seconds east of UTC.
        """
        return self._replay(values, times, None, offsets)

    def _replay(self, values: Any, times: Any, ranker: Ranker | None, offsets: Any = None) -> States:
        if self._seasons:
            offsets = (
                own_offsets(index_of(values) if times is None else times)
                if offsets is None
                else np.asarray(offsets, float)
            )
        if are_plain(values, times) and not (self._columns or self._names):
            return self._replay_valid(values, times, None, ranker, offsets)
        if not self._columns and (columns := columns_of(values)):
            self._join(columns)
        valid = as_table(values, times, self._columns) if self._columns else as_series(values, times)
        states = self._replay_valid(*valid, ranker, offsets)
        index = index_of(values)
        if names := self._names:
            changes = {row: names.note(change) for row, change in sorted(states.changes.items())}
            states = replace(states, changes=changes, name=names.at(states.regime, states.seq))
        return states if index is None else replace(states, _index=index)

    def _timed(self, times: Floats | None, spare: Floats) -> Floats:
        """The next ticks' times, which are written in `spare` if they have none."""
        if times is None:
            fill_times(self._origin_time, self._seq - self._origin_seq, self._dt, spare)
            return spare
        if len(times):
            self._origin_seq, self._origin_time = self._seq + len(times) - 1, times.item(-1)
        return times

    def _replay_valid(
        self, values: Floats, times: Floats | None, kept: Any, ranker: Ranker | None, offsets: Any
    ) -> States:
        """`kept` says which of the ticks that were given these are, or is None for all."""
        before = None if kept is None else self._standing()
        fields = np.empty((len(self._answer), len(values)))
        # Fresh memory costs more than the filter, and a tick's time is read before its answer is written.
        times = self._timed(times, np.empty(len(values)) if ranker or self._columns else fields[SURPRISE])
        watched = Watched.blank(len(values))
        changes = self._take(values, times, fields, watched, kept, ranker, offsets)
        if len(values):
            self._answer[:] = fields[:, -1]
        states = as_states(self._seq, fields, changes, watched, self._columns)
        self._seq += len(states)
        if before is None:
            return states
        self._counts["skipped"] += len(kept) - len(states)
        return spread_over(states, kept, before)

    def _take(
        self,
        values: Floats,
        times: Floats,
        fields: Floats,
        watched: Watched,
        kept: Any = None,
        ranker: Ranker | None = None,
        offsets: Floats | None = None,
    ) -> dict[int, Change]:
        if not (seasons := self._seasons):
            self._watch.take(values, times, self._seq, watched)
            return self._advance(values, times, fields, ranker)
        rows = np.arange(len(values)) if kept is None else np.flatnonzero(kept)
        counts = self._seq + self._counts["skipped"] + rows  # a missing value has its place in the cycle too
        places = seasons.places(counts, times, None if offsets is None else offsets[rows])
        values = values.clip(-LARGEST_VALUE, LARGEST_VALUE)
        return self._advance_by_season(seasons, places, values, times, fields, ranker, watched)

    def _standing(self) -> State:
        return structs.replace(self._last_state(), surprise=None)
