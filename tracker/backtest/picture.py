"""What the report draws of one replay: its picture, and beside that the diagnostics."""

from __future__ import annotations

from typing import Any

import numpy as np

from tracker.backtest import scores
from tracker.backtest.baselines import Predictions
from tracker.backtest.replay import Replay, most_telling_first
from tracker.backtest.results import Parameters, Result
from tracker.telling.describing import Look
from tracker.telling.picture import Episodes, Panel, Picture, Rows, drawn_rows, picture, significant
from tracker.telling.units import shown_amounts, shown_values

CALIBRATION_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def replay_picture(run: Replay, rivals: dict[str, Predictions], result: Result, points: int) -> Picture:
    series, regimes = run.series, run.regimes
    panels = [_panel(run, place) for place in most_telling_first(run)]
    rows = drawn_rows(panels, _turns(run, points // len(panels)), points)
    looks = [Look(stay.description, stay.colour) for stay in result.regimes]
    words = [episode.words for episode in result.episodes]
    episodes = Episodes(regimes.starts, regimes.labels[regimes.starts].tolist(), looks, words)
    ids = max([*(regime for regime, _ in regimes.names), *np.flatnonzero((run.states.p > 0).any(axis=0)), -1])
    return picture(run.clock, run.timeline, rows, panels, episodes, series.transform, result.findings) | {
        "isSeasonal": result.seasonal,
        "ids": [stay.regime for stay in result.regimes],
        "p": np.round(100 * np.nan_to_num(run.states.p[rows, : ids + 1].T)).astype(np.int64).tolist(),
        "truth": _truth(run, result, rows),
        "parameters": _parameters(run, result),
        "calibration": {
            name: [round(scores.coverage(rival.ranks, level), 4) for level in CALIBRATION_LEVELS]
            for name, rival in rivals.items()
            if len(rival.ranks)
        },
    }


def _panel(run: Replay, place: int) -> Panel:
    series, states, transform = run.series, run.states, run.series.transform
    values, levels, sizes = (
        array.reshape(len(series), -1)[:, place] for array in (series.values, states.level, states.volatility)
    )
    levels = shown_values(levels, transform)
    return Panel(
        series.columns[place] if series.columns else series.value_name or "value",
        shown_values(values, transform),
        levels,
        shown_amounts(sizes, levels, transform),
        shares=bool(run.stays) and run.units.shares[place],
    )


def _turns(run: Replay, points: int) -> Rows:
    """Every event, and as far as there is room, each turn of the truth."""
    turns = run.regimes.starts
    more = turns[:0] if run.series.truth is None else np.flatnonzero(np.diff(run.series.truth)) + 1
    return np.concatenate([turns, more]) if len(turns) + len(more) <= points // 4 else turns


def _truth(run: Replay, result: Result, rows: Rows) -> dict[str, Any] | None:
    if run.series.truth is None or result.truth is None:
        return None
    own = {
        match.label: run.regimes.names.index((match.regime, match.generation))
        for match in result.truth.matching
    }
    names = run.series.truth_names
    return {"label": run.series.truth[rows].tolist(), "names": names, "regimes": list(map(own.get, names))}


def _parameters(run: Replay, result: Result) -> dict[str, Any]:
    def levels(at: Parameters) -> list[float]:
        """Under a season they are in units of the cycle's spread, which no axis of the user's has."""
        own = [] if at.wanders or result.seasonal else at.levels
        return significant(shown_values(np.array(own, dtype=float), result.transform), 12)

    path = result.parameters
    seqs = [point.seq for point in path]
    return {
        "time": (run.clock[seqs] + run.timeline.offset).tolist(),
        "seq": seqs,
        "levels": list(map(levels, path)),
        "halfLife": [[] if point.wanders else significant(point.half_life, 4) for point in path],
        "tail": [significant(point.tail, 4) for point in path],
    }
