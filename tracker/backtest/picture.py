"""What the report draws of one series: a bounded number of ticks, chosen to keep every spike and switch."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.backtest import scores
from tracker.backtest.baselines import Floats, Predictions
from tracker.backtest.hindsight import hindsight
from tracker.backtest.replay import Replay
from tracker.backtest.results import Result

Picture = dict[str, Any]
Rows = NDArray[np.int64]

CALIBRATION_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
FEWEST_POINTS = 16


def picture(run: Replay, rivals: dict[str, Predictions], result: Result, points: int) -> Picture:
    """Columns for the page's script. Times and seqs are differences, which compress to almost nothing."""
    series, states = run.series, run.states
    smoothed = hindsight(run)
    rows = chosen_rows(series.values, _turning_rows(run, smoothed, points), points)
    clock = np.maximum.accumulate(run.times)  # a late tick is drawn where it arrived
    unit = _time_unit(clock, calendar=series.clock in ("naive", "aware"))
    in_units = np.round((clock - clock[0]) / unit).astype(np.int64)
    decimals = _decimals(series.values)
    ids = 1 + max((regime for regime, _ in run.regimes.names), default=-1)
    ids = max([ids, *(len(model.levels) for model in run.models.values())])
    episodes = result.episodes
    return {
        "valueName": series.value_name or "value",
        "clock": series.clock,
        "origin": float(clock[0]),
        "unit": unit,
        "time": np.diff(in_units[rows], prepend=0).tolist(),
        "seq": np.diff(rows, prepend=0).tolist(),
        "value": _rounded(series.values[rows], decimals),
        "level": _rounded(states.level[rows], decimals),
        "volatility": _rounded(states.volatility[rows], decimals),
        "p": _percentages(states.p[rows, :ids]),
        "hindsight": _percentages(smoothed[rows, :ids]),
        "regimes": run.regimes.names,
        "episodes": {
            "at": np.diff(np.searchsorted(rows, run.regimes.starts), prepend=0).tolist(),
            "regime": run.regimes.labels[run.regimes.starts].tolist(),
            "event": [episode.event for episode in episodes],
            "changed": [", ".join(episode.changed or ()) for episode in episodes],
            "wanders": [episode.wanders for episode in episodes],
            "percent": [episode.probability and round(100 * episode.probability, 1) for episode in episodes],
            "lag": [episode.start_seq - _began(episode.began_seq, episode.start_seq) for episode in episodes],
        },
        "truth": _truth(run, result, rows),
        "parameters": _parameters(result, in_units, decimals),
        "calibration": {
            name: [round(scores.coverage(rival.ranks, level), 4) for level in CALIBRATION_LEVELS]
            for name, rival in rivals.items()
            if len(rival.ranks)
        },
    }


def chosen_rows(values: Floats, required: Rows, points: int) -> Rows:
    """About `points` ticks: the required ones, the sharpest spikes, and each short stretch's low and high."""
    count = len(values)
    if count <= max(points, FEWEST_POINTS):
        return np.arange(count)
    spare = max(points - len(required), points // 4, FEWEST_POINTS)
    # A spike that shares its stretch with a taller one would be lost, were it not picked for itself.
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, mode="edge"), 5)
    sharpness = np.abs(values - np.median(neighbours, axis=1))
    spikes = np.argpartition(-sharpness, spare // 12)[: spare // 12]
    width = math.ceil(count / (spare * 3 // 8))
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    extremes = (starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1))
    rows = np.concatenate([[0, count - 1], required, spikes - 1, spikes, spikes + 1, *extremes])
    return np.unique(np.clip(rows, 0, count - 1))


def _turning_rows(run: Replay, smoothed: Floats, points: int) -> Rows:
    """Both sides of every event, and as far as there is room, of each turn of the truth and of hindsight."""
    turns = run.regimes.starts
    truth = np.zeros(0, dtype=np.int64) if run.series.truth is None else run.series.truth
    for labels in (truth, np.nan_to_num(smoothed).argmax(axis=1)):
        more = np.flatnonzero(np.diff(labels)) + 1
        if len(turns) + len(more) <= points // 4:
            turns = np.concatenate([turns, more])
    return np.unique(np.concatenate([turns - 1, turns]))


def _began(began_seq: int | None, start_seq: int) -> int:
    return start_seq if began_seq is None else began_seq


def _truth(run: Replay, result: Result, rows: Rows) -> dict[str, Any] | None:
    if run.series.truth is None or result.truth is None:
        return None
    id_of = {match.label: match.regime for match in result.truth.matching}
    names = run.series.truth_names
    return {"label": run.series.truth[rows].tolist(), "names": names, "ids": list(map(id_of.get, names))}


def _parameters(result: Result, in_units: Rows, decimals: int) -> dict[str, Any]:
    def short(numbers: list[float]) -> list[float]:
        return [float(f"{number:.4g}") for number in numbers]

    path = result.parameters
    return {
        "time": [int(in_units[point.seq]) for point in path],
        "seq": [point.seq for point in path],
        "levels": [[] if at.wanders else _rounded(np.array(at.levels, dtype=float), decimals) for at in path],
        "halfLife": [short(point.half_life) for point in path],
        "scale": [short(point.scale) for point in path],
        "tail": [short(point.tail) for point in path],
    }


def _time_unit(clock: Floats, *, calendar: bool) -> float:
    steps = np.diff(clock)
    usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    unit = 10.0 ** math.floor(math.log10(usual) - 2)
    finest = 10.0 ** math.ceil(
        math.log10(max(clock[-1] - clock[0], usual)) - 15
    )  # all a script's number holds
    return max(min(unit, 1.0) if calendar else unit, finest)


def _decimals(values: Floats) -> int:
    """Enough to tell apart a hundredth of the usual move."""
    moves = np.abs(np.diff(values))
    usual = float(np.median(moves[moves > 0])) if moves.any() else abs(float(values[0])) or 1.0
    return 2 - math.floor(math.log10(min(usual, 1e300)))


def _rounded(numbers: Floats, decimals: int) -> list[float]:
    places = max(decimals, 0)
    return [round(number, places) for number in numbers.tolist()]


def _percentages(p: Floats) -> list[list[int]]:
    return np.round(100 * np.nan_to_num(p.T)).astype(np.int64).tolist()
