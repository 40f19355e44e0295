"""One series through the live tracker, pausing now and then to note its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.output.stamps import format_time
from tracker.backtest.episodes import Episode, Regimes, Stay, Time, list_episodes, tell_apart, time_in_regimes
from tracker.backtest.learning import ticks_of_learning
from tracker.backtest.series import Series
from tracker.backtest.units import Units
from tracker.model.parameters import Model
from tracker.model.settings import Settings
from tracker.online.forecasting.calibration import replay_with_ranks
from tracker.online.results import Alert, States, Stats
from tracker.online.tracker import RegimeTracker
from tracker.service.batches import STATE_ARRAYS
from tracker.service.gaps import open_gaps, states_at
from tracker.telling.wording import DAY, Timeline

MOST_PAUSES = 200
FEWEST_TICKS_A_PAUSE = 25


@dataclass(frozen=True, eq=False)
class Replay:
    series: Series
    arguments: dict[str, Any]  # RegimeTracker's
    settings: Settings
    times: NDArray[np.float64]  # also where the series has none
    states: States
    ranks: NDArray[np.float64]  # where each tick fell in its forecast; 0.5 is the very centre
    regimes: Regimes
    models: dict[int, Model]  # by the tick after which each was noted; empty for joint columns
    stats: Stats
    period: float | None = None  # of the season, if there is one
    learning: int = 0  # the ticks that went to learning it. They are in no regime or episode.
    open_alert: Alert | None = None  # at the end

    def show_time(self, seconds: float, row: int) -> Time:
        """As the record in that row would print it."""
        offsets = self.series.offsets
        return format_time(seconds, self.series.clock, 0 if offsets is None else int(offsets[row]))

    @cached_property
    def episodes(self) -> list[Episode]:
        return list_episodes(self.states, self.regimes, self.series.values, self.times, self.show_time)

    @cached_property
    def stays(self) -> list[Stay]:
        """One for each regime, in the order of `regimes.names`."""
        return time_in_regimes(self.episodes, self.states)

    @cached_property
    def timeline(self) -> Timeline:
        """With the offset of the last tick."""
        offsets = np.zeros(1) if self.series.offsets is None else self.series.offsets
        return Timeline(self.series.clock, int(offsets[-1]), not ((self.times + offsets) % DAY).any())

    @cached_property
    def clock(self) -> NDArray[np.float64]:
        """Where the views draw each tick: at its time, which never goes back, or else at its seq."""
        return (
            np.arange(len(self.times), dtype=float)
            if self.series.clock == "none"
            else np.maximum.accumulate(self.times)
        )

    @cached_property
    def units(self) -> Units:
        return Units.of(self.stays, self.series.transform)


def replay(series: Series, arguments: dict[str, Any]) -> Replay:
    tracker = RegimeTracker(**arguments, columns=series.columns)
    pauses = min(MOST_PAUSES, len(series) // FEWEST_TICKS_A_PAUSE + 1)
    stops = np.linspace(0, len(series), pauses + 1).round().astype(int)[1:].tolist()
    parts, ranks, models = [], [], {}
    for stop, *batch in _batches(series, stops):
        values, times, offsets, rows = open_gaps(tracker, *batch)
        states, part_ranks = replay_with_ranks(tracker, values, times, offsets)
        parts.append(states_at(states, rows))
        ranks.append(part_ranks if rows is None else part_ranks[rows])
        if isinstance(model := tracker.model, Model):
            models[stop - 1] = model
    states, places = _joined(parts), np.concatenate(ranks)
    learning = ticks_of_learning(series, tracker.settings)
    return Replay(
        series=series,
        arguments=arguments,
        settings=tracker.settings,
        times=series.times_or_steps(tracker.settings.dt),
        states=states,
        # A row misses by a distance and not to a side, so its smallest misses are the central ones.
        ranks=(1 + places) / 2 if series.columns else places,
        regimes=tell_apart(states, learning),
        models=models,
        stats=tracker.stats,
        period=tracker.period,
        learning=learning,
        open_alert=tracker.alert,
    )


def _batches(series: Series, stops: Iterable[int]) -> Iterator[tuple[int, Any, Any, Any, Any]]:
    """Where each stops, and its values, times, gaps and offsets."""
    start = 0
    for stop in stops:
        arrays = series.times, series.gaps, series.offsets
        times, gaps, offsets = (None if array is None else array[start:stop] for array in arrays)
        yield stop, series.values[start:stop], times, gaps, offsets
        start = stop


def most_telling_first(run: Replay) -> list[int]:
    """The columns' places. An event counts 1 for the first column that it names, 1/2 for the next..."""
    weights = dict.fromkeys(run.series.columns or [""], 0.0)
    for change in run.states.changes.values():
        for rank, column in enumerate(change.columns, 1):
            weights[str(column)] += 1 / rank
    return np.argsort([-weight for weight in weights.values()], kind="stable").tolist()


def _joined(parts: list[States]) -> States:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in STATE_ARRAYS
        if getattr(parts[0], name) is not None
    }
    return States(
        **arrays,
        changes={change.seq: change for part in parts for change in part.changes.values()},
        columns=parts[0].columns,
        alert_changes={
            int(part.seq[row]): alert for part in parts for row, alert in part.alert_changes.items()
        },
    )
