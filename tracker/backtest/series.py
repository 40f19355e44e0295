"""Files, split into the series that a backtest replays: one for each key."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import AdapterError, Clock
from tracker.model.lesson import encode_labels
from tracker.service.every import suggest_every

if TYPE_CHECKING:
    from adapters.decoding.options import ReadOptions

log = logging.getLogger("tracker")

MOST_LABELS = 1000


@dataclass(frozen=True, eq=False)
class Series:
    """The valid ticks of one key in one file, in arrival order."""

    file: str
    values: NDArray[np.float64]  # (ticks, columns) if several are tracked jointly, with NaN for a gap
    times: NDArray[np.float64] | None = None  # as the tracker takes them
    key: str | None = None
    clock: Clock = "none"
    offsets: NDArray[np.int32] | None = None
    truth: NDArray[np.int64] | None = None  # indices into truth_names; -1 where a tick has no label
    truth_names: tuple[str, ...] = ()
    value_name: str | None = None
    columns: tuple[str, ...] | None = None  # None for a single series
    transform: str | None = None  # what was done to the values before they came here
    gaps: NDArray[np.int64] | None = None  # as in `Ticks`

    def __len__(self) -> int:
        return len(self.values)

    @property
    def labels(self) -> NDArray[np.str_]:
        """The truth as text, which is empty where a tick has no label."""
        return np.array([*self.truth_names, ""])[np.full(len(self), -1) if self.truth is None else self.truth]

    def times_or_steps(self, dt: float) -> NDArray[np.float64]:
        return np.arange(len(self), dtype=np.float64) * dt if self.times is None else self.times


def read_series(path: str, options: ReadOptions, *, needs_truth: bool = True) -> list[Series]:
    """Every key's series, in the order in which the keys first appear."""
    from adapters.opening import read_table

    table = read_table(path, options)
    ticks = table.ticks
    if ticks.rejects:
        first = ticks.rejects[0]
        log.warning(
            "%s: left out %s%d malformed row(s), the first at %s: %s",
            path, "all or part of " * bool(options.value_cols), len(ticks.rejects), first.where, first.reason,
        )  # fmt: skip
    if ticks.missing:
        log.info("%s: left out %d row(s) with no value", path, ticks.missing)
    truth, truth_names = (None, ()) if table.truth is None else encode_labels(table.truth)
    if needs_truth and truth is not None and not truth_names:
        raise AdapterError("the truth column is empty; name the column of labels with --truth-col")
    if len(truth_names) > MOST_LABELS:
        raise AdapterError(
            f"the truth column has {len(truth_names):,} different labels, and at most {MOST_LABELS:,} are "
            "scored; name the column that holds each tick's regime with --truth-col"
        )

    times, codes = ticks.times, ticks.key_codes
    groups = _rows_by_key(codes, len(ticks))
    keys = [None if codes is None else ticks.key_names[codes[rows[0]]] for rows in groups]
    keys_are_columns = options.value_cols and options.key_col is None
    if times is not None and ticks.clock != "number" and not options.every:
        any(suggest_every(times[rows], ticks.values[rows]) for rows in groups)
    return [
        Series(
            file=path,
            values=ticks.values[rows],
            times=None if times is None else times[rows],
            key=key,
            clock=ticks.clock,
            offsets=None if ticks.offsets is None else ticks.offsets[rows],
            truth=None if truth is None else truth[rows],
            truth_names=truth_names,
            value_name=table.value_name or (key if keys_are_columns else None),
            columns=ticks.columns,
            transform=options.transform,
            gaps=None if ticks.gaps is None else ticks.gaps[rows],
        )
        for key, rows in zip(keys, groups, strict=True)
    ]


def _rows_by_key(codes: NDArray[np.int32] | None, count: int) -> list[NDArray[np.int64]]:
    if codes is None:
        return [np.arange(count)]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return sorted(groups, key=lambda rows: rows[0])
