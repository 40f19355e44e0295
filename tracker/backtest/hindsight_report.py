"""The pieces as a picture: for the hindsight box of a backtest's report, and for the page of `segment`."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from tracker.backtest.hindsight import Hindsight
from tracker.backtest.page import write_page
from tracker.telling.describing import Look
from tracker.telling.picture import Episodes, Panel, Picture, drawn_rows, picture
from tracker.telling.units import shown_amounts, shown_values

PAGE_POINTS = 120_000  # rows drawn, over all series


def pieces_picture(hindsight: Hindsight, points: int) -> Picture:
    """In the form of `picture`, with the pieces for episodes and the labels for regimes."""
    series, found = hindsight.series, hindsight.found
    panels, starts = [_panel(hindsight, place) for place in range(len(hindsight.names))], found.edges[:-1]
    looks = [Look(f"label {label}", colour) for label, colour in enumerate(hindsight.colours)]
    episodes = Episodes(starts, found.labels.tolist(), looks, ["", *map(hindsight.words, found.cuts)])
    times = np.arange(len(series), dtype=float) if series.clock == "none" else hindsight.times
    rows = drawn_rows(panels, starts, points)
    return picture(times, hindsight.timeline, rows, panels, episodes, series.transform)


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
    write_page(path, f"Pieces of {title}", ["hindsight.js", "segment.js"], {"title": title, "series": series})


def _panel(hindsight: Hindsight, place: int) -> Panel:
    series, found, lines = hindsight.series, hindsight.found, hindsight.found.lines[place]
    pieces = np.repeat(np.arange(len(found.labels)), np.diff(found.edges))
    fitted = lines.means[pieces] + lines.slopes[pieces] * (hindsight.times - lines.middles[pieces])
    values = shown_values(series.values.reshape(len(series), -1)[:, place], series.transform)
    levels = shown_values(fitted, series.transform)
    noises = shown_amounts(found.volatilities[place, pieces], levels, series.transform)
    return Panel(hindsight.names[place], values, levels, noises)
