"""`tracker backtest --report`: the page of a whole backtest."""

from __future__ import annotations

import os
from pathlib import PurePath
from typing import Any

from tracker.backtest import tables
from tracker.backtest.jobs import outcome_of
from tracker.backtest.page import write_page
from tracker.backtest.picture import CALIBRATION_LEVELS, Picture
from tracker.backtest.ranking import rank_settings
from tracker.backtest.replay import Replay
from tracker.backtest.results import Backtest, Result
from tracker.backtest.sweep import REPORT_POINTS, Pictures, describe_failure
from tracker.service.watch.wording import counted, printable


def write_report(backtest: Backtest, pictures: Pictures, path: str | os.PathLike[str]) -> None:
    best = backtest.best
    files = list(dict.fromkeys(result.file for result in backtest.results))
    title = printable(PurePath(files[0]).name) if len(files) == 1 else counted(len(files), "file")
    is_grid = len(backtest.ranking) > 1
    totals = [
        f"{len(best):,} series",
        counted(sum(result.ticks for result in best), "tick"),
        counted(sum(result.events for result in best), "event"),
    ]
    data = {
        "title": title,
        "summary": tables.counts(best[0]) if len(best) == 1 else ", ".join(totals),
        "settings": tables.settings_name(backtest.ranking[0].settings),
        "failures": [printable(describe_failure(failure)) for failure in backtest.failures],
        "ranking": tables.ranking_table(backtest) if is_grid else None,
        "overview": tables.series_table(backtest) if len(best) > 1 else None,
        "calibrationLevels": CALIBRATION_LEVELS,
        "series": [
            _series(result, pictures.get((result.file, result.key)), len(files) > 1) for result in best
        ],
    }
    write_page(path, f"Backtest of {title}", ["report_data.js", "report_charts.js", "report.js"], data)


def write_replay_report(run: Replay, path: str | os.PathLike[str]) -> None:
    """The same page for one replay that is already in memory. Its title is the series' `file`."""
    outcome = outcome_of(run, {}, with_detectors=True, points=REPORT_POINTS)
    result, measure = outcome.result, "log_score"
    ranking = rank_settings({(0, 0): result}, [{}], measure)
    backtest = Backtest(ranked_by=measure, ranking=ranking, results=[result], failures=[])
    write_report(backtest, {(result.file, result.key): outcome.picture or {}}, path)


def _series(result: Result, picture: Picture | None, many_files: bool) -> dict[str, Any]:
    return {
        "name": tables.series_name(result, with_file=many_files),
        "counts": tables.counts(result),
        "ticks": result.ticks,
        "regimeTable": tables.regime_table(result),
        "regimeWords": tables.in_words(result, result.regimes),
        "episodeWords": tables.in_words(result, result.episodes),
        "forecastTable": tables.forecast_table(result),
        "truthTables": tables.truth_tables(result),
        "picture": picture,
    }
