"""What the tracker answers with."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from tracker.model.checking import Column

EventKind = Literal["switch", "new_regime"]
AlertKind = Literal["level", "pace", "stuck", "volatility"]
Amount = Any  # a float; where several columns are tracked jointly, a tuple with one for each


class Change(msgspec.Struct, frozen=True):
    """A confirmed event."""

    kind: EventKind
    seq: int  # the tick that confirmed it
    from_regime: int
    to_regime: int
    probability: float
    began: float  # estimated time at which the change began, on the tracker's clock
    began_seq: int
    changed: list[str] = []  # out of level, volatility, trend and correlation
    from_level: Amount | None = None  # where the regime that was left stood when the change began
    columns: list[Column] = []  # those that changed, most telling first; empty for a single series
    from_name: str | None = None
    to_name: str | None = None


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    """A spell beyond the series' own past. Times are on the tracker's clock.

    `value`, `low` and `high` are of the measure that `kind` names, as a mean over `span` ticks: the level,
    the change a tick, the length in ticks of a run of equal values, or the usual size of a move.
    """

    kind: AlertKind
    side: Literal["high", "low"]
    seq: int  # the tick that opened it
    opened: float
    began: float  # where the span that opened it starts
    began_seq: int
    span: int
    value: float  # the furthest so far
    low: float  # the range that it left
    high: float
    past: float  # the time over which it had kept to that
    reading: float  # the series itself, at the tick of `value`
    peak: float  # the largest `unusual` so far
    seasonal: bool = False  # the range is that of this point in the cycle
    columns: list[Column] = []  # furthest first, and the amounts are the first's; empty for a single series
    ended: float | None = None  # the first tick in range again; it closes some ticks later
    ended_seq: int | None = None
    closed_seq: int | None = None
    ending: Literal["back", "settled"] | None = None  # in the old range, or at what is now the norm


class State(msgspec.Struct, frozen=True, gc=False):
    """The answer for one tick. During warm-up the regime's fields are None."""

    seq: int
    regime: int | None
    level: Amount | None
    p: tuple[float, ...] | None
    surprise: float | None
    event: EventKind | None = None
    change: Change | None = None
    volatility: Amount | None = None  # the usual size of a tick's noise, in the value's units
    slope: Amount | None = None  # in the value's units a unit of time
    name: str | None = None  # the regime's, if the model gave it one
    unusual: float = 0.0  # how far beyond its past the series is, in widths of the range
    alert: bool = False
    alert_change: Alert | None = None  # the one that this tick opened or closed


@dataclass(frozen=True, eq=False)
class States:
    """The answers for n ticks. Where a `State` has None, `regime` is -1 and the float arrays hold NaN.

    Where several columns are tracked jointly, `level`, `volatility` and `slope` are (n, columns).
    """

    seq: NDArray[np.int64]
    regime: NDArray[np.int64]
    level: NDArray[np.float64]
    p: NDArray[np.float64]  # (n, regimes)
    surprise: NDArray[np.float64]
    changes: dict[int, Change]  # by row
    volatility: NDArray[np.float64]
    slope: NDArray[np.float64]
    _index: Any = field(default=None, repr=False)  # of the pandas series that these answer
    name: NDArray[np.object_] | None = None  # None unless the model names regimes
    columns: tuple[Column, ...] | None = None  # None for a single series
    unusual: NDArray[np.float64] = None  # type: ignore[assignment]
    alert: NDArray[np.bool_] = None  # type: ignore[assignment]
    alert_changes: dict[int, Alert] = field(default_factory=dict)  # by the row that opened or closed each

    def __post_init__(self) -> None:
        """Programs and pickles of earlier releases give no alerts."""
        if self.alert is None:
            self.__dict__.update(unusual=np.zeros(len(self)), alert=np.zeros(len(self), np.bool_))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Pickles of earlier releases lack the later fields."""
        unknown = np.full(len(fields["seq"]), np.nan)
        self.__dict__.update({"volatility": unknown, "slope": unknown, "alert_changes": {}} | fields)
        self.__post_init__()

    @property
    def event(self) -> NDArray[np.object_]:
        events = np.full(len(self), None, dtype=object)
        for row, change in self.changes.items():
            events[row] = change.kind
        return events

    def __len__(self) -> int:
        return len(self.seq)

    def to_pandas(self) -> Any:
        """A pandas data frame with one row a tick, under the input's index, and `p` as columns p0, p1, ..."""
        import pandas

        frame = pandas.DataFrame(self._columns(self.event), index=self._index)
        frame["regime"] = frame["regime"].astype("Int64").mask(self.regime < 0)
        return frame

    def to_polars(self) -> Any:
        """A polars data frame with one row a tick, and `p` as columns p0, p1, ..."""
        import polars

        events = polars.Series(self.event.tolist(), dtype=polars.String)
        frame = polars.DataFrame(self._columns(events), nan_to_null=True)
        return frame.with_columns(polars.col("regime").replace(-1, None))

    def _columns(self, events: Any) -> dict[str, Any]:
        p = {f"p{regime}": column for regime, column in enumerate(self.p.T)}
        first = {
            "seq": self.seq,
            "regime": self.regime,
            **self._each("level"),
            **p,
            "surprise": self.surprise,
        }
        named = {} if self.name is None else {"name": self.name.tolist()}
        alerts = {"unusual": self.unusual, "alert": self.alert}
        return first | {"event": events} | self._each("volatility") | self._each("slope") | named | alerts

    def _each(self, field: str) -> dict[str, Any]:
        values = getattr(self, field)
        if self.columns is None:
            return {field: values}
        return {f"{field}.{name}": column for name, column in zip(self.columns, values.T, strict=True)}


def spread_over(states: States, kept: NDArray[np.bool_], before: State) -> States:
    """With rows for skipped values too: each repeats the answer before it, without a surprise."""
    source = np.cumsum(kept)

    def repeated(column: NDArray[Any], first: Any, blank: float) -> NDArray[Any]:
        head = np.full((1, *column.shape[1:]), blank if first is None else first, column.dtype)
        return np.concatenate([head, column])[source]

    rows = np.flatnonzero(kept)
    return States(
        repeated(states.seq, before.seq, -1),
        repeated(states.regime, before.regime, -1),
        repeated(states.level, before.level, np.nan),
        repeated(states.p, before.p, np.nan),
        np.where(kept, repeated(states.surprise, None, np.nan), np.nan),
        {int(rows[row]): change for row, change in states.changes.items()},
        repeated(states.volatility, before.volatility, np.nan),
        repeated(states.slope, before.slope, np.nan),
        columns=states.columns,
        unusual=repeated(states.unusual, before.unusual, 0.0),
        alert=repeated(states.alert, before.alert, False),
        alert_changes={int(rows[row]): alert for row, alert in states.alert_changes.items()},
    )


class Forecast(msgspec.Struct, frozen=True):
    """The distribution of the value and the regime, `horizon` units of time after the last tick."""

    horizon: float
    mean: Amount
    quantiles: dict[float, Amount]
    p: tuple[float, ...]


class Stats(msgspec.Struct, frozen=True):
    """Counts since the tracker's first tick."""

    ticks: int
    skipped: int  # missing or non-finite values
    late: int  # ticks stamped before an earlier one
    events: int
    refits: int
    refit_failures: int
    refit_seconds: float  # in this process only
