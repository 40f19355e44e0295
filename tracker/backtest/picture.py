"""What the report draws of one series: a bounded number of ticks, chosen to keep every spike and switch."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.backtest import scores
from tracker.backtest.baselines import Floats, Predictions
from tracker.backtest.episodes import traits
from tracker.backtest.replay import Replay, most_telling_first
from tracker.backtest.results import Parameters, Result
from tracker.telling.sparks import filled
from tracker.telling.units import axis_title, shown_amounts, shown_values, unit_of, wants_log_axis
from tracker.telling.wording import Timeline, printable

Picture = dict[str, Any]
Rows = NDArray[np.int64]

CALIBRATION_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
FEWEST_POINTS = 16


def picture(run: Replay, rivals: dict[str, Predictions], result: Result, points: int) -> Picture:
    """Columns for the page's script."""
    series, states = run.series, run.states
    rows = _rows_of_all_columns(run, points)
    time_axis, in_units = axis_of_time(run.times, run.timeline, rows)
    ids = 1 + max((regime for regime, _ in run.regimes.names), default=-1)
    ids = max([ids, *(np.flatnonzero((states.p > 0).any(axis=0)) + 1).tolist()])
    episodes = result.episodes
    return time_axis | {
        "isJoint": bool(series.columns),
        "isSeasonal": result.seasonal,
        "panels": [_panel(run, place, rows) for place in most_telling_first(run)],
        "p": _percentages(states.p[rows, :ids]),
        "regimes": [[stay.regime, stay.generation, stay.description] for stay in result.regimes],
        "episodes": {
            "at": np.diff(np.searchsorted(rows, run.regimes.starts), prepend=0).tolist(),
            "regime": run.regimes.labels[run.regimes.starts].tolist(),
            "event": [episode.event for episode in episodes],
        },
        "truth": _truth(run, result, rows),
        "parameters": _parameters(result, in_units),
        "calibration": {
            name: [round(scores.coverage(rival.ranks, level), 4) for level in CALIBRATION_LEVELS]
            for name, rival in rivals.items()
            if len(rival.ranks)
        },
    }


def axis_of_time(times: Floats, timeline: Timeline, rows: Rows) -> tuple[Picture, Rows]:
    """With every tick's time in its units. Times and seqs go as differences, which compress well."""
    clock = np.maximum.accumulate(times) + timeline.offset  # a late tick is drawn where it arrived
    unit = _time_unit(clock, calendar=timeline.is_calendar)
    in_units = np.round((clock - clock[0]) / unit).astype(np.int64)
    return {
        "clock": timeline.clock,
        "zone": timeline.zone,
        "origin": float(clock[0]),
        "unit": unit,
        "time": np.diff(in_units[rows], prepend=0).tolist(),
        "seq": np.diff(rows, prepend=0).tolist(),
    }, in_units


def _panel(run: Replay, place: int, rows: Rows) -> dict[str, Any]:
    """One column in the user's units."""
    series, states, transform = run.series, run.states, run.series.transform
    values, levels, sizes = (
        array.reshape(len(series), -1)[:, place] for array in (series.values, states.level, states.volatility)
    )
    values, levels = shown_values(values, transform), shown_values(levels[rows], transform)
    known = values[np.isfinite(values)]
    shares = bool(run.stays) and run.units.shares[place]
    is_log = wants_log_axis(known, transform, proportional=shares)
    name = printable(series.columns[place] if series.columns else series.value_name or "value")
    decimals = decimals_for(np.log(known) if is_log else known)
    rounded = partial(_significant, digits=decimals + 1) if is_log else partial(rounded_to, decimals=decimals)
    return {
        "title": axis_title(name, transform, calendar=run.timeline.is_calendar, is_log=is_log),
        "isLog": is_log,
        "shares": shares,
        "suffix": unit_of(transform),
        "wanders": [traits(episode)[place].wanders for episode in run.episodes],
        "value": rounded(values[rows]),
        "level": rounded(levels),
        "volatility": rounded(shown_amounts(sizes[rows], levels, transform)),
    }


def _rows_of_all_columns(run: Replay, points: int) -> Rows:
    """Every column is drawn at every chosen row, so more columns get fewer rows."""
    columns = run.series.values.reshape(len(run.series), -1).T
    points //= len(columns)
    if len(run.series) <= points:
        return np.arange(len(run.series))
    turns = _turning_rows(run, points)
    each = (chosen_rows(filled(column), turns, points // len(columns)) for column in columns)
    return np.unique(np.concatenate(list(each)))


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


def _turning_rows(run: Replay, points: int) -> Rows:
    """Both sides of every event, and as far as there is room, of each turn of the truth."""
    turns = run.regimes.starts
    truth = np.zeros(0, dtype=np.int64) if run.series.truth is None else run.series.truth
    more = np.flatnonzero(np.diff(truth)) + 1
    if len(turns) + len(more) <= points // 4:
        turns = np.concatenate([turns, more])
    return np.unique(np.concatenate([turns - 1, turns]))


def _truth(run: Replay, result: Result, rows: Rows) -> dict[str, Any] | None:
    if run.series.truth is None or result.truth is None:
        return None
    own = {
        match.label: run.regimes.names.index((match.regime, match.generation))
        for match in result.truth.matching
    }
    names = run.series.truth_names
    return {"label": run.series.truth[rows].tolist(), "names": names, "regimes": list(map(own.get, names))}


def _parameters(result: Result, in_units: Rows) -> dict[str, Any]:
    def levels(at: Parameters) -> list[float]:
        """Under a season they are in units of the cycle's spread, which no axis of the user's has."""
        own = [] if at.wanders or result.seasonal else at.levels
        return _significant(shown_values(np.array(own, dtype=float), result.transform), 12)

    path = result.parameters
    return {
        "time": [int(in_units[point.seq]) for point in path],
        "seq": [point.seq for point in path],
        "levels": list(map(levels, path)),
        "halfLife": [[] if point.wanders else _significant(point.half_life, 4) for point in path],
        "tail": [_significant(point.tail, 4) for point in path],
    }


def _time_unit(clock: Floats, *, calendar: bool) -> float:
    steps = np.diff(clock)
    usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    unit = 10.0 ** math.floor(math.log10(usual) - 2)
    finest = 10.0 ** math.ceil(
        math.log10(max(clock[-1] - clock[0], usual)) - 15
    )  # all a script's number holds
    return max(min(unit, 1.0) if calendar else unit, finest)


def decimals_for(values: Floats) -> int:
    """Enough to tell apart a hundredth of the usual move."""
    moves = np.abs(np.diff(values))
    usual = float(np.median(moves[moves > 0]) if moves.any() else np.abs(values).max(initial=0)) or 1.0
    return 2 - math.floor(math.log10(min(usual, 1e300)))


def rounded_to(numbers: Floats, decimals: int) -> list[float]:
    places = max(decimals, 0)
    return [round(number, places) for number in numbers.tolist()]


def _significant(numbers: Iterable[float], digits: int) -> list[float]:
    return [float(f"{number:.{max(digits, 4)}g}") for number in numbers]


def _percentages(p: Floats) -> list[list[int]]:
    return np.round(100 * np.nan_to_num(p.T)).astype(np.int64).tolist()
