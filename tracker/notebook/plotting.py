"""The series, shaded by the regime that was known at each tick. This module needs matplotlib."""

from __future__ import annotations

import datetime
import io
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import blended_transform_factory

from tracker.backtest.episodes import traits
from tracker.model.jit import Floats
from tracker.notebook.replaying import Replayed
from tracker.notebook.times import Times
from tracker.telling.findings import FINDINGS_SHOWN, STATE_WORDS
from tracker.telling.palette import ALERT_COLOURS, depth, shading
from tracker.telling.units import axis_title
from tracker.telling.wording import printable

WIDTH = 9.0  # inches
INK = "#1F2430"
_MOST_IN_LEGEND, _LEGEND_LETTERS = 16, 105


def new_figure(make: Any, count: int, width: float) -> list[Any]:
    """The axes of a figure from `make`, one for each column."""
    height = 1.0 + (0.28 * width + 0.3 if count == 1 else 1.15 * count)
    figure = make(figsize=(width, height), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.07)  # inches; room for the marks above the first panel
    return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def draw(replayed: Replayed, axes: list[Any], numbered: int = 0) -> None:
    """So many of the worst alerts carry their numbers."""
    x = _positions(replayed)
    for column, panel in enumerate(axes):
        _shade(panel, replayed, x)
        _draw_values(panel, replayed, x, column)
        panel.margins(x=0)
        panel.spines[["top", "right"]].set_visible(False)
        label_times(panel, replayed.data.times)
    _mark_alerts(axes, replayed, x, numbered)
    if replayed.data.times is None:
        axes[-1].set_xlabel("row")


def legend_of(replayed: Replayed) -> list[tuple[str, str]]:
    """The commonest regimes, palest first, and then the alerts' marks: the words and the colour of each."""
    stays, _, findings, _ = replayed.story
    looks = {stay.description: stay.colour for stay in sorted(stays, key=lambda stay: -stay.ticks)}
    shown = sorted([*looks.items()][:_MOST_IN_LEGEND], key=lambda look: depth(look[1]))
    marks = [(STATE_WORDS[state], ALERT_COLOURS[state]) for state in dict.fromkeys(f.state for f in findings)]
    return [(words, shading(colour)) for words, colour in shown] + marks


def add_legend(replayed: Replayed, axes: list[Any], *, own_figure: bool) -> None:
    handles = [Patch(facecolor=colour, label=plain(words)) for words, colour in legend_of(replayed)]
    if not handles:
        return
    if own_figure:
        lengths = [8 + len(str(handle.get_label())) for handle in handles]  # in letters, with the swatch
        across = len(handles) if sum(lengths) <= _LEGEND_LETTERS else max(1, _LEGEND_LETTERS // max(lengths))
        figure = axes[0].figure
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(handles) // across))
        figure.legend(handles=handles, loc="outside lower center", ncols=across, frameon=False)
    else:
        axes[0].legend(handles=handles, fontsize="small")


def as_png(replayed: Replayed, width: float, dpi: int) -> bytes:
    """Without pyplot, which would show the figure a second time."""
    axes = new_figure(Figure, len(replayed.data.names), width)
    draw(replayed, axes, FINDINGS_SHOWN)
    axes[0].figure.savefig(picture := io.BytesIO(), format="png", dpi=dpi)
    return picture.getvalue()


def _positions(replayed: Replayed) -> Floats:
    """Of each tick, on the horizontal axis."""
    times, rows = replayed.data.times, replayed.rows
    if times is None:
        return rows.astype(np.float64)
    return replayed.run.times if times.clock == "number" else dates.date2num(times.stamps[rows])


def _shade(panel: Any, replayed: Replayed, x: Floats) -> None:
    regimes, clock = replayed.run.regimes, np.maximum.accumulate(x)
    edges = np.append(clock[regimes.starts], clock[-1])
    colours = [shading(replayed.story.stays[label].colour) for label in regimes.labels[regimes.starts]]
    spans = list(zip(edges[:-1], np.diff(edges), strict=True))
    full_height = blended_transform_factory(panel.transData, panel.transAxes)
    panel.broken_barh(spans, (0, 1), facecolors=colours, linewidth=0, transform=full_height)


def _draw_values(panel: Any, replayed: Replayed, x: Floats, column: int) -> None:
    """In the user's units: a price and not its logarithm or its returns, but a counter's rate."""
    series = replayed.run.series
    transform = series.transform if series.transform in ("diff", "rate") else None
    values = (replayed.tracked if transform else replayed.data.values)[replayed.rows, column]
    seen = np.isfinite(values)
    panel.plot(x[seen], values[seen], color=INK, linewidth=0.5)
    name = plain(printable(replayed.data.names[column]))
    title = axis_title(name, transform, calendar=series.clock in ("naive", "aware"))
    if series.columns:
        panel.set_title(title, loc="left", fontsize="medium", pad=8)
    else:
        panel.set_ylabel(title)
    grows = series.transform in ("log", "returns") or any(
        traits(stay)[column].proportional for stay in replayed.run.stays
    )
    if grows and seen.any() and 0 < 10 * values[seen].min() < values[seen].max():
        _use_log_scale(panel, decades=np.log10(values[seen].max() / values[seen].min()))


def _use_log_scale(panel: Any, decades: float) -> None:
    panel.set_yscale("log")
    panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,)))
    panel.yaxis.set_major_formatter("{x:,g}")
    panel.yaxis.set_minor_locator(ticker.NullLocator())


def _mark_alerts(axes: list[Any], replayed: Replayed, x: Floats, numbered: int) -> None:
    """Over the regimes' shading, in the panel of each one's column."""
    names = [printable(name) for name in replayed.data.names]
    for place, finding in reversed([*enumerate(replayed.story.findings, 1)]):
        panel, colour = (
            axes[names.index(finding.columns[0]) if finding.columns else 0],
            ALERT_COLOURS[finding.state],
        )
        start, end = np.interp([finding.start, finding.end], replayed.run.clock, x)
        panel.axvspan(start, end, 0.0, 1.0, color=colour, linewidth=1.2, zorder=1.5)
        if place <= numbered:
            panel.annotate(
                str(place),
                ((start + end) / 2, 1.0),
                xycoords=panel.get_xaxis_transform(),
                xytext=(0, -13 * (place % 2 == 0)),  # on two lines, since alerts come close together
                textcoords="offset points",
                bbox={"facecolor": colour, "linewidth": 0, "pad": 2},
                color="white" if finding.state == "open" else INK,
                fontsize="small",
                ha="center",
            )


def label_times(panel: Any, times: Times | None) -> None:
    if times is not None and times.clock != "number":
        zone, most = times.zone or datetime.UTC, max(6, round(1.3 * panel.figure.get_figwidth()))
        locator = dates.AutoDateLocator(zone, minticks=most // 3, maxticks=most)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


def plain(text: str) -> str:
    """To matplotlib, text between dollar signs is a formula."""
    return text.replace("$", r"\$")
