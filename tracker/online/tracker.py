"""`RegimeTracker`: the filter on every tick, a windowed EM now and then."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from tracker.model import rule
from tracker.model.checking import Column, check_columns, checked
from tracker.model.coordinates import form_of
from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.joint.table import Columns, model_columns
from tracker.model.keywords import TrackerKeywords, listing
from tracker.model.parameters import Model, as_model
from tracker.model.settings import DEFAULT_REGIMES, Settings
from tracker.online.forecasting.horizon import check_quantiles, horizon_of
from tracker.online.intake import Intake
from tracker.online.names import Names
from tracker.online.results import Alert, Forecast, State, Stats
from tracker.online.seasons.season import SNAPSHOT_BYTES
from tracker.online.state import snapshots
from tracker.online.state.models import model_of, start_from, trust_model
from tracker.online.tally import Tally

if TYPE_CHECKING:
    from tracker.online.joint.rows import RowsFilter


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


def _taught_kind() -> Any:
    from tracker.online.taught.tracker import TaughtTracker

    return TaughtTracker


class _ByModel(Intake):
    """Picks the class. It is a base, so that `help` still shows the keywords of `__init__`."""

    def __new__(cls, *_: Any, **keywords: Any) -> Self:
        model = keywords.get("model")
        is_taught = model.get("taught") if isinstance(model, dict) else getattr(model, "taught", None)
        return object.__new__(_taught_kind() if is_taught and cls is RegimeTracker else cls)


class RegimeTracker(_ByModel):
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
        if start and start.taught:
            raise TypeError(
                "a subclass cannot take a taught model: hold a RegimeTracker in your class instead"
            )
        self._count_in(Tally())
        self._set_up(_resolve(settings, start))
        if isinstance(start, JointModel):
            self._join(model_columns(start, columns))
            self._rows.start_from(start, start.typical_step or self._dt)
            self._state.longest = 1.0 if start.typical_step else math.inf
            self._state.origin = math.nan
        elif start:
            start_from(self._state, self._settings, start)
        if columns is not None and len(columns) > 1 and not self._columns:
            self._join(check_columns(columns))
        if start:
            trust_model(self._state, self._settings)
            self._ledger.book[: self._state.size] = self._ledger.filter.portraits()
        self._names = Names(start.names) if start and start.names else None
        self._set_least_shift()

    def _count_in(self, tally: Tally) -> None:
        self._tally, self._counts = tally, tally.counts

    @property
    def _rows(self) -> "RowsFilter":
        """The filter, where several columns are tracked jointly."""
        return self._ledger.filter  # type: ignore[return-value]

    def _trial(self, value: Any, time: Any) -> State:
        """The filter's answer for a tick, from a frozen copy."""
        if not self._state.size:
            return State(self._seq - 1, None, None, None, None)
        twin, ledger = object.__new__(type(self)), self._ledger.frozen_copy()
        twin.__dict__.update(self.__dict__, _tally=Tally(), _counts=dict(self._counts), _names=None)
        ledger.filter = self._ledger.filter.copy_for(ledger)
        twin._seasons = self._seasons and self._seasons.frozen_copy()
        twin._watch = self._watch.copy()
        twin._work_on(ledger, self._answer.copy())
        return twin.update(value, time)

    def surprise(self, value: Any, time: Any = None) -> float | None:
        """The surprise that this tick would have. It is not learned."""
        return self._trial(value, time).surprise

    def unusual(self, value: Any, time: Any = None) -> float:
        """How unusual this tick would be. It is not learned."""
        return self._trial(value, time).unusual

    def peek(self, value: Any, time: Any = None) -> tuple[float, ...] | None:
        """The known regimes' probabilities if this tick came next. It is not learned."""
        return self._trial(value, time).p

    def forecast(
        self,
        horizon: float | str | timedelta | None = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        ticks: float | None = None,
        total: bool = False,
    ) -> Forecast:
        """The value and the regime, `horizon` or `ticks` usual steps after the last tick.

        A horizon is a timedelta, a duration such as "5d", or a number of units of time: seconds, for dates.
        With `total`, the amounts are of the sum of all the ticks up to there, such as a ten-day return.
        """
        if (step := self._step_ahead) is None:
            raise ValueError(f"no forecast yet: it needs one tick with a given model, else {rule.WARM_UP}")
        check_quantiles(quantiles)
        length = horizon_of(horizon, ticks, step)
        if not total:
            return self._forecast_value(length, quantiles)
        from tracker.online.forecasting import outlook, paths

        count, expected = paths.ticks_to_sum(length / step), outlook.outlook_of(self)
        amounts = paths.total(expected, self._season_ahead(np.arange(1.0, count + 1)), quantiles)
        return self._as_forecast(count * step, amounts, quantiles, paths.chances_at(expected, count))

    @property
    def _step_ahead(self) -> float | None:
        """The time that a tick usually takes. None until there can be a forecast."""
        return self._state.typical if self._state.size and self._seq else None

    def _forecast_value(self, length: float, quantiles: Sequence[float]) -> Forecast:
        from tracker.online.forecasting.forecast import forecast

        state = self._state
        if self._columns:
            from tracker.online.joint.forecast import forecast as forecast_rows

            ahead = forecast_rows(state, self._rows, np.array(self._read_p()), length, quantiles)
        else:
            ahead = forecast(state, form_of(self._settings), length, quantiles)
        if not self._seasons:
            return ahead
        centre, spread = self._season_ahead(np.array([length / state.typical]))
        amounts = np.reshape(
            [ahead.mean, *(ahead.quantiles[level] for level in quantiles)], (-1, centre.size)
        )
        return self._as_forecast(length, centre + spread * amounts, quantiles, np.array(ahead.p))

    def _season_ahead(self, ticks: Floats) -> Floats:
        """(2, ticks, columns): the centre and the spread, each of these counts of ticks ahead."""
        if not self._seasons:
            shape = len(ticks), len(self._columns or "1")
            return np.stack([np.zeros(shape), np.ones(shape)])
        counts = self._seq - 1 + self._counts["skipped"] + ticks.round().astype(np.int64)
        return self._seasons.at(
            self._seasons.places(counts, self._state.last_time + ticks * self._state.typical)
        )

    def _as_forecast(self, length: float, amounts: Floats, quantiles: Sequence[float], p: Floats) -> Forecast:
        """`amounts` is (1 + quantiles, columns), with the mean first."""
        mean, *found = (tuple(row) if self._columns else row[0] for row in amounts.tolist())
        unborn = [0.0] * ((self._settings.regimes or 0) - len(p))
        return Forecast(
            length, mean, dict(zip(map(float, quantiles), found, strict=True)), (*p.tolist(), *unborn)
        )

    @property
    def alert(self) -> Alert | None:
        """The alert that is open, with its peak so far."""
        return self._watch.standing()

    @property
    def columns(self) -> Columns | None:
        """The names, or else positions, of the columns tracked jointly. None for a single series."""
        return self._columns

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def model(self) -> Model | JointModel | None:
        """The parameters in use, by regime id; None in warm-up."""
        if not self._state.size:
            return None
        model = self._rows.model() if self._columns else model_of(self._state, self._settings)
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
        return (self._seasons.period or None) if self._seasons else None

    @property
    def _season_offset(self) -> float | None:
        """The offset from UTC that the season last took from a tick."""
        offset = self._seasons.each[0].offset if self._seasons else math.nan
        return None if math.isnan(offset) else offset

    @property
    def last_time(self) -> float | None:
        """The latest time seen."""
        return self._state.latest_time if self._seq else None

    @property
    def stats(self) -> Stats:
        seconds = self._tally.refit_seconds
        return Stats(ticks=self._seq, late=self._state.late, refit_seconds=seconds, **self._counts)

    def snapshot(self) -> bytes:
        """Everything needed to go on exactly, in a versioned format that holds no code."""
        origin = (self._origin_seq, self._origin_time)
        extras = {"origin": origin, "counts": self._counts, "answer": self._answer.tolist()}
        extras["alerts"] = self._watch.stored()
        if self._seasons:
            extras["seasons"] = self._seasons.stored()
        if self._names:
            extras["names"] = self._names.stored()
        if self._columns:
            extras["joint"] = self._rows.stored()
        return snapshots.encode(self._ledger, extras)

    @property
    def snapshot_limit(self) -> int:
        """No snapshot with these settings is larger than this many bytes."""
        seasons = SNAPSHOT_BYTES * self._ledger.columns * bool(self._seasons)
        alerts = self._watch.memory.nbytes + 512 * self._ledger.columns
        return snapshots.size_limit(self._ledger) + seasons + alerts + 4 * len(repr(self._columns))

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        tracker = object.__new__(_taught_kind() if snapshots.is_taught(snapshot) else cls)
        tracker.__setstate__(snapshot)
        return tracker

    def __getstate__(self) -> bytes:
        return self.snapshot()

    def __setstate__(self, snapshot: bytes) -> None:
        stored = snapshots.decode(snapshot)
        self._count_in(Tally())
        self._set_up(stored.settings, stored.columns)
        stored.load_into(self._ledger)
        extras = stored.extras
        if self._seasons:
            self._seasons.load(extras["seasons"])
        if "alerts" in extras:
            self._watch.load(extras["alerts"])
        else:
            self._watch_afresh()
        self._origin_seq, self._origin_time = extras["origin"]
        self._counts.update(extras["counts"])
        self._seq, self._answer[:] = self._state.seq, extras["answer"]
        self._names = Names(*extras["names"]) if "names" in extras else None
