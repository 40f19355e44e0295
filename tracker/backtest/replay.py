"""One series through the live tracker, pausing now and then to note its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.backtest.episodes import Regimes, tell_apart
from tracker.backtest.series import Series
from tracker.model.parameters import Model
from tracker.model.settings import Settings
from tracker.online.forecasting.calibration import replay_with_ranks
from tracker.online.results import States, Stats
from tracker.online.tracker import RegimeTracker
from tracker.service.batches import STATE_ARRAYS

MOST_PAUSES = 200
FEWEST_TICKS_A_PAUSE = 25


@dataclass(frozen=True, eq=False)
class Replay:
    series: Series
    arguments: dict[str, Any]  # RegimeTracker's
    settings: Settings
    times: NDArray[np.float64]  # also where the series has none
    states: States
    ranks: NDArray[np.float64]
    regimes: Regimes
    models: dict[int, Model]  # by the tick after which each was noted
    stats: Stats


def replay(series: Series, arguments: dict[str, Any]) -> Replay:
    tracker = RegimeTracker(**arguments)
    pauses = min(MOST_PAUSES, len(series) // FEWEST_TICKS_A_PAUSE + 1)
    stops = np.linspace(0, len(series), pauses + 1).round().astype(int)[1:].tolist()
    parts, ranks, models = [], [], {}
    for stop, values, times in _batches(series, stops):
        states, part_ranks = replay_with_ranks(tracker, values, times)
        parts.append(states)
        ranks.append(part_ranks)
        if (model := tracker.model) is not None:
            models[stop - 1] = model
    states = _joined(parts)
    return Replay(
        series=series,
        arguments=arguments,
        settings=tracker.settings,
        times=series.times_or_steps(tracker.settings.dt),
        states=states,
        ranks=np.concatenate(ranks),
        regimes=tell_apart(states),
        models=models,
        stats=tracker.stats,
    )


def models_after(series: Series, arguments: dict[str, Any], stops: list[int]) -> list[Model | None]:
    """The tracker's model once it has seen each of these rising numbers of ticks."""
    tracker = RegimeTracker(**arguments)
    models = []
    for _, values, times in _batches(series, stops):
        tracker.update_many(values, times)
        models.append(tracker.model)
    return models


def _batches(series: Series, stops: Iterable[int]) -> Iterator[tuple[int, Any, Any]]:
    start = 0
    for stop in stops:
        yield stop, series.values[start:stop], None if series.times is None else series.times[start:stop]
        start = stop


def _joined(parts: list[States]) -> States:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in STATE_ARRAYS
    }
    return States(
        **arrays,
        changes={change.seq: change for part in parts for change in part.changes.values()},
    )
