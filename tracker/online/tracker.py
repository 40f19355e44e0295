"""`RegimeTracker`: the filter on every tick, a windowed EM now and then."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from msgspec import structs

from tracker.model import rule
from tracker.model.checking import Column, check_columns, checked
from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.joint.table import Columns, as_row, as_table, columns_of, model_columns, only_cell
from tracker.model.keywords import TrackerKeywords, listing
from tracker.model.parameters import Model, as_model
from tracker.model.series import LARGEST_VALUE, as_seconds, as_series, index_of
from tracker.model.settings import DEFAULT_REGIMES, Settings
from tracker.online.batch import are_plain, as_states, fill_times
from tracker.online.engine import Engine, Ranker
from tracker.online.forecasting.horizon import horizon_of
from tracker.online.names import Names
from tracker.online.results import Change, Forecast, State, States, Stats, first_of, spread_over
from tracker.online.seasons.season import SNAPSHOT_BYTES, Season
from tracker.online.state import snapshots
from tracker.online.state.models import configure, model_of, start_cold, start_from
from tracker.online.state.record import SURPRISE, TrackerState
from tracker.online.tally import Tally

if TYPE_CHECKING:
    from tracker.online.joint.engine import JointEngine
    from tracker.online.joint.state import JointState

_LOWEST, _HIGHEST = -math.inf, math.inf


def _resolve(settings: TrackerKeywords, model: Model | JointModel | None) -> Settings:
    chosen = checked(Settings, settings, "settings")
    chosen = chosen.resolved(model)
    given = len(model.levels) if model else 0
    if not model and not chosen.refit_every:
        raise ValueError("refit_every=0 freezes the model, and none is given: pass one with --model")
    if chosen.regimes is not None and chosen.regimes < given:
        raise ValueError(f"the model has {given} regimes, more than regimes={chosen.regimes}: raise that")
    can_grow = chosen.refit_every and not chosen.paper and not chosen.hold_generator
    default = max(given, DEFAULT_REGIMES) if can_grow else given or 2
    return chosen.model_copy(update={"regimes": chosen.regimes or default})


class RegimeTracker(Engine):
    """Says which regime a series is in, from its ticks so far and no others.

    The keywords are the command line's options, as in `regimes=3`, `window=5000` or `refit_every=0`.
    Ticks that are rows of several numbers are tracked jointly, as one regime. `columns` names those.

    >>> from tracker import simulate
    >>> tracker = RegimeTracker()
    >>> states = tracker.update_many(simulate(5000, seed=1).values)
    >>> round(tracker.update(3.1).level)
    3
    """

    @listing(TrackerKeywords)
    def __init__(
        self,
        *,
        model: Model | JointModel | dict[str, Any] | None = None,
        columns: Sequence[Column] | None = None,
        **settings: Unpack[TrackerKeywords],
    ) -> None:
        start = None if model is None else as_model(model)
        self._set_up(_resolve(settings, start))
        start_cold(self._state, self._settings)
        if isinstance(start, JointModel):
            self._join(model_columns(start, columns), start)
        elif start:
            start_from(self._state, self._settings, start)
        if columns is not None and len(columns) > 1 and not self._joint:
            self._join(check_columns(columns))
        self._names = Names(start.names) if start and start.names else None
        self._set_least_shift()

    def _set_up(self, settings: Settings) -> None:
        super()._set_up(settings)
        self._seq, self._dt = 0, settings.dt
        self._origin_seq, self._origin_time = 0, 0.0  # the last tick with a time; later ones are dt apart
        self._joint: JointEngine | None = None

    def _join(self, columns: Columns, model: JointModel | None = None) -> "JointEngine":
        """From now on a tick is a row."""
        from tracker.online.joint.engine import JointEngine

        if self._seq or self._state.size:
            raise ValueError(
                f"this tracker or its model follows one series, not {len(columns)} columns: give update one "
                "number and update_many a series, or start a new tracker for the rows"
            )
        self._joint = JointEngine(self._settings, columns, Tally(self._counts), model)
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
            return RegimeTracker.update(self, value, time)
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

    def _trial(self, value: Any, time: Any) -> State:
        """The filter's answer for a tick, from a frozen copy."""
        if not self._book.size:
            return State(self._seq - 1, None, None, None, None)
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _counts=dict(self._counts))
        twin._work_on(self._record.copy(), self._answer.copy())
        twin._state.window, twin._state.next_refit, twin._names = 0, 2**62, None
        twin._joint = self._joint and self._joint.frozen_copy()
        return twin.update(value, time)

    def surprise(self, value: Any, time: Any = None) -> float | None:
        """The surprise that this tick would have. It is not learned."""
        return self._trial(value, time).surprise

    def peek(self, value: Any, time: Any = None) -> tuple[float, ...] | None:
        """The known regimes' probabilities if this tick came next. It is not learned."""
        return self._trial(value, time).p

    def forecast(
        self,
        horizon: float | str | timedelta | None = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        ticks: float | None = None,
    ) -> Forecast:
        """The value and the regime, `horizon` or `ticks` usual steps after the last tick.

        A horizon is a timedelta, a duration such as "5d", or a number of units of time: seconds, for dates.
        """
        from tracker.online.forecasting.forecast import forecast

        if not self._book.size or not self._seq:
            raise ValueError(f"no forecast yet: it needs one tick with a given model, else {rule.WARM_UP}")
        if np.ndim(quantiles) != 1 or not all(0 < level < 1 for level in quantiles):
            raise ValueError("quantiles must be a list of numbers strictly between 0 and 1")
        if self._joint:
            from tracker.online.joint.forecast import forecast as forecast_rows

            rows = self._joint.state
            return forecast_rows(rows, horizon_of(horizon, ticks, rows.step), quantiles)
        ahead = forecast(self._state, self._form, horizon_of(horizon, ticks, self._state.typical), quantiles)
        if not self._season:
            return ahead
        count = self._seq - 1 + self._counts["skipped"] + round(ahead.horizon / self._state.typical)
        place = self._season.places(np.array([count]), np.array([self._state.last_time + ahead.horizon]))
        centre, spread = self._season.at(place)[:, 0].tolist()
        quantiles_there = {level: centre + spread * value for level, value in ahead.quantiles.items()}
        return Forecast(ahead.horizon, centre + spread * ahead.mean, quantiles_there, ahead.p)

    @property
    def _book(self) -> "TrackerState | JointState":
        return self._joint.state if self._joint else self._state

    @property
    def columns(self) -> Columns | None:
        """The names, or else positions, of the columns tracked jointly. None for a single series."""
        return self._joint.columns if self._joint else None

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def model(self) -> Model | JointModel | None:
        """The parameters in use, by regime id; None in warm-up."""
        if not self._book.size:
            return None
        model = self._joint.model() if self._joint else model_of(self._state, self._settings)
        if model and self._names:
            return model.model_copy(update={"names": self.names[: len(model.levels)]})
        return model

    @property
    def names(self) -> list[str | None]:
        """Each id's name, from the model. A name lapses when its id is handed out again."""
        return list(map((self._names or Names(())).of, range(self._settings.regimes or 0)))

    @property
    def period(self) -> float | None:
        """The season's length: in ticks if it was given so, else in time. None until `auto` has found one."""
        return (self._season.period or None) if self._season else None

    @property
    def last_time(self) -> float | None:
        """The latest time seen."""
        return self._book.latest_time if self._seq else None

    @property
    def stats(self) -> Stats:
        seconds = self._joint.tally.refit_seconds if self._joint else self._refit_seconds
        return Stats(ticks=self._seq, late=self._book.late, refit_seconds=seconds, **self._counts)

    def snapshot(self) -> bytes:
        """Everything needed to go on exactly, in a versioned format that holds no code."""
        origin = (self._origin_seq, self._origin_time)
        extras = {"origin": origin, "counts": self._counts, "answer": self._answer.tolist()}
        if self._season:
            extras["season"] = self._season.stored()
        if self._names:
            extras["names"] = self._names.stored()
        if self._joint:
            extras["joint"] = {"columns": self._joint.columns, **self._joint.state.stored()}
        return snapshots.encode(self._settings, self._state, self._window, extras)

    @property
    def snapshot_limit(self) -> int:
        """No snapshot with these settings is larger than this many bytes."""
        joint = self._joint.snapshot_limit() if self._joint else 0
        return snapshots.size_limit(self._window) + SNAPSHOT_BYTES * bool(self._season) + joint

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        tracker = object.__new__(cls)
        tracker.__setstate__(snapshot)
        return tracker

    def __getstate__(self) -> bytes:
        return self.snapshot()

    def __setstate__(self, snapshot: bytes) -> None:
        stored = snapshots.decode(snapshot)
        self._set_up(stored.settings)
        stored.load_into(self._state, self._window)
        configure(self._state, stored.settings)
        if self._season:
            self._season.load(stored.extras["season"])
        (self._origin_seq, self._origin_time), self._counts = stored.extras["origin"], stored.extras["counts"]
        if joint := stored.extras.get("joint"):
            self._join(tuple(joint["columns"])).load(joint)
        self._seq, self._answer[:] = self._book.seq, stored.extras["answer"]
        self._names = Names(*stored.extras["names"]) if "names" in stored.extras else None
