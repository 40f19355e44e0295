"""What the first release stored and answered. Its own code wrote the fixtures."""

import json
import pickle
from pathlib import Path

import msgspec
import numpy as np
import pytest

from tests.online.helpers import assert_same, stairs
from tracker import Model, RegimeTracker

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def objects():
    """After 150 ticks each at 0, 9, 20 and 9, the last hundred 0.9 higher, which that release let pass."""
    return pickle.loads((FIXTURES / "release-1/objects.pickle").read_bytes())


def test_a_snapshot_of_format_1_opens_whole():
    stored = (FIXTURES / "snapshot-v1.msgpack").read_bytes()
    tracker = RegimeTracker.restore(stored)
    old, new = (msgspec.msgpack.decode(data) for data in (stored, tracker.snapshot()))
    for name in (
        "seq",
        "late",
        "last_time",
        "filled",
        "theta",
        "rates",
        "p",
        "regime",
        "ticks",
        "heir",
        "next_refit",
    ):
        assert new["state"][name] == old["state"][name]
    assert new["window"].startswith(old["window"])
    assert new["extras"]["counts"] == old["extras"]["counts"]
    assert tracker.model.levels == pytest.approx([0, 9], abs=0.3)
    (change,) = tracker.update_many(stairs([0], 50)).changes.values()
    assert (change.kind, change.from_regime, change.to_regime, change.began_seq) == ("switch", 1, 0, 600)


def test_an_upgraded_tracker_raises_no_event_and_keeps_the_old_meaning_of_one(objects):
    tracker = objects["tracker"]
    assert (tracker.stats.ticks, tracker.settings.detect) == (600, ("level",))
    standing = tracker.update(None)
    assert (standing.regime, standing.slope, standing.volatility) == (1, 0, pytest.approx(1, abs=0.3))
    steady, louder = stairs([9.9], 3000, seed=5), stairs([9.9], 500, seed=6, noise=1.9)
    assert not tracker.update_many(np.r_[steady, louder]).changes
    changes = tracker.update_many(stairs([20, 50], 100)).changes.values()
    assert [(c.kind, c.to_regime, c.changed) for c in changes] == [
        ("switch", 2, ["level"]),
        ("new_regime", 3, ["level"]),
    ]


def test_a_tracker_upgraded_in_warm_up_goes_on_as_a_new_one(objects):
    values = np.r_[np.random.default_rng(0).normal(size=10), stairs([0, 9], 100, seed=1)]
    fresh = RegimeTracker(detect="level")
    fresh.update_many(values[:10])
    assert_same(objects["young"].update_many(values[10:]), fresh.update_many(values[10:]))


def test_other_pickled_objects_gain_the_new_fields(objects):
    assert objects["model"].per_regime("slopes") == [0, 0, 0]
    assert RegimeTracker(model=objects["model"], refit_every=0).update(20).regime == 2
    assert objects["settings"].model_dump()["season"] is None
    assert (objects["change"].to_regime, objects["change"].from_level) == (1, None)
    assert objects["states"].to_pandas()["volatility"].isna().all()
    for value in stairs([0], 10):
        objects["detector"].update(value)
    assert objects["detector"].state.regime == 0


@pytest.mark.parametrize("name", ["frozen", "paper"])
def test_a_frozen_model_and_the_papers_preset_answer_as_they_did(name):
    stored = json.loads((FIXTURES / "release-1/records.json").read_text())
    settings = (
        {"model": stored["model"], "refit_every": 0}
        if name == "frozen"
        else {"preset": "paper", "refit_every": 50}
    )
    states = RegimeTracker(**settings).update_many(stored["values"], stored["times"])
    assert sorted(states.changes) == stored[name]["events"]
    np.testing.assert_allclose(states.p[24::8, 0], stored[name]["p"], rtol=1e-7)
    np.testing.assert_allclose(states.surprise[24::8], stored[name]["surprise"], rtol=1e-7)


def test_a_snapshot_of_format_2_opens_whole():
    """With a season of 12 ticks, after a step of 10 at tick 200 of 300."""
    stored = (FIXTURES / "snapshot-v2.msgpack").read_bytes()
    tracker = RegimeTracker.restore(stored)
    old, new = (msgspec.msgpack.decode(data) for data in (stored, tracker.snapshot()))
    for name in ("seq", "late", "filled", "theta", "slope", "rates", "p", "regime", "ticks", "heir"):
        assert new["state"][name] == old["state"][name]
    assert new["window"] == old["window"]
    assert new["extras"]["seasons"][0].items() >= old["extras"]["season"].items()
    assert new["extras"]["counts"] == old["extras"]["counts"]
    (change,) = tracker.update_many(stairs([0], 24) + 20 * np.sin(np.arange(24) * np.pi / 6)).changes.values()
    assert (change.kind, change.to_regime, change.began_seq) == ("switch", 0, 300)


@pytest.mark.parametrize("width", [1, 2])
def test_a_snapshot_of_format_3_opens_whole(width):
    """As that of format 2, with the same in each column."""
    stored = (FIXTURES / f"snapshot-v3{'-joint' * (width > 1)}.msgpack").read_bytes()
    tracker = RegimeTracker.restore(stored)
    old, new = (msgspec.msgpack.decode(data) for data in (stored, tracker.snapshot()))
    old["state"]["step"] = new["state"]["step"]  # it only says whether derived numbers are at hand
    for part in ("state", "window", "extras"):
        np.testing.assert_equal(new[part], old[part])
    rows = np.array(
        [stairs([0], 24, seed) + 20 * np.sin(np.arange(24) * np.pi / 6) for seed in range(width)]
    ).T
    (change,) = tracker.update_many(rows).changes.values()
    assert (change.kind, change.to_regime, change.began_seq) == ("switch", 0, 300)


def test_a_model_of_format_2_opens_whole():
    stored = json.loads((FIXTURES / "model-v2.json").read_text())
    model = Model(**stored)
    assert {name: value for name, value in model.model_dump().items() if name in stored} == stored
    assert RegimeTracker(model=model, refit_every=0).update(100.0).level == 100
