"""Which settings did best, and on which series."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from tracker.backtest.results import Result, Standing

# For each measure, a result's score and its weight in an average over series.
MEASURES: dict[str, Callable[[Result], tuple[float | None, int]]] = {
    "log_score": lambda r: (r.forecasts.tracker.log_score, r.forecasts.ticks) if r.forecasts else (None, 0),
    "accuracy": lambda r: (r.truth.accuracy, r.truth.ticks) if r.truth else (None, 0),
    "adjusted_rand": lambda r: (r.truth.adjusted_rand, r.truth.ticks) if r.truth else (None, 0),
    "detection_f1": lambda r: (
        (r.truth.detection.f1, r.truth.switches + r.truth.detection.alarms or 1) if r.truth else (None, 0)
    ),
}


def rank_settings(
    results: dict[tuple[int, int], Result], grid: list[dict[str, Any]], measure: str
) -> list[Standing]:
    """`results` is keyed by the numbers of series and of choice. Ties keep the order of the grid.

    Choices are compared on the series that all of them completed, so that failing on a hard one is no help.
    """
    working = sorted({choice for _, choice in results})
    completions = Counter(series for series, _ in results)
    shared = sorted(series for series, count in completions.items() if count == len(working))
    standings = []
    for choice in working:
        own = [results[series, choice] for series in shared]
        means = {name: _weighted_mean([score(result) for result in own]) for name, score in MEASURES.items()}
        standings.append(Standing(0, grid[choice], len(own), sum(result.events for result in own), **means))
    standings.sort(key=lambda standing: _best_first(getattr(standing, measure)))
    return [replace(standing, rank=rank) for rank, standing in enumerate(standings, 1)]


def rank_results(results: list[Result], measure: str) -> None:
    """Number the results from the best. Series differ in their units, so a log score counts as its gain."""

    def score(result: Result) -> float | None:
        if measure == "log_score" and not result.columns:
            return result.forecasts.gain if result.forecasts else None
        return MEASURES[measure](result)[0]

    for rank, result in enumerate(sorted(results, key=lambda result: _best_first(score(result))), 1):
        result.rank = rank


def _best_first(score: float | None) -> tuple[bool, float]:
    return score is None, -(score or 0.0)


def _weighted_mean(scores: list[tuple[float | None, int]]) -> float | None:
    known = [(score, weight) for score, weight in scores if score is not None]
    total = sum(weight for _, weight in known)
    return sum(score * weight for score, weight in known) / total if total else None
