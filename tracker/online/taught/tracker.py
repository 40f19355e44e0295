"""What `RegimeTracker(model=...)` is when the model was taught."""

import copy
from collections.abc import Sequence
from typing import Any, Unpack

import msgspec
import numpy as np

from tracker.inference.teaching.states import TaughtStates
from tracker.model.amounts import ticks_or_seconds
from tracker.model.checking import Column, checked
from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.joint.table import Columns, model_columns
from tracker.model.keywords import TrackerKeywords
from tracker.model.parameters import Model, as_model
from tracker.model.series import LARGEST_VALUE, is_pandas_na
from tracker.model.settings import Settings
from tracker.online.alerts.watch import Watched
from tracker.online.names import Names
from tracker.online.results import Change, Forecast, State, States, Stats
from tracker.online.state import snapshots
from tracker.online.tally import Tally
from tracker.online.taught.news import UnlikeWatch, change_from
from tracker.online.taught.ticking import MEMORY, Limits, advance, blank_memory
from tracker.online.tracker import RegimeTracker


def _limits(settings: Settings) -> Limits:
    return Limits(
        0.5 * 25 ** (settings.sensitivity - 1),  # 0.1 by default
        *ticks_or_seconds(settings.min_stay),
        float(settings.alert_margin),
        settings.alert_on != "low",
        settings.alert_on != "high",
        1 / settings.window if settings.refit_every else 0.0,
    )


class TaughtTracker(RegimeTracker):
    """Ticks come in as they do for any tracker. The ledger, the rule and the refits play no part."""

    def __init__(
        self,
        *,
        model: Model | JointModel | dict[str, Any],
        columns: Sequence[Column] | None = None,
        **settings: Unpack[TrackerKeywords],
    ) -> None:
        taught, chosen = as_model(model), checked(Settings, settings, "settings")
        count = len(taught.levels)
        if chosen.season or chosen.min_shift or chosen.paper:
            raise ValueError(
                "this model's regimes were taught: leave out the season, min_shift and the preset"
            )
        if (chosen.regimes or count) < count:
            raise ValueError(f"the model has {count} regimes, more than regimes={chosen.regimes}: raise that")
        named = model_columns(taught, columns) if isinstance(taught, JointModel) else None
        if not named and columns is not None and len(columns) > 1:
            self._join(tuple(columns))
        self._start(taught, chosen.resolved(taught).model_copy(update={"regimes": count + 1}), named)

    def _start(self, model: Model | JointModel, settings: Settings, columns: Columns | None) -> None:
        kind = JointModel if columns else Model  # without the account of its fit
        self._taught = as_model(model.model_dump(include=set(kind.model_fields)))
        self._settings, self._columns, self._seasons = settings, columns, None
        self._states, self._limits = TaughtStates.of(model), _limits(settings)
        self._seq, self._dt, self._origin_seq, self._origin_time = 0, settings.dt, 0, 0.0
        self._names = Names(model.names or ())
        self._remember(
            blank_memory(len(model.levels)), np.zeros(3 + 3 * len(columns or "1") + len(model.levels))
        )

    def _remember(self, floats: Floats, answer: Floats) -> None:
        self._floats, self._memory, self._answer = floats, floats.view(MEMORY)[0], answer
        self._watch = self._unlike = UnlikeWatch(self._memory, self._columns)  # type: ignore[assignment]
        self._count_in(Tally())

    def _join(self, columns: Columns) -> None:
        raise ValueError(
            f"this model was taught on one series, not {len(columns)} columns: pick that column, or teach it "
            "on the rows"
        )

    def update(self, value: Any, time: Any = None) -> State:
        if self._columns or np.ndim(value) or isinstance(value, dict):
            return self._update_row(value, time)
        return self._update_table([None if is_pandas_na(value) else value], time)

    def _take(
        self,
        values: Floats,
        times: Floats,
        fields: Floats,
        watched: Watched,
        kept: Any = None,
        ranker: Any = None,
        offsets: Floats | None = None,
    ) -> dict[int, Change]:
        """`ranker` is a list, which gains the rows' ranks."""
        table = values.reshape(len(times), len(self._columns or "1")).clip(-LARGEST_VALUE, LARGEST_VALUE)
        memory, changes, row, ranks = self._memory, {}, 0, np.empty(len(times))
        given = self._floats, self._states, self._limits, table, times
        while row < len(times):
            left, was_open = int(memory["regime"]), self._unlike.is_open
            row = advance(*given, row, fields, ranks, watched.unusual, watched.alert)
            if memory["regime"] != left and memory["seq"] > 1:
                p = fields[-len(self._states.levels) - 1 :, row - 1]
                changes[row - 1] = change_from(left, memory, self._states, p, self._columns)
            if self._unlike.is_open != was_open:
                watched.alert_changes[row - 1] = self._unlike.latest()
        self._counts["events"] += len(changes)
        if ranker is not None:
            ranker.append(ranks)
        return changes

    def _replay_with_ranks(self, values: Any, times: Any) -> tuple[States, Floats]:
        found: Any = [np.empty(0)]
        states = self._replay(values, times, found)
        ranks = np.full(len(states), np.nan)
        ranks[~np.isnan(states.surprise)] = found[-1]
        return states, ranks

    def _trial(self, value: Any, time: Any) -> State:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _names=copy.deepcopy(self._names))
        twin._remember(self._floats.copy(), self._answer.copy())
        return twin.update(value, time)

    @property
    def _step_ahead(self) -> float | None:
        return self._taught.typical_step or self._dt if self._seq else None

    def _forecast_value(self, length: float, quantiles: Sequence[float]) -> Forecast:
        from tracker.online.forecasting.next_tick import mixture_quantiles
        from tracker.online.forecasting.outlook import outlook_of
        from tracker.online.forecasting.paths import chances_at

        outlook = outlook_of(self)
        p = chances_at(outlook, max(round(length / (self._step_ahead or 1.0)), 1))
        found = mixture_quantiles([outlook._replace(p=p)], quantiles)[0]
        return self._as_forecast(length, np.vstack([p @ outlook.levels, found]), quantiles, p)

    @property
    def model(self) -> Model | JointModel:
        """As taught, with the drift so far."""
        states, offset = self._states, self._memory["offset"][: len(self._columns or "1")]
        fields, levels = self._taught.model_dump(), states.levels + offset
        fields["taught"] |= {"low": (states.low + offset).tolist(), "high": (states.high + offset).tolist()}
        return as_model(fields | {"levels": (levels if self._columns else levels[:, 0]).tolist()})

    @property
    def last_time(self) -> float | None:
        return float(self._memory["latest_time"]) if self._seq else None

    @property
    def stats(self) -> Stats:
        return Stats(ticks=self._seq, late=int(self._memory["late"]), refit_seconds=0.0, **self._counts)

    def snapshot(self) -> bytes:
        parts = {
            "model": self._taught.model_dump(),
            "columns": self._columns,
            "memory": self._floats.tobytes(),
            "answer": self._answer.tobytes(),
            "origin": (self._origin_seq, self._origin_time),
            "counts": self._counts,
        }
        settings = self._settings.model_dump_json()
        return msgspec.msgpack.encode(
            {"format_version": snapshots.FORMAT_VERSION, "settings": settings, "taught": parts}
        )

    @property
    def snapshot_limit(self) -> int:
        return len(self.snapshot()) + 64  # only the counts grow

    def __setstate__(self, snapshot: bytes) -> None:
        try:
            stored = msgspec.msgpack.decode(snapshot)
            snapshots.check_version(stored["format_version"])
            parts, settings = stored["taught"], Settings.model_validate_json(stored["settings"])
            model = as_model(parts["model"])
            columns = model_columns(model, parts["columns"]) if isinstance(model, JointModel) else None
            self._start(model, settings, columns)
            self._floats[:], self._answer[:] = np.frombuffer(parts["memory"]), np.frombuffer(parts["answer"])
            self._seq, (self._origin_seq, self._origin_time) = int(self._memory["seq"]), parts["origin"]
            self._counts.update(parts["counts"])
            if not 0 <= self._memory["regime"] <= len(model.levels):  # the kernel indexes with it unchecked
                raise ValueError("the regime is out of range")
        except (msgspec.DecodeError, AssertionError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the snapshot cannot be read: {error}") from None
