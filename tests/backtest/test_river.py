import contextlib
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from river import anomaly, base, checks, compose, datasets

from tests.backtest.helpers import steps
from tracker import RegimeTracker
from tracker.river import RegimeAnomalyDetector, RegimeDriftDetector, RegimeTransformer

VALUES = steps([0, 3, 0], length=150)[0].round(0).tolist()  # rounded, so that most rows repeat the last


class LocalCreditCard:
    """Stands in for the data set that river's anomaly checks would download."""

    def take(self, count):
        random = np.random.default_rng(0)
        for tick in range(count // 4):
            is_fraud = tick % 60 == 59
            yield {f"V{column}": random.normal() - 9 * is_fraud for column in range(10, 16)}, int(is_fraud)


class Recorder(base.Regressor):
    def __init__(self):
        self.asked, self.taught = [], []

    def predict_one(self, x):
        self.asked.append(tuple(x.values()))

    def learn_one(self, x, y):
        self.taught.append(tuple(x.values()))


@pytest.mark.parametrize(
    "estimator",
    [
        RegimeTransformer(on="gallup", regimes=3),
        RegimeAnomalyDetector(on="V14"),
        RegimeDriftDetector(window=99),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_rivers_estimator_checks(estimator, monkeypatch):
    monkeypatch.setattr(datasets, "CreditCard", LocalCreditCard)
    assert not estimator._unit_test_skips()
    checks.check_estimator(estimator)
    assert estimator.clone().tracker.settings == estimator.tracker.settings


@pytest.mark.parametrize("upstream", [False, True])
@pytest.mark.parametrize("mode", ["predict and learn", "learn only", "learn during predict"])
def test_a_pipeline_counts_each_tick_once(mode, upstream):
    transformer, recorder, alone = RegimeTransformer(on="x", regimes=2), Recorder(), RegimeTracker(regimes=2)
    model = compose.Pipeline(*[compose.Select("x")] * upstream, transformer, recorder)
    previews, answers = [], []
    with compose.learn_during_predict() if mode == "learn during predict" else contextlib.nullcontext():
        for value in VALUES:
            previews.append(alone.peek(value) or (0, 0))
            answers.append(alone.update(value).p or (0, 0))
            row = {"x": value}
            if mode != "learn only":
                model.predict_one(row)
            model.learn_one(row, 0)
    assert transformer.tracker.stats.ticks == len(VALUES)
    assert recorder.taught == answers
    assert recorder.asked == {"predict and learn": previews, "learn only": []}.get(mode, answers)


def test_anomaly_scores_are_the_surprise_before_and_after_learning():
    detector, alone = RegimeAnomalyDetector(time="t"), RegimeTracker()
    for tick, value in enumerate(VALUES):
        row, expected = {"t": tick**1.1, "x": value}, alone.update(value, tick**1.1).surprise or 0
        assert detector.score_one(row) == pytest.approx(expected)
        detector.learn_one(row)
        assert detector.score_one(row) == expected


def test_a_quantile_filter_flags_a_spike():
    model = anomaly.QuantileFilter(RegimeAnomalyDetector(), q=0.99, protect_anomaly_detector=False)
    for value in steps([0])[0]:
        model.learn_one({"x": value})
    assert model.anomaly_detector.tracker.stats.ticks == 300
    assert [model.classify(model.score_one({"x": value})) for value in (0.1, 30)] == [False, True]


def test_drifts_are_the_trackers_events():
    detector, drifts = RegimeDriftDetector(), []
    for tick, value in enumerate(VALUES):
        detector.update(value)
        drifts += [tick] * detector.drift_detected
        detector.update(float("nan"))
        assert not detector.drift_detected
    assert drifts == sorted(RegimeTracker().update_many(VALUES).changes)
    assert len(drifts) >= 2


def test_a_feature_that_is_absent_or_not_a_number_is_explained(caplog):
    transformer = RegimeTransformer(on="prcie")
    for _ in range(3):
        transformer.learn_one({"price": 1.0})
    assert caplog.text.count("the row has 'price'") == 1
    with pytest.raises(ValueError, match="numeric feature"):
        transformer.learn_one({"prcie": "high"})


def test_the_example(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/river_pipeline.py"))
    alone, with_regimes = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert with_regimes < alone


def test_pickles_of_the_first_release_go_on_with_levels_alone():
    """Each has learned 100 ticks at 0 and 100 at 9."""
    estimators = pickle.loads((Path(__file__).parents[1] / "fixtures/river-v1.pickle").read_bytes())
    transformer, scorer, detector = estimators
    assert {each.clone().tracker.settings.detect for each in estimators} == {("level",)}
    assert transformer.transform_one({"x": 9.1})["x_p1"] > 0.9
    assert scorer.score_one({"x": 9.1}) < scorer.score_one({"x": 5.0})
    drifts = []
    for value in steps([9, 0])[0].tolist():
        detector.update(value)
        drifts += [detector.state.change] * detector.drift_detected
    assert [(change.to_regime, change.began_seq, change.changed) for change in drifts] == [
        (0, 500, ["level"])
    ]
