"""A replay, turned into its episodes and scores."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.backtest import baselines, scores
from tracker.backtest.alerts import alerts_of, list_alerts, score_alerts
from tracker.backtest.baselines import Predictions
from tracker.backtest.detectors import best_detections, detector_alarms
from tracker.backtest.replay import Replay
from tracker.backtest.results import Forecasts, ForecastScore, Match, Parameters, Result, TruthScores
from tracker.backtest.story import story_of
from tracker.model.parameters import Model, as_model
from tracker.model.settings import Settings

NOMINAL_COVERAGE = (0.5, 0.9, 0.99)


def rival_forecasts(run: Replay) -> dict[str, Predictions]:
    """The tracker's forecasts and the baselines', cut to the ticks for which all made one."""
    values, times = run.series.values, run.series.times
    # A frozen tracker is no reason to freeze its rivals, which were given no model to start from.
    period = run.settings.refit_every or Settings().refit_every
    rivals = {"tracker": Predictions(-run.states.surprise, run.ranks)}
    if not run.series.columns:
        for baseline in (baselines.one_regime, baselines.random_walk):
            rivals[baseline.__name__] = baseline(
                values, times, window=run.settings.window, refit_every=period
            )
    shared = np.all([np.isfinite(rival.log_density + rival.ranks) for rival in rivals.values()], axis=0)
    return {
        name: Predictions(rival.log_density[shared], rival.ranks[shared]) for name, rival in rivals.items()
    }


def assess(
    run: Replay, rivals: dict[str, Predictions], varied: dict[str, Any], *, with_detectors: bool
) -> Result:
    series = run.series
    story = story_of(run)
    return Result(
        file=series.file,
        key=series.key,
        settings=varied,
        clock=series.clock,
        ticks=len(series),
        warm_up=int(np.count_nonzero(run.regimes.labels < 0)),
        late=run.stats.late,
        events=len(run.states.changes),
        refit_failures=run.stats.refit_failures,
        forecasts=_score_forecasts(rivals),
        truth=score_against_truth(run, with_detectors=with_detectors),
        regimes=story.stays,
        episodes=story.episodes,
        parameters=_parameter_path(run),
        columns=series.columns,
        transform=series.transform,
        seasonal=run.period is not None,
        dates_only=run.timeline.is_calendar and run.timeline.dates_only,
        summary=story.sentences,
        alerts=list_alerts(run),
        findings=story.findings,
    )


def score_against_truth(run: Replay, *, with_detectors: bool) -> TruthScores | None:
    series, truth = run.series, run.series.truth
    if truth is None:
        return None
    switches = scores.true_switches(truth)
    allowed = _allowed_by_name(run)
    agreement = by_id = scores.agreement(truth, run.regimes.labels, allowed)
    if allowed is None:
        by_id = scores.agreement(truth, np.where(run.regimes.labels < 0, -1, run.states.regime))
    matching = agreement.matching if agreement else {}
    # The extra entry at the end is what label -1, an id never confirmed, looks up.
    meaning = np.array([*(matching.get(label, -1) for label in range(len(run.regimes.names))), -1])
    p = np.where(run.regimes.labels[:, None] < 0, np.nan, run.states.p)
    alarms = detector_alarms(series.values, series.times) if with_detectors and not series.columns else {}
    return TruthScores(
        ticks=agreement.ticks if agreement else 0,
        accuracy=agreement.accuracy if agreement else None,
        accuracy_by_id=by_id.accuracy if by_id else None,
        macro_f1=agreement.macro_f1 if agreement else None,
        adjusted_rand=agreement.adjusted_rand if agreement else None,
        brier=scores.brier(truth, p, meaning[run.regimes.labels_by_id(p.shape[1])]),
        matching=[
            Match(*run.regimes.names[mine], series.truth_names[true]) for mine, true in matching.items()
        ],
        switches=len(switches),
        detection=scores.detection(switches, np.array(sorted(run.states.changes), dtype=np.int64)),
        detectors=best_detections(alarms, switches),
        alerts=score_alerts(series, [alert.seq for alert in alerts_of(run)]),
        by_name=allowed is not None,
    )


def _allowed_by_name(run: Replay) -> NDArray[np.bool_] | None:
    """Where the labels use the model's names, a named regime is right only for the label of its name.

    One without a name may stand for any label that the model lacks.
    """
    model, labels = run.arguments.get("model"), run.series.truth_names
    names = (as_model(model).names if model else None) or []
    if not run.stays or not set(names) & set(labels):
        return None
    return np.array(
        [[stay.name == (label if label in names else None) for label in labels] for stay in run.stays]
    )


def _score_forecasts(rivals: dict[str, Predictions]) -> Forecasts | None:
    def score(rival: Predictions) -> ForecastScore:
        coverage = {str(nominal): scores.coverage(rival.ranks, nominal) for nominal in NOMINAL_COVERAGE}
        return ForecastScore(float(rival.log_density.mean()), coverage)

    ticks = len(rivals["tracker"].ranks)
    return Forecasts(ticks, **{name: score(rival) for name, rival in rivals.items()}) if ticks else None


def _own_levels(model: Model, time: float) -> list[float | None]:
    """As of that time. A merged id stays in the model as a twin of another, to which nothing leads."""
    drift = np.multiply(model.per_regime("slopes"), 0.0 if model.origin is None else time - model.origin)
    with np.errstate(over="ignore"):
        levels = np.exp(drift) * model.levels if model.proportional else drift + model.levels
    return [
        None if model.levels.count(model.levels[regime]) > 1 and _is_twin(model, regime) else level
        for regime, level in enumerate(levels.tolist())
    ]


def _is_twin(model: Model, regime: int) -> bool:
    levels = model.levels
    heirs = [other for other, rate in enumerate(model.generator[regime]) if rate > 0]
    entered = any(row[regime] > 0 for row in model.generator)
    return not entered and any(levels[heir] == levels[regime] for heir in heirs)


def _parameter_path(run: Replay) -> list[Parameters]:
    return [
        Parameters(
            seq=seq,
            time=run.show_time(float(run.times[seq]), seq),
            levels=_own_levels(model, float(run.times[seq])),
            half_life=model.half_life,
            scale=model.per_regime("scale"),
            tail=[] if model.tail is None else model.per_regime("tail"),
            mean_stay=model.mean_stay,
            slopes=model.per_regime("slopes"),
            wanders=model.wanders,
            proportional=model.proportional,
        )
        for seq, model in run.models.items()
    ]
