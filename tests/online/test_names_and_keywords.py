import datetime
import inspect
import pickle
import warnings

import numpy as np
import pytest

from tracker import RegimeTracker, fit, simulate
from tracker.model.parameters import paper_model
from tracker.model.settings import Settings

NAMED = paper_model().model_dump() | {"names": ["busy", "idle"]}


def test_the_signature_lists_every_setting_with_its_default():
    listed = inspect.signature(RegimeTracker).parameters
    assert {name: listed[name].default for name in Settings.model_fields} == dict(Settings())
    assert "sensitivity" in inspect.signature(fit).parameters
    assert not any(each.kind == each.VAR_KEYWORD for each in listed.values())


def test_names_reach_states_events_and_models():
    path = simulate(4000, seed=1)
    tracker, single = RegimeTracker(model=NAMED), RegimeTracker(model=NAMED)
    states = tracker.update_many(path.values, path.times)
    assert states.name.tolist() == [NAMED["names"][regime] for regime in states.regime]
    assert states.name.tolist() == [
        single.update(*tick).name for tick in zip(path.values, path.times, strict=True)
    ]
    assert {(each.from_name, each.to_name) for each in states.changes.values()} == {
        ("busy", "idle"),
        ("idle", "busy"),
    }
    assert pickle.loads(pickle.dumps(tracker)).model.names == ["busy", "idle"]
    assert fit(path.values, path.times, model=NAMED).names == ["busy", "idle"]
    assert "name" in states.to_pandas()
    assert "name" not in RegimeTracker().update_many([1]).to_pandas()


def test_a_name_lapses_when_its_id_is_handed_out_again():
    model = NAMED | {"reversion": 5, "scale": 0.5, "tail": 10}
    values = np.repeat([3.0, 6.0, 40.0], 300) + np.random.default_rng(0).normal(0, 0.1, 900)
    tracker = RegimeTracker(model=model, regimes=2)
    states = tracker.update_many(values)
    assert states.regime[[100, 400, 800]].tolist() == [1, 0, 1]
    assert states.name[[100, 400, 800]].tolist() == ["idle", "busy", None]
    assert RegimeTracker.restore(tracker.snapshot()).names == ["busy", None]


@pytest.mark.parametrize("names", [["one"], ["same", "same"], ["a", " "], ["a", "two\nlines"]])
def test_bad_names_are_refused(names):
    with pytest.raises(ValueError, match="names must"):
        RegimeTracker(model=NAMED | {"names": names})


def test_a_horizon_may_be_a_duration_or_ticks_and_a_sliver_is_warned_of():
    tracker = RegimeTracker()
    tracker.update_many(simulate(200).values, np.datetime64("2024-01-01") + np.arange(200))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ahead = tracker.forecast(ticks=5)
        assert ahead == tracker.forecast("5d") == tracker.forecast(datetime.timedelta(days=5))
        assert ahead == tracker.forecast(5 * 86400) != tracker.forecast("5s")
    with pytest.warns(UserWarning, match="ticks=5"):
        assert tracker.forecast(5).horizon == 5
    with pytest.raises(ValueError, match="either"):
        tracker.forecast("5d", ticks=5)
