"""The pieces as a picture: for the hindsight box of a backtest's report, and for the page of `segment`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from tracker.backtest.hindsight import Hindsight
from tracker.backtest.page import CHART_SCRIPTS, write_page
from tracker.backtest.picture import Picture, Rows, axis_of_time, chosen_rows, decimals_for, rounded_to
from tracker.telling.sparks import filled
from tracker.telling.units import axis_title, shown_amounts, shown_values, unit_of
from tracker.telling.wording import printable

PAGE_POINTS = 120_000  # rows drawn, over all series


def pieces_picture(hindsight: Hindsight, points: int) -> Picture:
    """In the form of `picture`, with the pieces for episodes and the labels for regimes."""
    series, found = hindsight.series, hindsight.found
    columns, starts = series.values.reshape(len(series), -1).T, found.edges[:-1]
    turns, each = np.concatenate([starts[1:] - 1, starts]), points // len(columns) ** 2
    drawn = [chosen_rows(filled(column), turns, each) for column in columns]
    rows = np.unique(np.concatenate(drawn))
    return axis_of_time(hindsight.times, hindsight.timeline, rows)[0] | {
        "isJoint": bool(series.columns),
        "panels": [_panel(hindsight, place, column, rows) for place, column in enumerate(columns)],
        "regimes": [[label, 0, f"label {label}"] for label in range(found.labels.max() + 1)],
        "episodes": {
            "at": np.diff(np.searchsorted(rows, starts), prepend=0).tolist(),
            "regime": found.labels.tolist(),
            "event": [None, *["switch"] * len(found.cuts)],
            "words": ["", *map(hindsight.words, found.cuts)],
        },
    }


def write_pieces_report(
    title: str, named: Sequence[tuple[str, Hindsight]], path: str | os.PathLike[str]
) -> None:
    rows = sum(len(hindsight.series) for _, hindsight in named)
    series = [
        {
            "name": name,
            "sentences": hindsight.sentences(),
            "table": hindsight.table(),
            "picture": pieces_picture(hindsight, PAGE_POINTS * len(hindsight.series) // rows),
        }
        for name, hindsight in named
    ]
    scripts = [*CHART_SCRIPTS, "segment.js"]
    labels = max(hindsight.found.labels.max() + 1 for _, hindsight in named)
    write_page(path, f"Pieces of {title}", scripts, {"title": title, "series": series}, int(labels))


def _panel(hindsight: Hindsight, place: int, column: np.ndarray, rows: Rows) -> dict[str, Any]:
    found, transform = hindsight.found, hindsight.series.transform
    pieces, lines = np.searchsorted(found.edges, rows, "right") - 1, found.lines[place]
    fitted = lines.means[pieces] + lines.slopes[pieces] * (hindsight.times[rows] - lines.middles[pieces])
    values, levels = shown_values(column[rows], transform), shown_values(fitted, transform)
    decimals = decimals_for(values[np.isfinite(values)])
    return {
        "title": axis_title(
            printable(hindsight.names[place]), transform, calendar=hindsight.timeline.is_calendar
        ),
        "isLog": transform == "log",
        "suffix": unit_of(transform),
        "wanders": [],
        "value": rounded_to(values, decimals),
        "level": rounded_to(levels, decimals),
        "volatility": rounded_to(
            shown_amounts(found.volatilities[place, pieces], levels, transform), decimals
        ),
    }
