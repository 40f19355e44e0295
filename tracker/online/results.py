"""What the tracker answers with."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from tracker.model.checking import Column

EventKind = Literal["switch", "new_regime"]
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


class State(msgspec.Struct, frozen=True, gc=False):
    """The answer for one tick. During warm-up every field but `seq` is None."""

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

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Pickles from before `volatility` and `slope` hold neither."""
        unknown = np.full(len(fields["seq"]), np.nan)
        self.__dict__.update({"volatility": unknown, "slope": unknown} | fields)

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
        return first | {"event": events} | self._each("volatility") | self._each("slope") | named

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
