"""A backtest's regimes and episodes as tables of text. The terminal and the report only lay these out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import msgspec

from tracker.backtest.episodes import Episode, traits
from tracker.backtest.results import Result
from tracker.backtest.units import Units
from tracker.telling.describing import id_text
from tracker.telling.traits import Traits, regime_words, slope_text
from tracker.telling.wording import (
    Timeline,
    counted,
    figures,
    moment_text,
    percent,
    printable,
    time_span,
)

NONE = "–"
REGIMES_COMPARED = 6


class Table(msgspec.Struct, frozen=True):
    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: int = 1  # these come first; the rest hold numbers
    regimes: list[int] | None = None  # each row's place in `Result.regimes`, for its colour
    wraps: tuple[int, ...] = (0,)  # the columns that may break across lines


def series_name(result: Result, *, with_file: bool = True) -> str:
    if result.key is None:
        return printable(result.file)
    return f"{printable(result.file)}: {printable(result.key)}" if with_file else printable(result.key)


def settings_name(settings: dict[str, Any]) -> str:
    return " ".join(printable(f"{name.replace('_', '-')}={value}") for name, value in settings.items())


def counts(result: Result) -> str:
    parts = [counted(result.ticks, "tick"), counted(len(result.regimes), "regime")]
    parts.append(counted(result.events, "event"))
    parts.append(f"{result.warm_up:,} in warm-up" if result.regimes else "all in warm-up: too few to track")
    if result.late:
        parts.append(f"{result.late:,} late (see --sort)")
    if result.refit_failures:
        parts.append(counted(result.refit_failures, "failed refit"))
    return ", ".join(parts)


def regime_table(result: Result) -> Table:
    cells, timed = _trait_cells(result), result.clock != "none"
    label_of = {(m.regime, m.generation): m.label for m in result.truth.matching} if result.truth else None
    rows = []
    for index, stay in enumerate(result.regimes):
        row = [stay.description, id_text(stay.regime, stay.generation)]
        row += [*(column[index] or NONE for column in cells.values()), f"{stay.episodes:,}"]
        row += [f"{stay.ticks:,}", f"{stay.share:.1%}", *[time_span(stay.duration, result.clock)] * timed]
        if label_of is not None:
            row.append(printable(label_of.get((stay.regime, stay.generation), NONE)))
        rows.append(row)
    note = "The id is what the records call the regime."
    if again := next((stay for stay in result.regimes if stay.generation), None):
        note += f" {id_text(again.regime, 1)} is the second regime to be given id {again.regime}."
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
        regimes=list(range(len(rows))),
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
    shown = result.episodes[-most:] if most else result.episodes
    label_of = {(stay.regime, stay.generation): label for label, stay in enumerate(result.regimes)}
    labels = [label_of[episode.regime, episode.generation] for episode in shown]
    rows = [
        [result.regimes[label].description, *_episode_cells(result, episode)]
        for label, episode in zip(labels, shown, strict=True)
    ]
    note = (
        "“Began” is an estimate. A live run knew of the change at “confirmed”, and “lasted” counts from then."
    )
    if len(shown) < len(result.episodes):
        note += f" These are the last {len(shown)} of {len(result.episodes):,}; --json and --report have all."
    headings = ["regime", "began", "confirmed", "what changed", "lasted", "probability"]
    return Table("Episodes", headings, rows, note, text_columns=4, regimes=labels, wraps=(0, 3))


def alert_table(result: Result, most: int | None = None) -> Table:
    shown = result.alerts[-most:] if most else result.alerts
    rows = [
        [
            _moment(result, alert.began, alert.began_seq),
            alert.words,
            alert.lasted + ", then the norm" * (alert.ending == "settled") or "still open",
            f"{alert.peak:,.2f}",
        ]
        for alert in shown
    ]
    note = "The peak is the distance beyond the usual range, in widths of that range."
    if len(shown) < len(result.alerts):
        note += f" These are the last {len(shown)} of {len(result.alerts):,}; --json and --report have all."
    return Table("Alerts", ["began", "at its furthest", "lasted", "peak"], rows, note, 3, wraps=(1, 2))


def legend_words(result: Result) -> list[str]:
    """Each regime's figures in a phrase, where one phrase can hold them."""
    if result.columns or result.seasonal:
        return [""] * len(result.regimes)
    alike = _shown_traits(result)
    return [regime_words(each, _timeline(result), _spread(alike)) for each in alike]


def _moment(result: Result, time: str | float | None, seq: int | None) -> str:
    if time is None:
        return NONE
    return f"tick {seq:,}" if result.clock == "none" else moment_text(time, dates_only=result.dates_only)


def _episode_cells(result: Result, episode: Episode) -> list[str]:
    words = "new regime: " * (episode.event == "new_regime") + episode.words
    lasted = (
        counted(episode.ticks, "tick")
        if result.clock == "none"
        else time_span(episode.duration, result.clock)
    )
    return [
        _moment(result, episode.began, episode.began_seq),
        _moment(result, episode.start, episode.start_seq),
        words or ("the first regime" if episode is result.episodes[0] else NONE),
        lasted + " so far" * (episode is result.episodes[-1]),
        NONE if episode.probability is None else percent(episode.probability),
    ]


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
