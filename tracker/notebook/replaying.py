"""Rows through the command line's transforms and the backtest's replay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.decoding.batches import Batch
from adapters.decoding.finishing import Finisher
from adapters.decoding.options import TRANSFORMS, ReadOptions
from tracker.backtest.episodes import tell_apart
from tracker.backtest.replay import Replay, replay
from tracker.backtest.series import Series
from tracker.backtest.story import Story, story_of
from tracker.model.jit import Floats, Ints
from tracker.model.series import as_series
from tracker.notebook.data import Data, placed
from tracker.online.results import States
from tracker.service.batches import arrays_at, renumbered


@dataclass(frozen=True, eq=False)
class Replayed:
    """A *row* is one of the caller's. A *tick* is a row that has a value to track."""

    data: Data
    tracked: Floats  # (rows, columns), after the transform
    states: States  # by row
    run: Replay  # by tick
    rows: Ints  # of each tick

    @cached_property
    def story(self) -> Story:
        return story_of(self.run)

    @cached_property
    def labels(self) -> Ints:
        """For each row, which of `run.stays` was known by then; -1 in warm-up."""
        return np.where(self.states.seq < 0, -1, self.run.regimes.labels[self.states.seq])


def replay_data(data: Data, transform: str | None, arguments: dict[str, Any]) -> Replayed:
    tracked = _transformed(data, transform, arguments.get("dt")) if transform else data.values
    rows = np.flatnonzero(np.isfinite(tracked).any(axis=1))
    if not len(rows):
        raise ValueError(f"transform={transform!r} needs at least two values, at different times for a rate")
    is_joint = len(data.names) > 1
    times = None if data.times is None else data.times[rows]
    series = Series(
        file=", ".join(data.names),
        values=tracked[rows] if is_joint else tracked[rows, 0],
        times=None if times is None else _seconds(times.stamps),
        clock="none" if times is None else times.clock,
        offsets=None if times is None else times.offsets(),
        value_name=None if is_joint else data.names[0],
        columns=data.names if is_joint else None,
        transform=transform,
    )
    # The tracker gets the empty rows too, since each has its place in a season that is counted in ticks.
    every_row = replace(
        series,
        values=tracked if is_joint else tracked[:, 0],
        times=None if series.times is None else placed(series.times, rows, len(tracked)),
    )
    run = replay(every_row, arguments)
    by_row = replace(run.states, **renumbered(run.states, rows.item))
    return Replayed(data, tracked, by_row, _only(rows, series, run), rows)


def _only(rows: Ints, series: Series, run: Replay) -> Replay:
    """Without the empty rows, as the backtest's episodes and report expect."""
    states = replace(run.states, **arrays_at(run.states, rows))
    return replace(
        run,
        series=series,
        times=series.times_or_steps(run.settings.dt),
        states=states,
        ranks=run.ranks[rows],
        regimes=tell_apart(states, run.learning),
        models={seq: model for row, model in run.models.items() if (seq := int(run.states.seq[row])) >= 0},
    )


def _seconds(stamps: NDArray[Any]) -> Floats | None:
    return as_series(np.zeros(len(stamps)), stamps)[1]


def _transformed(data: Data, transform: str, step: float | None) -> Floats:
    if transform not in TRANSFORMS:
        raise ValueError(f"transform takes {' or '.join(map(repr, TRANSFORMS))}, not {transform!r}")
    options, columns = ReadOptions(transform=transform, rate_step=step), []
    for name, values in zip(data.names, data.values.T, strict=True):
        if options.takes_log and (count := np.count_nonzero(values <= 0)):
            raise ValueError(
                f"transform={transform!r} takes logarithms, and {name!r} is 0 or less in {count:,} of its "
                f"rows: {'choose the prices with columns=, ' * (len(data.names) > 1)}use transform='diff', "
                "or make those values NaN"
            )
        rows = np.flatnonzero(np.isfinite(values))
        stamps = None if data.times is None else data.times.stamps[rows]
        # A batch's labels stay with their ticks, so they tell which rows are left.
        batch = Finisher(options, {}).finish(Batch(values[rows], stamps=_for_rates(stamps), truth=rows))
        columns.append(placed(batch.values, np.asarray(batch.truth), len(values)))
    return np.column_stack(columns)


def _for_rates(stamps: NDArray[Any] | None) -> NDArray[Any] | None:
    """As a batch holds them: calendar time in whole nanoseconds, which keeps short steps exact."""
    if stamps is None or stamps.dtype.kind not in "Mm":
        return stamps if stamps is None else stamps.astype(np.float64)
    return stamps.astype(f"{stamps.dtype.kind}8[ns]").astype(np.int64)
