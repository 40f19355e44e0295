"""A cycle is expected, and only what departs from it is an event."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tests.online.helpers import paper_with, track
from tracker import RegimeTracker, fit


def wave(ticks, period):
    return 50 + 20 * np.sin(ticks * 2 * np.pi / period) + 8 * np.cos(ticks * 6 * np.pi / period)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def onsets(states):
    return [change.began_seq for change in states.changes.values()]


def office(local):
    """Busy from 9 to 17 on the wall clock, on working days."""
    return 10 + 90.0 * ((local.hour >= 9) & (local.hour < 17) & (local.day_of_week < 5))


def test_a_lasting_shift_is_announced_once_and_never_absorbed():
    ticks = np.arange(3000)
    clean = wave(ticks, 60) + 6 * (ticks >= 700)
    states = track(clean + noise(3000), season=60)
    assert onsets(states) == pytest.approx([700], abs=2)
    (change,) = states.changes.values()
    assert change.from_level == pytest.approx(wave(change.seq, 60), abs=1.5)
    assert np.abs(states.level - clean)[-600:].mean() < 0.5
    assert states.volatility[-600:].mean() == pytest.approx(1.1, abs=0.2)
    assert states.surprise[-600:].mean() == pytest.approx(1.5, abs=0.15)  # of unit Gaussian noise: 1.42


def test_one_odd_turn_does_not_come_back_in_the_next():
    values = wave(np.arange(1500), 100) + noise(1500)
    values[720:750] += 40
    assert onsets(track(values, season=100)) == [720, 750]


def test_the_spread_follows_the_phase():
    ticks = np.arange(4000)
    spread = np.where(ticks % 100 < 50, 1.0, 4.0)
    states = track(wave(ticks, 100) + spread * noise(4000), season=100)
    assert not states.changes
    assert states.volatility[[3925, 3975]] == pytest.approx([1, 4], rel=0.35)


def test_a_trend_under_a_cycle_is_no_event():
    ticks = np.arange(2000)
    states = track(wave(ticks, 50) + 0.05 * ticks + noise(2000), season=50)
    assert not states.changes
    assert states.slope[-1] == pytest.approx(0.05, rel=0.2)


def test_the_first_two_turns_have_records_and_no_events():
    states = track(np.tile(np.repeat([0.0, 50.0], 100), 4) + noise(800), season=200)
    assert not states.changes
    assert states.level[[450, 550]] == pytest.approx([0, 50], abs=3)


def test_missing_values_keep_their_place_in_a_cycle_of_ticks():
    values = wave(np.arange(2000), 40) + noise(2000)
    values[[500, 901, 902, 903, *range(1200, 1213)]] = np.nan
    assert not RegimeTracker(season=40).update_many(values).changes


def test_a_week_follows_the_clock_through_gaps_and_daylight_saving():
    stamps = pd.date_range("2024-02-26", "2024-04-20", freq="30min", tz="UTC")
    series = pd.Series(office(stamps.tz_convert("Europe/Berlin")) + noise(len(stamps)), stamps)
    series = series.drop(series["2024-03-19 11:00":"2024-03-21 03:00"].index).sample(
        frac=0.95, random_state=0
    )
    series = series.sort_index()

    def largest_miss(**zone):
        states = RegimeTracker(season="1w", **zone).update_many(series)
        return np.abs(series - states.level)["2024-04-01":].max(), len(states.changes)

    assert largest_miss(timezone="Europe/Berlin") == (pytest.approx(4, abs=2), 0)
    assert largest_miss()[0] > 60


def test_forecasts_follow_the_cycle():
    tracker = RegimeTracker(season=48)
    tracker.update_many(wave(np.arange(1000), 48) + noise(1000))
    for horizon in (1, 12, 30, 500):
        low, middle, high = tracker.forecast(horizon).quantiles.values()
        assert middle == pytest.approx(wave(999 + horizon, 48), abs=1.2)
        assert high - low == pytest.approx(3.5, abs=0.8)


@pytest.mark.parametrize("period", [7, 24, 37.5, 288])
def test_auto_finds_the_period(period):
    ticks = np.arange(int(max(14 * period, 1500)))
    at = len(ticks) - 200
    tracker = RegimeTracker(season="auto")
    states = tracker.update_many(wave(ticks, period) + noise(len(ticks)) + 25 * (ticks >= at))
    assert tracker.period == pytest.approx(period, rel=0.005) or tracker.period == pytest.approx(2 * period)
    assert [onset for onset in onsets(states) if onset > len(ticks) / 2] == pytest.approx([at], abs=2)


def test_auto_prefers_the_week_once_it_has_seen_the_weekends():
    stamps = pd.date_range("2024-01-01", periods=24 * 7 * 6, freq="h")
    tracker = RegimeTracker(season="auto")
    tracker.update_many(office(stamps) + noise(len(stamps)), stamps)
    assert tracker.period == 7 * 86_400


@pytest.mark.parametrize("kind", ["noise", "walk", "steps", "flat"])
def test_auto_finds_none_where_there_is_none(kind):
    for seed in range(3):
        steps = np.repeat([0, 9, 3], 1000)
        values = {
            "noise": noise(3000, seed),
            "walk": noise(3000, seed).cumsum(),
            "steps": steps + noise(3000, seed),
            "flat": 0 * steps,
        }[kind]
        tracker = RegimeTracker(season="auto")
        assert onsets(tracker.update_many(values)) == onsets(track(values))
        assert tracker.period is None


@pytest.mark.parametrize("season", [30, "30m", "auto"])
def test_ticks_batches_and_restarts_give_identical_records(season):
    ticks, random = np.arange(900), np.random.default_rng(0)
    values, times = wave(ticks, 30) + noise(900) + 9 * (ticks >= 600), 1.7e9 + 60.0 * ticks
    values[[100, 400]] = np.nan
    expected, tracker, row = (
        RegimeTracker(season=season).update_many(values, times),
        RegimeTracker(season=season),
        0,
    )
    assert expected.changes
    while row < 900:
        rows = slice(row, row + int(random.choice([1, 1, 5, 70])))
        if rows.stop == row + 1 and row > 24 and row not in (100, 400):
            assert tracker.surprise(values[row], times[row]) == expected.surprise[row]
            state = tracker.update(values[row], times[row])
            assert (state.level, state.surprise, state.change) == (
                expected.level[row],
                expected.surprise[row],
                expected.changes.get(row),
            )
        else:
            part = tracker.update_many(values[rows], times[rows])
            for name in ("regime", "level", "volatility", "p", "surprise"):
                np.testing.assert_array_equal(getattr(part, name), getattr(expected, name)[rows])
        tracker, row = pickle.loads(pickle.dumps(tracker)), rows.stop


@pytest.mark.parametrize("season", [20_000, "auto"])
def test_memory_is_bounded(season):
    tracker = RegimeTracker(season=season)
    states = tracker.update_many(wave(np.arange(200_000), 20_000) + noise(200_000))
    assert len(tracker.snapshot()) <= tracker.snapshot_limit < 400_000
    assert season == "auto" or not states.changes


@pytest.mark.parametrize("season", [2, 24, "1ms", "1d", "auto"])
@pytest.mark.parametrize("kind", ["flat", "exact", "extremes", "counts", "one instant", "backwards"])
def test_odd_series_stay_finite(kind, season):
    random, ticks = np.random.default_rng(0), np.arange(600)
    values = {
        "flat": np.ones(600),
        "exact": 1.0 * (ticks % 24 < 8),
        "extremes": random.choice([-1.7e308, 0, 5e-324, 1, 1.7e308], 600),
        "counts": random.poisson(3.0 * (ticks % 24 < 8)),
    }.get(kind, noise(600))
    times = {"one instant": 0 * ticks, "backwards": -3600 * ticks}.get(kind, 3600 * ticks)
    states = RegimeTracker(season=season).update_many(values, times)
    assert np.isfinite(np.c_[states.level, states.volatility, states.surprise, states.p][24:]).all()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: RegimeTracker(season="daily"), "a time such as 1h, 1d or 1w"),
        (lambda: RegimeTracker(season=1), "at least 2 ticks"),
        (lambda: RegimeTracker(season="1d", timezone="Mars"), "Europe/Berlin"),
        (lambda: RegimeTracker(season=24, model=paper_with()), "leave out the model"),
        (lambda: fit(noise(100), season=24), "is for tracking"),
    ],
)
def test_bad_use_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
