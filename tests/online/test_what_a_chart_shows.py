"""What anyone would see in the chart is reported, whatever came before it, and nothing impossible is."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.online.helpers import assert_same, stairs, track
from tracker import RegimeTracker
from tracker.online.deciding.onsets import best_split

TICKS = np.arange(2000)
BACKGROUNDS = {
    "white": lambda r: r.normal(size=2000),
    "slow": lambda r: lfilter([0.2], [1, -0.98], r.normal(size=2000)),
    "walk": lambda r: r.normal(size=2000).cumsum(),
    "cycle": lambda r: np.sin(TICKS / 30) + 0.1 * r.normal(size=2000),
    "skewed": lambda r: r.lognormal(0, 0.6, 2000),
    "counts": lambda r: r.poisson(1.5, 2000) * 1.0,
}


def any_start(random):
    """A few short pieces, each flat, noisy or sloping, at levels from 0 to 5."""
    pieces = []
    for length in random.integers(5, 80, random.integers(1, 5)):
        slope, noise = random.choice([0, 0, 1]), random.choice([0, 0.3])
        pieces.append(random.uniform(0, 4) + np.linspace(0, slope, length) + random.normal(0, noise, length))
    return np.concatenate(pieces)


def is_within_what_was_shown(values, levels):
    return not ((levels < np.minimum.accumulate(values)) | (levels > np.maximum.accumulate(values))).any()


@pytest.mark.parametrize("seed", range(30))
def test_a_plain_lasting_step_is_reported_after_any_start(seed):
    random = np.random.default_rng(seed)
    start = any_start(random)
    values = np.r_[start, np.repeat([2.0, 12.0], 150)]
    states = track(values + random.normal(0, 0.05, len(values)))
    step = len(start) + 150
    assert any(step <= row < step + 10 for row in states.changes)
    assert states.level[-1] == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_a_step_of_twice_the_range_is_reported_on_any_background(kind, seed):
    values = BACKGROUNDS[kind](np.random.default_rng(seed))
    values[1500:] += 2 * np.ptp(values)
    states = track(values)
    assert not np.isin(states.regime[1550:1600], states.regime[:1500]).any()
    assert is_within_what_was_shown(values, states.level)


@pytest.mark.parametrize("season", [None, 50])
@pytest.mark.parametrize("seed", range(8))
def test_a_level_is_one_that_the_series_could_have(seed, season):
    random = np.random.default_rng(seed)
    load = 50 + 60 * np.sin(TICKS * np.pi / 25) + np.repeat(random.normal(0, 40, 10), 200)
    values = np.r_[20 * any_start(random), load + random.normal(0, 3, 2000)].clip(0, 100)
    assert is_within_what_was_shown(values, track(values, season=season).level)


@pytest.mark.parametrize("seed", range(10))
def test_no_two_regimes_are_twins(seed):
    random = np.random.default_rng(seed)
    levels = np.repeat(random.choice([0.0, 8.0, 20.0], 16), random.integers(120, 400, 16))
    values = levels + lfilter([0.8], [1, -0.6], random.standard_t(4, len(levels)))
    regimes = track(values).regime
    medians = [np.median(values[regimes == r]) for r in set(regimes) if np.sum(regimes == r) >= 100]
    assert len(medians) == len(set(levels))
    assert all(abs(a - b) > 4 for a, b in combinations(medians, 2))


def test_steps_a_few_ticks_apart_end_at_the_right_level():
    values = stairs([50, 90, 150, 220], [200, 4, 3, 200])
    states = track(values)
    assert states.changes
    assert states.level[230:] == pytest.approx(220, abs=2)


def test_a_change_across_an_outage_of_days_is_reported():
    times = 60.0 * np.arange(1400) + 5 * 86_400 * (np.arange(1400) >= 1000)
    (change,) = track(stairs([50, 60], [1000, 400]), times).changes.values()
    assert (change.began_seq, change.from_level) == (1000, pytest.approx(50, abs=0.5))
    assert change.seq < 1010


def daily(hours, seed=0):
    return 100 + 40 * ((hours >= 9) & (hours < 17)) + np.random.default_rng(seed).normal(size=len(hours))


def test_an_outage_under_a_season_raises_nothing():
    ticks = np.r_[0:960, 1180:2000]
    assert not RegimeTracker(season="1d").update_many(daily(ticks / 4 % 24), ticks * 900.0).changes


def test_a_season_follows_the_zone_of_the_index_through_daylight_saving():
    index = pd.date_range("2026-03-22", "2026-04-03", freq="5min", tz="Europe/Berlin")
    values = daily(index.hour.to_numpy())
    states = RegimeTracker(season="1d").update_many(values, index)
    assert not states.changes
    assert RegimeTracker(season="1d").update_many(values, index.tz_convert("UTC")).changes
    live = RegimeTracker(season="1d")
    levels = [live.update(value, time).level for value, time in zip(values, index, strict=True)]
    assert levels[100:] == states.level[100:].tolist()


def test_each_joint_column_has_its_own_season():
    hours = np.arange(1500) / 4 % 24
    rows = np.c_[daily(hours), daily((hours + 6) % 24, seed=1) + 10 * (np.arange(1500) >= 1000)]
    whole, first = RegimeTracker(season=96), RegimeTracker(season=96)
    before = whole.update_many(rows[:700])
    assert_same(first.update_many(rows[:700]), before)
    states = whole.update_many(rows[700:])
    (change,) = states.changes.values()
    assert (change.began_seq, change.columns, before.changes) == (1000, [1], {})
    assert_same(RegimeTracker.restore(first.snapshot()).update_many(rows[700:]), states)


def test_an_event_names_the_column_that_moved_most_for_that_column():
    random = np.random.default_rng(0)
    after = np.arange(900) >= 600
    slow = lfilter([0.01], [1, -0.98], random.normal(size=900)) + 3 * after
    rows = np.c_[1000 * (random.normal(size=900) + after), slow, random.normal(size=900)]
    change = next(c for c in RegimeTracker().update_many(rows).changes.values() if c.seq >= 600)
    assert change.columns[0] == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_machine_at_rest_is_not_in_the_regime_of_its_low_load(seed):
    random = np.random.default_rng(seed)
    cycle = [(0, 0, 2000), (2000, 15, 90), (150, 45, 280), (450, 50, 40)]
    watts = np.concatenate([random.normal(*part) for part in cycle * 4 + cycle[:1]])
    regimes = track(watts).regime
    rest = regimes[1000]
    assert np.mean(regimes[watts == 0] == rest) > 0.97
    assert np.mean(regimes[watts > 0] != rest) > 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_quick_visit_to_a_wide_regime_ends_when_the_series_is_back(seed):
    random = np.random.default_rng(seed)
    values = lfilter([0.3], [1, -0.95], random.normal(size=2200))
    values[1500:1600] += 40 + 15 * np.sin(np.arange(100) / 6)
    regimes = track(values).regime
    assert (regimes[1530:1600] != regimes[1499]).all()
    assert (regimes[1640:] == regimes[1499]).all()


@pytest.mark.parametrize("seed", range(4))
def test_levels_that_switch_every_few_ticks_are_all_found(seed):
    random = np.random.default_rng(seed)
    gates = (random.random((4, 6000)) < 0.1).cumsum(axis=1) % 2  # four of them, each open or shut
    truth = gates.sum(axis=0)
    likeliest = track(truth + 0.2 * random.normal(size=6000)).p[2000:].argmax(axis=1)
    counts = pd.crosstab(likeliest, truth[2000:]).to_numpy()
    assert min(counts.max(axis=0).sum(), counts.max(axis=1).sum()) > 0.93 * 4000


@pytest.mark.parametrize("seed", range(4))
def test_a_price_is_taken_in_logarithms_whatever_its_start(seed):
    random = np.random.default_rng(seed)
    prices = np.r_[stairs([60, 100], 40, seed), 100 * np.exp(random.normal(0.001, 0.01, 3000).cumsum())]
    tracker = RegimeTracker()
    states = tracker.update_many(prices)
    assert tracker.model.proportional
    assert np.median(states.volatility[-200:] / prices[-200:]) == pytest.approx(0.01, rel=0.15)


def test_noise_about_a_slow_load_is_no_price():
    random = np.random.default_rng(0)
    tracker = RegimeTracker()
    tracker.update_many((100 + 60 * np.sin(np.arange(5000) / 200)) * np.exp(0.03 * random.normal(size=5000)))
    assert not tracker.model.proportional


@pytest.mark.parametrize("value", [0.1, 5.4789, 1e6 / 3])
def test_equal_values_have_no_split_in_any_units(value):
    assert best_split(np.full(45, value), 255)[1] < 1e-6
