"""The series, shaded by the regime that was known at each tick. This module needs matplotlib."""

from __future__ import annotations

import datetime
import io
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import blended_transform_factory

from tracker.backtest.episodes import traits
from tracker.backtest.story import describe_regimes, regime_colours
from tracker.backtest.units import axis_title
from tracker.model.jit import Floats
from tracker.notebook.replaying import Replayed
from tracker.notebook.times import Times
from tracker.telling.wording import printable

WIDTH = 9.0  # inches
INK = "#1F2430"
SHADE = 0.38
_MOST_IN_LEGEND, _LEGEND_LETTERS = 16, 105
_ONSET: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 3, "linewidth": 0.9, "clip_on": False}


def new_figure(make: Any, count: int, width: float) -> list[Any]:
    """The axes of a figure from `make`, one for each column."""
    height = 1.0 + (0.28 * width + 0.3 if count == 1 else 1.15 * count)
    figure = make(figsize=(width, height), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.07)  # inches; room for the marks above the first panel
    return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def draw(replayed: Replayed, axes: list[Any]) -> None:
    x = _positions(replayed)
    for column, panel in enumerate(axes):
        _shade(panel, replayed, x)
        _draw_values(panel, replayed, x, column)
        panel.margins(x=0)
        panel.spines[["top", "right"]].set_visible(False)
        label_times(panel, replayed.data.times)
    _mark_onsets(axes[0], replayed, x)
    if replayed.data.times is None:
        axes[-1].set_xlabel("row")


def add_legend(replayed: Replayed, axes: list[Any], *, own_figure: bool) -> None:
    stays, words = replayed.run.stays, describe_regimes(replayed.run)
    colours = regime_colours(len(stays))
    longest = sorted(range(len(stays)), key=lambda label: -stays[label].ticks)[:_MOST_IN_LEGEND]
    handles: list[Any] = [
        Patch(facecolor=colours[label], alpha=SHADE, label=plain(words[label])) for label in sorted(longest)
    ]
    if replayed.run.states.changes:
        handles.append(Line2D([], [], label="a change began", **_ONSET))
    if not handles:
        return
    if own_figure:
        lengths = [8 + len(handle.get_label()) for handle in handles]  # in letters, with the swatch
        across = len(handles) if sum(lengths) <= _LEGEND_LETTERS else max(1, _LEGEND_LETTERS // max(lengths))
        figure = axes[0].figure
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(handles) // across))
        figure.legend(handles=handles, loc="outside lower center", ncols=across, frameon=False)
    else:
        axes[0].legend(handles=handles, fontsize="small")


def as_png(replayed: Replayed, width: float, dpi: int) -> bytes:
    """Without pyplot, which would show the figure a second time."""
    axes = new_figure(Figure, len(replayed.data.names), width)
    draw(replayed, axes)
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
    colours = np.array(regime_colours(len(regimes.names)))[regimes.labels[regimes.starts]]
    spans = list(zip(edges[:-1], np.diff(edges), strict=True))
    full_height = blended_transform_factory(panel.transData, panel.transAxes)
    panel.broken_barh(spans, (0, 1), facecolors=colours, alpha=SHADE, linewidth=0, transform=full_height)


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
        panel.set_title(title, loc="left", fontsize="medium", pad=3 if column else 12)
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


def _mark_onsets(panel: Any, replayed: Replayed, x: Floats) -> None:
    """Above the shading: from where each change began to where it was known."""
    changes = replayed.run.states.changes.values()
    path = [at for change in changes for at in (x[change.began_seq], x[change.seq], np.nan)]
    if path:
        above = np.full(len(path), 1.025)
        panel.plot(path, above, markevery=3, transform=panel.get_xaxis_transform(), scaley=False, **_ONSET)


def label_times(panel: Any, times: Times | None) -> None:
    if times is not None and times.clock != "number":
        zone, most = times.zone or datetime.UTC, max(6, round(1.3 * panel.figure.get_figwidth()))
        locator = dates.AutoDateLocator(zone, minticks=most // 3, maxticks=most)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


def plain(text: str) -> str:
    """To matplotlib, text between dollar signs is a formula."""
    return text.replace("$", r"\$")
