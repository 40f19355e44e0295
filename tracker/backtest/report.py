"""`tracker backtest --report`: the page of a whole backtest."""

from __future__ import annotations

import os
from pathlib import PurePath
from typing import Any

import numpy as np

from tracker.backtest import score_tables, tables
from tracker.backtest.jobs import outcome_of
from tracker.backtest.overview import named_worst_first, verdict_of
from tracker.backtest.page import write_page
from tracker.backtest.picture import CALIBRATION_LEVELS
from tracker.backtest.ranking import rank_settings
from tracker.backtest.replay import Replay
from tracker.backtest.results import Backtest, Result
from tracker.backtest.sweep import REPORT_POINTS, Pictures, describe_failure
from tracker.telling.describing import Look
from tracker.telling.fleet import PAGE_STEPS, Fleet, Member, fleet_of
from tracker.telling.picture import Picture
from tracker.telling.tables import alert_table, change_table, largest_first
from tracker.telling.traits import Floats
from tracker.telling.wording import Timeline, counted, printable


def write_report(backtest: Backtest, pictures: Pictures, path: str | os.PathLike[str]) -> None:
    named = named_worst_first(backtest)
    drawn = {name: own for name, each in named.items() if (own := pictures.get((each.file, each.key)))}
    timeline = _shared_timeline(named, [*drawn.values()])
    files = list(dict.fromkeys(result.file for result in backtest.results))
    title = printable(PurePath(files[0]).name) if len(files) == 1 else counted(len(files), "file")
    is_grid, is_fleet = len(backtest.ranking) > 1, len(named) > 1
    best = tables.settings_name(backtest.ranking[0].settings)
    data = {
        "title": title,
        "period": _period([*drawn.values()], timeline),
        "verdict": verdict_of(named),
        "settings": is_grid
        and f"Of {len(backtest.ranking):,} choices of settings, this shows the best: {best}.",
        "failures": [printable(describe_failure(failure)) for failure in backtest.failures],
        "fleet": _fleet(named, drawn, timeline) if is_fleet else None,
        "ranking": score_tables.ranking_table(backtest) if is_grid else None,
        "scores": score_tables.series_table(named) if is_fleet else None,
        "calibrationLevels": CALIBRATION_LEVELS,
        "series": [_series(name, result, drawn.get(name)) for name, result in named.items()],
    }
    write_page(path, f"Backtest of {title}", ["hindsight.js", "diagnostics.js", "report.js"], data)


def write_replay_report(run: Replay, path: str | os.PathLike[str]) -> None:
    """The same page for one replay that is already in memory. Its title is the series' `file`."""
    outcome = outcome_of(run, {}, with_detectors=True, points=REPORT_POINTS)
    result, measure = outcome.result, "log_score"
    ranking = rank_settings({(0, 0): result}, [{}], measure)
    backtest = Backtest(ranked_by=measure, ranking=ranking, results=[result], failures=[])
    write_report(backtest, {(result.file, result.key): outcome.picture or {}}, path)


def _times(picture: Picture) -> Floats:
    return picture["origin"] - picture["offset"] + picture["unit"] * np.cumsum(picture["time"])


def _shared_timeline(named: dict[str, Result], pictures: list[Picture]) -> Timeline | None:
    if len({picture["clock"] for picture in pictures}) != 1:
        return None
    return Timeline(
        pictures[0]["clock"], pictures[0]["offset"], all(each.dates_only for each in named.values())
    )


def _period(pictures: list[Picture], timeline: Timeline | None) -> str:
    if timeline is None:
        return ""
    ends = [end for picture in pictures for end in _times(picture)[[0, -1]].tolist()]
    return (
        " to ".join(timeline.brief(end, np.inf) for end in (min(ends), max(ends)))
        + f" {timeline.zone}".rstrip()
    )


def _fleet(named: dict[str, Result], drawn: dict[str, Picture], timeline: Timeline | None) -> Fleet:
    members = []
    for name, picture in drawn.items():
        values, last = np.array(picture["panels"][0]["value"]), picture["episodes"]["regime"][-1:]
        regime = Look(*picture["regimes"][last[0]].values()) if last else None
        members.append(Member(name, _times(picture), values, named[name].findings, regime))
    return fleet_of(members, timeline, PAGE_STEPS)


def _series(name: str, result: Result, picture: Picture | None) -> dict[str, Any]:
    changes = tables.changes_of(result)
    return {
        "name": name,
        "sentences": result.summary,
        "counts": tables.counts(result),
        "ticks": result.ticks,
        "alertTable": alert_table(result.findings),
        "changeTable": change_table(changes),
        "changeSeqs": [each.seq for each in largest_first(changes)],
        "episodeTable": tables.episode_table(result),
        "regimeTable": tables.regime_table(result),
        "columnTable": tables.column_table(result),
        "forecastTable": score_tables.forecast_table(result),
        "truthTables": score_tables.truth_tables(result),
        "picture": picture,
    }
