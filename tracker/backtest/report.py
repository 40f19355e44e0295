"""`tracker backtest --report`: the page of a whole backtest."""

from __future__ import annotations

import os
from pathlib import PurePath
from typing import Any

from tracker.backtest import score_tables, tables
from tracker.backtest.jobs import outcome_of
from tracker.backtest.page import CHART_SCRIPTS, write_page
from tracker.backtest.picture import CALIBRATION_LEVELS, Picture
from tracker.backtest.ranking import rank_settings
from tracker.backtest.replay import Replay
from tracker.backtest.results import Backtest, Result
from tracker.backtest.sweep import REPORT_POINTS, Pictures, describe_failure
from tracker.telling.wording import counted, printable


def write_report(backtest: Backtest, pictures: Pictures, path: str | os.PathLike[str]) -> None:
    best = backtest.best
    files = list(dict.fromkeys(result.file for result in backtest.results))
    title = printable(PurePath(files[0]).name) if len(files) == 1 else counted(len(files), "file")
    is_grid = len(backtest.ranking) > 1
    data = {
        "title": title,
        "sentences": _about_all(backtest, len(files) > 1),
        "failures": [printable(describe_failure(failure)) for failure in backtest.failures],
        "ranking": score_tables.ranking_table(backtest) if is_grid else None,
        "overview": score_tables.series_table(backtest) if len(best) > 1 else None,
        "opening": next((index for index, result in enumerate(best) if result.events), 0),
        "calibrationLevels": CALIBRATION_LEVELS,
        "series": [
            _series(result, pictures.get((result.file, result.key)), len(files) > 1) for result in best
        ],
    }
    scripts = [*CHART_SCRIPTS, "report_diagnostics.js", "report.js"]
    labels = [len(picture["hindsight"]["regimes"]) for picture in pictures.values() if picture]
    colours = max([*labels, *(len(result.regimes) for result in best)])
    write_page(path, f"Backtest of {title}", scripts, data, colours)


def write_replay_report(run: Replay, path: str | os.PathLike[str]) -> None:
    """The same page for one replay that is already in memory. Its title is the series' `file`."""
    outcome = outcome_of(run, {}, with_detectors=True, points=REPORT_POINTS)
    result, measure = outcome.result, "log_score"
    ranking = rank_settings({(0, 0): result}, [{}], measure)
    backtest = Backtest(ranked_by=measure, ranking=ranking, results=[result], failures=[])
    write_report(backtest, {(result.file, result.key): outcome.picture or {}}, path)


def _about_all(backtest: Backtest, many_files: bool) -> list[str]:
    """The sentences that concern more than one series or one choice of settings."""
    best, sentences = backtest.best, []
    if len(best) > 1:
        changed = [result for result in best if result.events]
        ticks = counted(sum(result.ticks for result in best), "tick")
        sentences.append(f"{len(changed):,} of {len(best):,} series changed regime, in {ticks} altogether.")
        if changed:
            most = max(changed, key=lambda result: result.events)
            name = tables.series_name(most, with_file=many_files)
            sentences.append(f"The most changes, {most.events:,}, were in {name}.")
    if len(backtest.ranking) > 1:
        settings = tables.settings_name(backtest.ranking[0].settings)
        sentences.append(
            f"Of {len(backtest.ranking):,} choices of settings, the page shows the best: {settings}."
        )
    return sentences


def _series(result: Result, picture: Picture | None, many_files: bool) -> dict[str, Any]:
    return {
        "name": tables.series_name(result, with_file=many_files),
        "sentences": result.summary,
        "counts": tables.counts(result),
        "ticks": result.ticks,
        "legend": tables.legend_words(result),
        "regimeTable": tables.regime_table(result),
        "columnTable": tables.column_table(result),
        "episodeTable": tables.episode_table(result),
        "alertTable": tables.alert_table(result),
        "forecastTable": score_tables.forecast_table(result),
        "truthTables": score_tables.truth_tables(result),
        "picture": picture,
    }
