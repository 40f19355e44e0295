import numpy as np
import pytest

from tests.online.helpers import known_limit
from tracker import RegimeTracker

AFTER = np.arange(800) >= 500


def noise(width, correlation=0.0, rows=800, seed=0):
    random, correlation = np.random.default_rng(seed), np.reshape(correlation, (-1, 1))
    shared, own = random.normal(size=(rows, 1)), random.normal(size=(rows, width))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def shifted(rows, *by):
    return rows + np.outer(AFTER, by)


def changes(rows, **settings):
    tracker = RegimeTracker(**settings)
    states = tracker.update_many(rows)
    assert tracker.stats.refit_failures == 0
    np.testing.assert_allclose(states.p[states.regime >= 0].sum(axis=1), 1, atol=1e-9)
    switched = np.flatnonzero((np.diff(states.regime) != 0) & (states.regime[:-1] >= 0)) + 1
    assert switched.tolist() == sorted(states.changes)
    return list(states.changes.values())


RETURNS = 0.01 * noise(3, 0.4) * (1 + 1.5 * AFTER[:, None])
ROOF = np.cumsum(0.2 - 0.4 * AFTER)
CHANGES = {  # the rows, the longest delay, what changed, and the most telling column
    "all a little": (shifted(noise(8), *[1] * 8), 20, "level", None),
    "one of many": (shifted(noise(6, 0.3), 0, 0, 3, 0, 0, 0), 15, "level", 2),
    "two unequally": (shifted(noise(3), 4, 0, 9), 8, "level", 2),
    "twins part": (shifted(noise(2, 0.95), 0.8, 0), 20, "level", 0),
    "correlation rises": (noise(4, 0.1 + 0.75 * AFTER), 60, "correlation", None),
    "correlation breaks": (noise(3, 0.9 - 0.9 * AFTER), 40, "correlation", None),
    "one grows loud": (noise(4) * (1 + np.outer(AFTER, [0, 3, 0, 0])), 40, "volatility", 1),
    "prices grow wild": (np.exp(RETURNS.cumsum(axis=0)), 40, "volatility", None),
    "beside walks": (np.c_[noise(3, seed=1).cumsum(axis=0), shifted(noise(1), 3)], 15, "level", 3),
    "a constant steps": (np.c_[noise(2), AFTER, np.ones(800)], 8, "level", 2),
    "duplicated": (shifted(noise(2), 4, 0)[:, [1, 1, 1, 0]], 10, "level", 3),
    "coarse": (np.round(shifted(0.4 * noise(3), 0, 2, 0)), 15, "level", 1),
    "with gaps": (np.where(noise(3, seed=2) > 0.7, np.nan, shifted(noise(3), 0, 4, 0)), 15, "level", 1),
    "a trend reverses": (np.c_[noise(2), noise(1, seed=3)[:, 0] + ROOF], 40, "trend", 2),
}  # fmt: skip


@pytest.mark.parametrize("name", CHANGES)
def test_one_change_is_one_event_that_names_its_columns(name):
    rows, delay, aspect, column = CHANGES[name]
    (change,) = changes(rows * np.logspace(-3, 4, rows.shape[1]))
    assert -12 <= change.seq - 500 <= delay  # a row of nothing but gaps is not counted
    assert abs(change.began_seq - 500) <= 20
    assert aspect in change.changed
    assert column in (None, change.columns[0])


QUIET = {
    "shared heavy tails": noise(8, 0.5, 3000) / np.abs(noise(3, 0, 3000, 1)).mean(axis=1, keepdims=True),
    "spikes": noise(3, 0, 3000) + 1e6 * (noise(3, 0, 3000, 1) > 2.3),
    "walks": noise(4, 0.3, 3000).cumsum(axis=0),
    "a cycle": np.sin(np.arange(3000)[:, None] / 15 + [0, 1, 2]) + 0.002 * noise(3, 0, 3000),
    "constants": np.ones((300, 3)),
}


SWINGS = "the first turns of a smooth swing look like moves of level"


@pytest.mark.parametrize("name", [known_limit(n, why=SWINGS) if n == "a cycle" else n for n in QUIET])
def test_no_change_is_no_event(name):
    assert changes(QUIET[name]) == []


def test_a_regime_that_comes_back_keeps_its_id():
    levels = np.repeat([[0, 0, 0], [4, 0, 0], [0, 0, 0], [0, 4, -4], [4, 0, 0], [0, 0, 0]], 200, axis=0)
    found = changes(levels + noise(3, 0.3, 1200))
    assert [each.to_regime for each in found] == [1, 0, 2, 1, 0]
    assert [each.kind for each in found] == ["new_regime", "switch", "new_regime", "switch", "switch"]
    np.testing.assert_allclose(found[3].from_level, [0, 4, -4], atol=0.4)


def test_visits_too_short_to_show_an_onset_are_split_by_their_clusters():
    truth = np.cumsum(np.random.default_rng(0).random(1500) < 0.08) % 2
    likeliest = (
        RegimeTracker().update_many(noise(3, 0, 1500) + np.outer(truth, [7, 3, 0])).p[700:].argmax(axis=1)
    )
    assert abs((likeliest == truth[700:]).mean() - 0.5) > 0.48


@pytest.mark.xfail(reason=SWINGS, strict=True, raises=AssertionError)
def test_smooth_swings_are_judged_at_their_own_pace():
    sizes = np.repeat([[1, 1, 0.2], [0.2, 1, 2], [1, 1, 0.2]], 900, axis=0)
    rows = sizes * np.sin(np.arange(2700)[:, None] / 14 + [0, 1, 2]) + 0.002 * noise(3, 0, 2700)
    found = changes(rows)
    assert [each.to_regime for each in found] == [1, 0]
    np.testing.assert_allclose([each.began_seq for each in found], [900, 1800], atol=60)


def test_settings_rule_out_small_short_and_unwanted_changes():
    visit = (np.arange(800) >= 500) & (np.arange(800) < 530)
    rows = noise(2) + np.outer(visit, [5, 0])
    assert len(changes(rows)) == 2
    assert changes(rows, min_stay=60) == changes(rows, min_shift=8) == changes(rows, regimes=1) == []
    assert changes(CHANGES["one grows loud"][0], detect="level") == []


def test_with_every_id_in_use_a_plainer_change_takes_one():
    levels = np.repeat([[0, 0], [3, 0], [0, 0], [0, 40]], 200, axis=0)
    last = changes(levels + noise(2), regimes=2)[-1]
    assert (last.kind, last.to_regime, last.columns) == ("new_regime", 1, [1])
