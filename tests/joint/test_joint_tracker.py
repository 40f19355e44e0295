import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import compose

from tests.online.helpers import assert_same
from tracker import RegimeTracker, simulate
from tracker.river import RegimeAnomalyDetector, RegimeDriftDetector, RegimeTransformer

TESTS = Path(__file__).parents[1]
PUMP = json.loads((TESTS.parent / "examples" / "pump.json").read_text())
NAMES = PUMP["columns"]
ROWS = simulate(1300, model=PUMP).values


def awkward():
    """Gaps, an empty row, a spike, a constant that stirs, and a price that falls below zero."""
    random = np.random.default_rng(0)
    price = np.exp(np.cumsum(random.normal(0, 0.01, 1300))) - 2 * (np.arange(1300) > 1000)
    rows = np.c_[ROWS, np.arange(1300) > 800, price]
    rows[random.random(rows.shape) < 0.05], rows[300], rows[200, 1] = np.nan, np.nan, 1e300
    return rows, np.cumsum(random.exponential(size=1300))


@pytest.mark.parametrize("settings", [{}, {"window": 200, "refit_every": 100}])
def test_rows_batches_and_restarts_give_the_same_records(settings):
    rows, times = awkward()
    whole, single = RegimeTracker(**settings).update_many(rows, times), RegimeTracker(**settings)
    assert len(whole.changes) >= 3
    for j, (row, time) in enumerate(zip(rows.tolist(), times, strict=True)):
        if j % 211 == 0:
            assert len(single.snapshot()) <= single.snapshot_limit
            single = pickle.loads(pickle.dumps(single))
        state = single.update(row, time)
        assert (state.seq, state.event) == (
            whole.seq[j],
            whole.changes[j].kind if j in whole.changes else None,
        )
        if state.regime is not None:
            mine = (state.regime, *state.p, *state.level, *state.volatility, state.surprise or 0)
            surprise = np.nan_to_num(whole.surprise[j])
            assert mine == (whole.regime[j], *whole.p[j], *whole.level[j], *whole.volatility[j], surprise)
    assert (single.stats.skipped, single.stats.refit_failures) == (1, 0)


def test_the_units_do_not_matter():
    plain, other = (RegimeTracker().update_many(ROWS * units) for units in (1, [1e-90, 3, 1e90]))
    np.testing.assert_array_equal(plain.regime, other.regime)
    np.testing.assert_allclose(plain.p, other.p, atol=1e-6)


def test_one_column_is_tracked_as_that_column_alone():
    alone, tracker = RegimeTracker().update_many(ROWS[:, 0]), RegimeTracker(columns=["flow"])
    assert_same(RegimeTracker().update_many(ROWS[:, :1]), alone)
    assert_same(RegimeTracker().update_many(pd.DataFrame({"flow": ROWS[:, 0]})), alone)
    assert [tracker.update([value]).level for value in ROWS[:99, 0]][30:] == alone.level[30:99].tolist()


def test_frames_and_dicts_are_read_by_name():
    frame = pd.DataFrame(ROWS, pd.date_range("2024-01-01", periods=len(ROWS), freq="s"), NAMES)
    expected = RegimeTracker(model=PUMP).update_many(ROWS)
    for table in (frame[NAMES[::-1]].assign(note="x"), pl.from_pandas(frame), frame.to_dict("records")):
        assert_same(RegimeTracker(model=PUMP).update_many(table), expected)
    first = RegimeTracker(model=PUMP).update_many(frame).changes[min(expected.changes)]
    assert (first.columns, first.to_name) == (["vibration"], "worn bearing")
    assert pd.Timestamp(first.began, unit="s") == frame.index[first.began_seq]
    assert expected.to_pandas()["level.flow"].iloc[-1] == pytest.approx(32, abs=0.2)


def test_a_question_about_a_row_does_not_learn_it():
    tracker = RegimeTracker()
    tracker.update_many(ROWS[:900])
    before, asked = tracker.snapshot(), (tracker.peek(ROWS[900]), tracker.surprise(ROWS[900]))
    assert tracker.surprise(ROWS[900] + [9, 0, 0]) > asked[1] + 5
    assert tracker.snapshot() == before
    state = tracker.update(ROWS[900])
    assert asked == (state.p, state.surprise)


def test_a_trackers_model_starts_another():
    tracker = RegimeTracker(columns=NAMES)
    learned = tracker.update_many(ROWS)
    frozen = RegimeTracker(model=json.loads(tracker.model.model_dump_json()), refit_every=0)
    assert (frozen.update_many(ROWS).regime == learned.regime).mean() > 0.96


def test_a_stored_snapshot_goes_on():
    tracker = RegimeTracker.restore((TESTS / "fixtures" / "snapshot-v2-joint.msgpack").read_bytes())
    assert (tracker.columns, tracker.stats.ticks) == (tuple(NAMES), 700)
    (change,) = tracker.update_many(ROWS[700:]).changes.values()
    assert (change.kind, change.to_regime, change.began_seq) == ("switch", 0, 1137)


def test_a_stored_model_opens_whole():
    stored = json.loads((TESTS / "fixtures" / "model-v2-joint.json").read_text())
    opened = RegimeTracker(model=stored, refit_every=0).model.model_dump()
    for name in ("levels", "volatility", "correlation", "generator", "reversion", "tail", "level_width"):
        np.testing.assert_allclose(opened[name], stored[name], rtol=1e-9, atol=1e-12, err_msg=name)


def started(*ticks):
    tracker = RegimeTracker()
    for tick in ticks:
        tracker.update(tick)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: RegimeTracker().update_many(np.zeros((5, 100_000))), "more than the 32"),
        (lambda: started([1, 2], [1, 2, 3]), "must have 2 values"),
        (lambda: started([1, 2], 1.0), "must have 2 values"),
        (lambda: started(1.0, [1, 2]), "takes one number"),
        (lambda: started({"a": 1, "b": 2}, {"c": 1}), "no column 'a'"),
        (
            lambda: RegimeTracker().update_many(pd.DataFrame({"a": [1], "b": ["x"]})),
            "'b' does not hold numbers",
        ),
        (lambda: RegimeTracker(model=PUMP, columns=["a", "b", "c"]), "the model is for the columns"),
        (lambda: RegimeTracker(model=PUMP | {"volatility": [1, 2]}), "volatility must be 3 by 3"),
        (lambda: RegimeTracker(model=PUMP | {"correlation": np.ones((3, 3))}), "positive definite"),
    ],
)
def test_bad_input_names_its_cause(work, message):
    with pytest.raises((ValueError, TypeError), match=message):
        work()


def test_rivers_estimators_take_several_features():
    expected = RegimeTracker(columns=NAMES).update_many(ROWS[:600])
    features, anomalies = compose.Pipeline(RegimeTransformer(on=NAMES)), RegimeAnomalyDetector(on=NAMES)
    drift, drifts = RegimeDriftDetector(), []
    for j, values in enumerate(ROWS[:600].tolist()):
        row = dict(zip(NAMES, values, strict=True))
        score = anomalies.score_one(row)
        for learn in (features.learn_one, anomalies.learn_one, drift.update):
            learn(row)
        drifts += [j] * drift.drift_detected
        if j > 30 and j not in expected.changes:
            assert score == expected.surprise[j]
    assert drifts == list(expected.changes) != []
    assert list(features.transform_one(row).values()) == expected.p[-1].tolist()
