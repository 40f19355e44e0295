"""The series, shaded by the labels of its pieces. This module needs matplotlib."""

import io
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from tracker.backtest.hindsight import Hindsight
from tracker.notebook.data import Data
from tracker.notebook.plotting import INK, WIDTH, label_times, new_figure, plain
from tracker.telling.palette import shading
from tracker.telling.wording import printable


def draw_pieces(data: Data, hindsight: Hindsight, axes: list[Any]) -> None:
    found, times = hindsight.found, hindsight.times
    x = dates.date2num(data.times.stamps) if data.times and hindsight.timeline.is_calendar else times
    starts, lasts = found.edges[:-1], found.edges[1:] - 1
    spans = list(zip(x[starts], np.diff(x[starts], append=x[-1]), strict=True))
    doubts = [(x[cut.earliest], x[cut.latest] - x[cut.earliest]) for cut in found.cuts]
    colours = [shading(hindsight.colours[label]) for label in found.labels]
    for panel, name, values, lines in zip(axes, data.names, data.values.T, found.lines, strict=True):
        full_height = {"linewidth": 0, "transform": panel.get_xaxis_transform()}
        panel.broken_barh(spans, (0, 1), facecolors=colours, **full_height)
        panel.broken_barh(doubts, (0.98, 0.02), facecolors=INK, **full_height)
        seen = np.isfinite(values)
        panel.plot(x[seen], values[seen], color=INK, linewidth=0.5)
        ends = [lines.means + lines.slopes * (times[rows] - lines.middles) for rows in (starts, lasts)]
        gaps = np.full(len(starts), np.nan)
        across, up = np.ravel([x[starts], x[lasts], gaps], "F"), np.ravel([*ends, gaps], "F")
        panel.plot(across, up, color=INK, linewidth=1.6)
        panel.set_ylabel(plain(printable(name)))
        panel.margins(x=0)
        panel.spines[["top", "right"]].set_visible(False)
        label_times(panel, data.times)
    if data.times is None:
        axes[-1].set_xlabel("row")


def pieces_as_png(data: Data, hindsight: Hindsight) -> bytes:
    """Without pyplot, which would show the figure a second time."""
    axes = new_figure(Figure, len(data.names), WIDTH)
    draw_pieces(data, hindsight, axes)
    axes[0].figure.savefig(picture := io.BytesIO(), format="png", dpi=125)
    return picture.getvalue()
