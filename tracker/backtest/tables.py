"""A backtest's figures as tables of text. The terminal and the report only lay these out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import msgspec

from tracker.backtest.episodes import Episode, Stay, Time, traits
from tracker.backtest.results import Backtest, Result
from tracker.backtest.scores import Detection
from tracker.service.watch.traits import level_text, regime_words, slope_text, volatility_text
from tracker.service.watch.wording import Timeline, counted, number, printable, time_span

NONE = "–"
MEASURE_NAMES = {
    "log_score": "log score",
    "accuracy": "accuracy",
    "adjusted_rand": "adjusted Rand index",
    "detection_f1": "detection F1",
}


class Table(msgspec.Struct, frozen=True):
    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: int = 1  # these come first; the rest hold numbers
    regimes: list[int] | None = None  # the id that each row is about, for its colour


def series_name(result: Result, *, with_file: bool = True) -> str:
    if result.key is None:
        return printable(result.file)
    return f"{printable(result.file)}: {printable(result.key)}" if with_file else printable(result.key)


def settings_name(settings: dict[str, Any]) -> str:
    return " ".join(printable(f"{name.replace('_', '-')}={value}") for name, value in settings.items())


def regime_name(regime: int, generation: int) -> str:
    """1, then 1.2 and 1.3 for the later regimes to which the id was handed out."""
    return f"{regime}.{generation + 1}" if generation else str(regime)


def counts(result: Result) -> str:
    parts = [counted(result.ticks, "tick"), counted(len(result.regimes), "regime")]
    parts.append(counted(result.events, "event"))
    parts.append(f"{result.warm_up:,} in warm-up" if result.regimes else "all in warm-up: too few to track")
    if result.late:
        parts.append(f"{result.late:,} late")
    if result.refit_failures:
        parts.append(counted(result.refit_failures, "failed refit"))
    return ", ".join(parts)


def ranking_table(backtest: Backtest) -> Table:
    labelled = any(result.truth for result in backtest.results)
    rows = []
    for standing in backtest.ranking:
        truth = [_share(standing.accuracy), _fixed(standing.adjusted_rand), _fixed(standing.detection_f1)]
        name = [str(standing.rank), settings_name(standing.settings)]
        rows.append([*name, f"{standing.events:,}", _fixed(standing.log_score, 4), *truth * labelled])
    return Table(
        f"Settings, ranked by {MEASURE_NAMES[backtest.ranked_by]}",
        ["#", "settings", "events", "log score", *["accuracy", "adj. Rand", "detection F1"] * labelled],
        rows,
        f"Over {backtest.ranking[0].series:,} series. The best is picked in hindsight: try it on new data.",
        text_columns=2,
    )


def series_table(backtest: Backtest) -> Table:
    best = backtest.best
    labelled = any(result.truth for result in best)
    many_files = len({result.file for result in best}) > 1
    rows = []
    for result in best:
        forecasts, truth = result.forecasts, result.truth
        row = [series_name(result, with_file=many_files), f"{result.ticks:,}", str(len(result.regimes))]
        row += [f"{result.events:,}", f"{forecasts.gain:+.3f}" if forecasts else NONE]
        row.append(_share(forecasts.tracker.coverage["0.9"] if forecasts else None))
        if truth:
            found = truth.detection
            row += [_share(truth.accuracy), _delay(found.median_delay), f"{found.false_alarms:,}"]
            row.append(f"{found.misses:,}")
        rows.append(row)
    measure = "gain" if backtest.ranked_by == "log_score" else MEASURE_NAMES[backtest.ranked_by]
    return Table(
        f"Series, ranked by {measure}",
        ["series", "ticks", "regimes", "events", "gain", "in 90%"]
        + ["accuracy", "delay", "false", "missed"] * labelled,
        rows,
        "Gain: the log score less that of the better baseline, in nats a tick. "
        "In 90%: how often the 90% forecast interval held the value.",
    )


def regime_table(result: Result) -> Table:
    headings, cells = _trait_cells(result, result.regimes)
    label_of = {(m.regime, m.generation): m.label for m in result.truth.matching} if result.truth else None
    rows = []
    for stay, own in zip(result.regimes, cells, strict=True):
        row = [regime_name(stay.regime, stay.generation), *own, f"{stay.episodes:,}"]
        row += [f"{stay.ticks:,}", _share(stay.share), time_span(stay.duration, result.clock)]
        if label_of is not None:
            row.append(printable(label_of.get((stay.regime, stay.generation), NONE)))
        rows.append(row)
    again = next((stay for stay in result.regimes if stay.generation), None)
    return Table(
        "Time in each regime",
        ["regime", *headings, "episodes", "ticks", "share", "time", *["label"] * (label_of is not None)],
        rows,
        f"{regime_name(again.regime, 1)} is the second regime to be given id {again.regime}."
        if again
        else "",
        regimes=[stay.regime for stay in result.regimes],
    )


def episode_table(result: Result, most: int) -> Table:
    shown, dates_only = result.episodes[-most:], _dates_only(result)
    headings, cells = _trait_cells(result, shown)
    rows = [
        [
            regime_name(episode.regime, episode.generation),
            "first fit" if episode is result.episodes[0] else (episode.event or "").replace("_", " "),
            ", ".join(episode.changed or ()),
            _moment(episode.start, dates_only),
            _moment(episode.end, dates_only),
            f"{episode.ticks:,}",
            *own,
        ]
        for episode, own in zip(shown, cells, strict=True)
    ]
    cut = len(shown) < len(result.episodes)
    return Table(
        "Episodes",
        ["regime", "event", "changed", "start", "end", "ticks", *headings],
        rows,
        "Each starts at the tick that confirmed it."
        + f" These are the last {len(shown)} of {len(result.episodes):,}; --json and --report have all."
        * cut,
        text_columns=5,
        regimes=[episode.regime for episode in shown],
    )


def forecast_table(result: Result) -> Table | None:
    forecasts = result.forecasts
    if forecasts is None:
        return None
    models = {
        "tracker": forecasts.tracker,
        "one regime": forecasts.one_regime,
        "random walk": forecasts.random_walk,
    }
    return Table(
        "Forecasts of the next tick",
        ["model", "log score", *(f"in {float(nominal):.0%}" for nominal in forecasts.tracker.coverage)],
        [[name, _fixed(s.log_score), *map(_share, s.coverage.values())] for name, s in models.items()],
        f"Over {counted(forecasts.ticks, 'tick')}. "
        "A higher log score is better; an interval should hold its share.",
    )


def parameter_table(result: Result, most: int) -> Table:
    path, spread, dates_only = result.parameters, _spread(result), _dates_only(result)
    picks = sorted({round(index * (len(path) - 1) / (most - 1)) for index in range(most)}) if path else []
    rows = [
        [
            _moment(point.time, dates_only),
            "wanders"
            if point.wanders
            else "  ".join(NONE if level is None else number(level, spread, 4) for level in point.levels),
            "  ".join(time_span(half_life, result.clock) for half_life in _one_or_all(point.half_life)),
            "  ".join(f"{scale:.3g}" for scale in _one_or_all(point.scale)),
            "  ".join(f"{tail:.3g}" for tail in _one_or_all(point.tail)) or NONE,
        ]
        for point in (path[index] for index in picks)
    ]
    return Table(
        "Parameters over time", ["time", "levels", "half-life", "scale", "tail"], rows, text_columns=2
    )


def truth_tables(result: Result) -> list[Table]:
    if (truth := result.truth) is None:
        return []
    matched = len({match.label for match in truth.matching})
    labels = Table(
        "Regimes against the true labels",
        ["accuracy", "macro F1", "adjusted Rand", "Brier"],
        [
            [
                _share(truth.accuracy),
                _fixed(truth.macro_f1),
                _fixed(truth.adjusted_rand),
                _fixed(truth.brier, 4),
            ]
        ],
        f"Over {counted(truth.ticks, 'tick')}, with regimes matched to labels one to one."
        + (
            f" By id alone, accuracy is {_share(truth.accuracy_by_id)}."
            * (truth.accuracy != truth.accuracy_by_id)
        )
        + f" It found more regimes than there are labels: try --regimes {matched}."
        * (1 < matched < len(result.regimes)),
        text_columns=0,
    )
    rows = [["tracker", "values", *_detection_cells(truth.detection)]]
    rows += [[score.detector, score.input, *_detection_cells(score.detection)] for score in truth.detectors]
    alarms = Table(
        f"Alarms against {truth.switches:,} true {'switch' if truth.switches == 1 else 'switches'}",
        ["detector", "fed with", "found", "missed", "false", "median delay", "F1"],
        rows,
        "Delays are in ticks. Each of river's detectors is shown on the input that suited it best.",
        text_columns=2,
    )
    return [labels, alarms]


def in_words(result: Result, stays: Sequence[Episode | Stay]) -> list[str]:
    spread, timeline = _spread(result), _timeline(result)
    return [regime_words(traits(stay)[0], timeline, spread) for stay in stays]


def _trait_cells(result: Result, stays: Sequence[Episode | Stay]) -> tuple[list[str], list[list[str]]]:
    """The headings and rows for level, volatility and slope, as far as any of the stays has them."""
    spread, timeline, alike = _spread(result), _timeline(result), [traits(stay)[0] for stay in stays]
    columns = {
        "last level" if any(each.slope for each in alike) else "level": [
            level_text(each, spread, 4) for each in alike
        ],
        "volatility": [volatility_text(each) for each in alike],
        "slope": [slope_text(each, timeline) for each in alike],
    }
    used = {heading: cells for heading, cells in columns.items() if any(cells)}
    return list(used), [[cell or NONE for cell in row] for row in zip(*used.values(), strict=True)]


def _timeline(result: Result) -> Timeline:
    return Timeline(result.clock, dates_only=_dates_only(result))


def _detection_cells(found: Detection) -> list[str]:
    tallies = (found.detected, found.misses, found.false_alarms)
    return [*(f"{tally:,}" for tally in tallies), _delay(found.median_delay), _fixed(found.f1)]


def _one_or_all(numbers: list[float]) -> list[float]:
    return numbers[:1] if len(set(numbers)) == 1 else numbers


def _spread(result: Result) -> float:
    levels = [stay.level for stay in result.regimes]
    return max(levels) - min(levels) if levels else 0.0


def _dates_only(result: Result) -> bool:
    return all(str(point.time).endswith("T00:00:00") for point in result.parameters)


def _moment(time: Time, dates_only: bool) -> str:
    if not isinstance(time, str):
        return f"{time:.12g}"
    return time.removesuffix("T00:00:00") if dates_only else time.replace("T", " ")


def _delay(ticks: float | None) -> str:
    return NONE if ticks is None else f"{ticks:,.1f}".removesuffix(".0")


def _share(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"


def _fixed(score: float | None, decimals: int = 3) -> str:
    return NONE if score is None else f"{score:.{decimals}f}"
