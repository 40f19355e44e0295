"""What a page draws of one series: a bounded number of ticks, chosen to keep every spike and switch.

`assets/series.js` unpacks it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.telling.describing import Look
from tracker.telling.findings import Finding
from tracker.telling.sparks import filled
from tracker.telling.traits import Floats
from tracker.telling.units import axis_title, unit_of, wants_log_axis
from tracker.telling.wording import Timeline, printable

Picture = dict[str, Any]
Rows = NDArray[np.int64]

FEWEST_POINTS = 16


class Panel(NamedTuple):
    """One column at every tick, in the user's units."""

    name: str
    values: Floats
    levels: Floats
    volatilities: Floats
    shares: bool = False  # its noise grows with its level


class Episodes(NamedTuple):
    starts: Rows
    labels: Sequence[int]  # places in `looks`; -1 for none
    looks: Sequence[Look]
    words: Sequence[str] = ()  # what changed at each start, where something did


def drawn_rows(panels: Sequence[Panel], turns: Rows, points: int) -> Rows:
    """With both sides of each turn. Every column is drawn at every row, so more columns get fewer rows."""
    count, points = len(panels[0].values), points // len(panels)
    if count <= points:
        return np.arange(count)
    required = np.unique(np.concatenate([turns - 1, turns]))
    each = [chosen_rows(filled(panel.values), required, points // len(panels)) for panel in panels]
    return np.unique(np.concatenate(each))


def picture(
    times: Floats,
    timeline: Timeline,
    rows: Rows,
    panels: Sequence[Panel],
    episodes: Episodes,
    transform: str | None,
    findings: Sequence[Finding] = (),
) -> Picture:
    """`findings` come worst first, and so do the columns that they name. Times go as differences."""
    clock = np.maximum.accumulate(times) + timeline.offset  # a late tick is drawn where it arrived
    unit = _time_unit(clock, calendar=timeline.is_calendar)
    named = [column for finding in findings for column in finding.columns[:1]]
    ordered = sorted(panels, key=lambda panel: [*named, name := printable(panel.name)].index(name))
    return {
        "clock": timeline.clock,
        "zone": timeline.zone,
        "offset": timeline.offset,
        "origin": float(clock[0]),
        "unit": unit,
        "time": np.diff(np.round((clock[rows] - clock[0]) / unit).astype(np.int64), prepend=0).tolist(),
        "seq": np.diff(rows, prepend=0).tolist(),
        "panels": [_packed(panel, rows, timeline, transform) for panel in ordered],
        "regimes": [{"name": words, "colour": colour} for words, colour in episodes.looks],
        "episodes": {
            "at": np.diff(np.searchsorted(rows, episodes.starts), prepend=0).tolist(),
            "regime": episodes.labels,
            "words": episodes.words,
        },
        "findings": findings,
    }


def _packed(panel: Panel, rows: Rows, timeline: Timeline, transform: str | None) -> dict[str, Any]:
    known, name = panel.values[np.isfinite(panel.values)], printable(panel.name)
    is_log = wants_log_axis(known, transform, proportional=panel.shares)
    decimals = _decimals_for(np.log(known) if is_log else known)
    rounded = partial(significant, digits=decimals + 1) if is_log else partial(_rounded, decimals=decimals)
    return {
        "name": name,
        "title": axis_title(name, transform, calendar=timeline.is_calendar, is_log=is_log),
        "isLog": is_log,
        "shares": panel.shares,
        "suffix": unit_of(transform),
        "value": rounded(panel.values[rows]),
        "level": rounded(panel.levels[rows]),
        "volatility": rounded(panel.volatilities[rows]),
    }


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


def _time_unit(clock: Floats, *, calendar: bool) -> float:
    steps = np.diff(clock)
    usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    unit = 10.0 ** math.floor(math.log10(usual) - 2)
    finest = 10.0 ** math.ceil(
        math.log10(max(clock[-1] - clock[0], usual)) - 15
    )  # all a script's number holds
    return max(min(unit, 1.0) if calendar else unit, finest)


def _decimals_for(values: Floats) -> int:
    """Enough to tell apart a hundredth of the usual move."""
    moves = np.abs(np.diff(values))
    usual = float(np.median(moves[moves > 0]) if moves.any() else np.abs(values).max(initial=0)) or 1.0
    return 2 - math.floor(math.log10(min(usual, 1e300)))


def _rounded(numbers: Floats, decimals: int) -> list[float]:
    places = max(decimals, 0)
    return [round(number, places) for number in numbers.tolist()]


def significant(numbers: Iterable[float], digits: int) -> list[float]:
    return [float(f"{number:.{max(digits, 4)}g}") for number in numbers]
