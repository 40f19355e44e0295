"""A backtest's regimes and episodes as tables of text. The terminal and the report only lay these out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from tracker.backtest.episodes import traits
from tracker.backtest.results import Result
from tracker.backtest.story import change_lines, moment_of
from tracker.backtest.units import Units
from tracker.telling.tables import NONE, ChangeLine, Table
from tracker.telling.traits import Traits, slope_text
from tracker.telling.wording import (
    Timeline,
    counted,
    figures,
    printable,
    time_span,
)

REGIMES_COMPARED = 6


def settings_name(settings: dict[str, Any]) -> str:
    return " ".join(printable(f"{name.replace('_', '-')}={value}") for name, value in settings.items())


def counts(result: Result) -> str:
    parts = [
        counted(result.ticks, "tick"),
        counted(len({stay.description for stay in result.regimes}), "regime"),
    ]
    parts.append(counted(result.events, "event"))
    parts.append(f"{result.warm_up:,} in warm-up" if result.regimes else "all in warm-up: too few to track")
    if result.late:
        parts.append(f"{result.late:,} out of time order (see --sort)")
    if result.refit_failures:
        parts.append(counted(result.refit_failures, "failed refit"))
    return ", ".join(parts)


def regime_table(result: Result) -> Table:
    cells, timed = _trait_cells(result), result.clock != "none"
    label_of = {(m.regime, m.generation): m.label for m in result.truth.matching} if result.truth else None
    rows = []
    for index, stay in enumerate(result.regimes):
        row = [stay.description, str(stay.regime)]
        row += [*(column[index] or NONE for column in cells.values()), f"{stay.episodes:,}"]
        row += [f"{stay.ticks:,}", f"{stay.share:.1%}", *[time_span(stay.duration, result.clock)] * timed]
        if label_of is not None:
            row.append(printable(label_of.get((stay.regime, stay.generation), NONE)))
        rows.append(row)
    note = "The id is what the records call the regime."
    note += " It may be handed out again." * any(stay.generation for stay in result.regimes)
    if len({stay.description for stay in result.regimes}) < len(rows):
        note += " Regimes that are too alike to tell apart share their words."
    return Table(
        "Time in each regime",
        [
            "regime",
            "id",
            *cells,
            "episodes",
            "ticks",
            "share",
            *["time"] * timed,
            *["label"] * (label_of is not None),
        ],
        rows,
        note + " Level and volatility follow the cycle, so the chart shows them." * result.seasonal,
        text_columns=2,
        colours=[stay.colour for stay in result.regimes],
    )


def column_table(result: Result) -> Table | None:
    """For joint columns: each one's level and volatility in the most common regimes."""
    if not (result.columns and result.regimes):
        return None
    chosen = sorted(result.regimes, key=lambda stay: -stay.ticks)[:REGIMES_COMPARED]
    units = Units.of(result.regimes, result.transform)
    rows = []
    for name, *alike in zip(result.columns, *(units.shown(traits(stay)) for stay in chosen), strict=True):
        pairs = zip(_levels(alike), _volatilities(alike), strict=True)
        rows.append(
            [printable(name), *(f"{level or 'wanders'} ± {size}" if size else NONE for level, size in pairs)]
        )
    cut = f", for the {len(chosen)} most common regimes" * (len(chosen) < len(result.regimes))
    headings = ["column", *(stay.description for stay in chosen)]
    return Table("Columns in each regime", headings, rows, f"The usual level ± volatility{cut}.")


def episode_table(result: Result, most: int | None = None) -> Table:
    """The latest first."""
    shown, stays = result.episodes[::-1][:most], {(s.regime, s.generation): s for s in result.regimes}
    own, rows = [stays[episode.regime, episode.generation] for episode in shown], []
    for stay, episode in zip(own, shown, strict=True):
        lasted = (
            counted(episode.ticks, "tick")
            if result.clock == "none"
            else time_span(episode.duration, result.clock)
        )
        known = moment_of(episode.start, episode.start_seq, _timeline(result))
        rows.append([stay.description, known, lasted + " so far" * (episode is shown[0])])
    note = f"These are the last {len(shown)} of {len(result.episodes):,}; --json and --report have all."
    note *= len(shown) < len(result.episodes)
    return Table(
        "Episodes, latest first", ["regime", "known", "lasted"], rows, note, 2, [s.colour for s in own]
    )


def changes_of(result: Result) -> list[ChangeLine]:
    return change_lines(result.regimes, result.episodes, _timeline(result))


def _trait_cells(result: Result) -> dict[str, list[str]]:
    """Level, volatility and slope by heading, as far as any regime has them."""
    if result.columns or result.seasonal:
        return {}
    alike = _shown_traits(result)
    columns = {
        "last level" if any(each.slope for each in alike) else "level": _levels(alike),
        "volatility": _volatilities(alike),
        "slope": [slope_text(each, _timeline(result)) for each in alike],
    }
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def _levels(alike: Sequence[Traits]) -> list[str]:
    """With the decimals of the noise, unless that is tiny beside the levels and their differences."""
    levels = [each.level for each in alike]
    noise = min((each.volatility for each in alike), default=0.0)
    finest = 1e-4 * min(max(map(abs, levels), default=0.0), 100 * _spread(alike) or math.inf)
    texts = figures(levels, max(noise, finest), 1)
    return [
        "" if each.wanders or not text else text + each.unit for each, text in zip(alike, texts, strict=True)
    ]


def _volatilities(alike: Sequence[Traits]) -> list[str]:
    sizes = [100 * each.volatility / each.level if each.proportional else each.volatility for each in alike]
    texts = figures(sizes, min(sizes, default=0.0), 2)
    return [
        text and text + ("%" if each.proportional else each.unit)
        for each, text in zip(alike, texts, strict=True)
    ]


def _shown_traits(result: Result) -> list[Traits]:
    units = Units.of(result.regimes, result.transform)
    return [units.shown(traits(stay))[0] for stay in result.regimes]


def _timeline(result: Result) -> Timeline:
    return Timeline(result.clock, dates_only=result.dates_only)


def _spread(alike: Sequence[Traits]) -> float:
    levels = [each.level for each in alike]
    return max(levels) - min(levels) if levels else 0.0
