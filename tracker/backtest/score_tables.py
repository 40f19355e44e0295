"""A backtest's scores and parameters as tables of text."""

from __future__ import annotations

import math

from tracker.backtest.alerts import AlertScores
from tracker.backtest.results import Backtest, Result
from tracker.backtest.scores import Detection
from tracker.backtest.tables import settings_name
from tracker.telling.fleet import status_of
from tracker.telling.tables import NONE, Table
from tracker.telling.wording import counted, figures, moment_text, printable, time_span

MEASURE_NAMES = {
    "log_score": "log score",
    "accuracy": "accuracy",
    "adjusted_rand": "adjusted Rand index",
    "detection_f1": "detection F1",
}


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
        wraps=(1,),
    )


def series_table(named: dict[str, Result]) -> Table:
    best = named.values()
    labelled = any(result.truth for result in best)
    joint = any(result.columns for result in best)
    rows = []
    for name, result in named.items():
        forecasts, truth = result.forecasts, result.truth
        row = [name, status_of(result.findings), f"{result.ticks:,}", str(len(result.regimes))]
        score = forecasts and (forecasts.tracker.log_score if joint else forecasts.gain)
        row += [f"{result.events:,}", f"{len(result.alerts):,}", NONE if score is None else f"{score:+.3f}"]
        row.append(_share(forecasts.tracker.coverage["0.9"] if forecasts else None))
        if truth:
            found = truth.detection
            row += [_share(truth.accuracy), _delay(found.median_delay), f"{found.false_alarms:,}"]
            row.append(f"{found.misses:,}")
        rows.append(row)
    heading = "log score" if joint else "gain"
    return Table(
        "Series, worst first",
        ["series", "at the end", "ticks", "regimes", "events", "alerts", heading, "in 90%"]
        + ["accuracy", "delay", "false", "missed"] * labelled,
        rows,
        "Gain: the log score less that of the better baseline, in nats a tick. " * (not joint)
        + "In 90%: how often the 90% forecast interval held the value.",
        text_columns=2,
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
        [[name, _fixed(s.log_score), *map(_share, s.coverage.values())] for name, s in models.items() if s],
        f"Over {counted(forecasts.ticks, 'tick')}. "
        "A higher log score is better; an interval should hold its share."
        + " The baselines take one series only, so they are left out."
        * bool(result.columns),
    )


def parameter_table(result: Result, most: int) -> Table:
    path = result.parameters
    picks = sorted({round(index * (len(path) - 1) / (most - 1)) for index in range(most)}) if path else []
    rows = [
        [
            moment_text(point.time, dates_only=result.dates_only),
            "wanders" if point.wanders else _level_cell(point.levels),
            "  ".join(time_span(half_life, result.clock) for half_life in _one_or_all(point.half_life)),
            "  ".join(f"{scale:.3g}" for scale in _one_or_all(point.scale)),
            "  ".join(f"{tail:.3g}" for tail in _one_or_all(point.tail)) or NONE,
        ]
        for point in (path[index] for index in picks)
    ]
    return Table(
        "Parameters over time",
        ["time", "levels", "half-life", "scale", "tail"],
        rows,
        "As a model file would hold them, by id.",
        text_columns=2,
        wraps=(1, 2, 3, 4),
    )


def truth_tables(result: Result) -> list[Table]:
    if (truth := result.truth) is None:
        return []
    matched = len({match.label for match in truth.matching})
    how = "by name" if truth.by_name else "one to one"
    labels = Table(
        "Regimes against the true labels" + ", by name" * truth.by_name,
        ["accuracy", "macro F1", "adjusted Rand", "Brier"],
        [
            [
                _share(truth.accuracy),
                _fixed(truth.macro_f1),
                _fixed(truth.adjusted_rand),
                _fixed(truth.brier, 4),
            ]
        ],
        f"Over {counted(truth.ticks, 'tick')}, with regimes matched to labels {how}."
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
        "Delays are in ticks. "
        + (
            "river's detectors take one series only, so they are left out."
            if result.columns
            else "Each of river's detectors is shown on the input that suited it best."
        ),
        text_columns=2,
    )
    return [labels, alarms, *([_incident_table(truth.alerts)] if truth.alerts else [])]


def _incident_table(scores: AlertScores) -> Table:
    tallies = scores.found, scores.incidents - scores.found, scores.other_alerts
    return Table(
        f"Alerts against {counted(scores.incidents, 'incident')}",
        ["found", "missed", "other alerts", "median delay", "F1"],
        [[*(f"{tally:,}" for tally in tallies), _delay(scores.median_delay), _fixed(scores.f1)]],
        f"An incident is a run of ticks with any label but “{printable(scores.calm_label)}”.",
        text_columns=0,
    )


def _detection_cells(found: Detection) -> list[str]:
    tallies = (found.detected, found.misses, found.false_alarms)
    return [*(f"{tally:,}" for tally in tallies), _delay(found.median_delay), _fixed(found.f1)]


def _level_cell(levels: list[float | None]) -> str:
    known = [level for level in levels if level is not None]
    texts = figures([math.nan if level is None else level for level in levels], max(known) - min(known))
    return "  ".join(text or NONE for text in texts)


def _one_or_all(numbers: list[float]) -> list[float]:
    return numbers[:1] if len(set(numbers)) == 1 else numbers


def _delay(ticks: float | None) -> str:
    return NONE if ticks is None else f"{ticks:,.1f}".removesuffix(".0")


def _fixed(score: float | None, decimals: int = 3) -> str:
    return NONE if score is None else f"{score:.{decimals}f}"


def _share(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"
