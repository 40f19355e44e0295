"""Replay equals live, no look-ahead, and the tracker's API."""

import datetime
import logging
import pickle

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from tests.online.helpers import assert_same, paper_with, stairs
from tracker import RegimeTracker, simulate
from tracker.online.forecasting.calibration import replay_with_ranks

SETTINGS = [
    {},
    {"window": 200, "refit_every": 37, "regimes": 3},
    {"preset": "paper"},
    {"model": paper_with()},
    {"model": paper_with(), "refit_every": 0},
    {"noise": "gaussian", "scale_per_regime": True},
]


def feed(kind):
    if kind == "walk":  # births, merges and evictions
        return np.random.default_rng(1).standard_t(2, 3000).cumsum().round(), None
    path = simulate(
        3000, seed=1, uneven=kind == "uneven", model=paper_with(generator=[[-0.05, 0.05], [0.04, -0.04]])
    )
    return path.values, path.times + 1.7e9


@pytest.mark.parametrize("kind", ["even", "uneven", "walk"])
@pytest.mark.parametrize("settings", SETTINGS, ids=range(len(SETTINGS)))
def test_ticks_batches_and_restarts_give_identical_records(settings, kind):
    values, times = feed(kind)
    expected = RegimeTracker(**settings).update_many(values, times)
    random, tracker, row = np.random.default_rng(0), RegimeTracker(**settings), 0
    while row < len(values):
        rows = slice(row, row + int(random.choice([1, 2, 7, 40, 300])))
        if random.random() < 0.5:
            part = tracker.update_many(values[rows], None if times is None else times[rows])
            for name in ("seq", "regime", "level", "p", "surprise"):
                np.testing.assert_array_equal(getattr(part, name), getattr(expected, name)[rows])
            assert {row + at: c for at, c in part.changes.items()} == {
                at: c for at, c in expected.changes.items() if row <= at < rows.stop
            }
        else:
            for at in range(len(values))[rows]:
                state = tracker.update(values[at], None if times is None else times[at])
                live = (expected.regime[at], expected.level[at], tuple(expected.p[at]), expected.surprise[at])
                assert (state.regime, state.level, state.p, state.surprise) == (
                    live if live[0] >= 0 else (None,) * 4
                )
                assert (state.seq, state.change) == (at, expected.changes.get(at))
        if random.random() < 0.7:
            tracker = pickle.loads(pickle.dumps(tracker))
        row = rows.stop


@pytest.mark.parametrize("sensitivity", [0.3, 0.5, 1.0])
def test_a_frozen_model_answers_as_one_whose_refit_never_comes(sensitivity):
    """The two keep their books on separate paths."""
    generator = np.full((3, 3), 0.03) - 0.09 * np.eye(3)
    model = paper_with(levels=[6.0, 3.0, 4.5], generator=generator.tolist())
    values = simulate(20_000, seed=2, model=model).values
    frozen, waiting = (
        RegimeTracker(
            model=model, preset="paper", dt=0.1, sensitivity=sensitivity, refit_every=period
        ).update_many(values)
        for period in (0, 10**6)
    )
    assert len(frozen.changes) > 20
    assert frozen.changes == waiting.changes
    assert_same(frozen, waiting)


def test_a_restart_before_every_tick_changes_nothing():
    values = np.r_[stairs([0, 9, 0, 3.5], 120), np.random.default_rng(1).standard_t(2, 700).cumsum()]
    expected, tracker = RegimeTracker(window=100), RegimeTracker(window=100)
    for value in values:
        tracker = RegimeTracker.restore(tracker.snapshot())
        assert tracker.update(value) == expected.update(value)


@pytest.mark.parametrize("cut", [10, 25, 1001, 2999])
def test_later_ticks_change_no_earlier_record(cut):
    values, times = feed("uneven")
    whole, short = (
        RegimeTracker().update_many(values, times),
        RegimeTracker().update_many(values[:cut], times[:cut]),
    )
    np.testing.assert_array_equal(short.p, whole.p[:cut])
    np.testing.assert_array_equal(short.regime, whole.regime[:cut])


def test_missing_values_are_counted_and_change_nothing():
    values = stairs([0, 9], 200)
    holed = np.insert(values, [0, 100, 100, 204], [np.nan, np.inf, np.nan, -np.inf])
    tracker, single = RegimeTracker(), RegimeTracker()
    states, expected = tracker.update_many(holed), RegimeTracker().update_many(values)
    kept = np.isfinite(holed)
    np.testing.assert_array_equal(states.p[kept], expected.p)
    np.testing.assert_array_equal(states.event[kept], expected.event)
    assert (states.regime[101], states.seq[101]) == (0, 99)
    assert [single.update(value).seq for value in holed] == states.seq.tolist()
    assert single.update(None).surprise is None
    assert (tracker.stats.skipped, single.stats.skipped, tracker.stats.ticks) == (4, 5, 400)


def test_every_kind_of_series_and_time():
    values = stairs([0, 9], 100)
    stamps = pd.date_range("2024-03-01 00:00:00.25", periods=200, freq="90s")
    expected = RegimeTracker().update_many(values, stamps[0].timestamp() + 90.0 * np.arange(200))
    for given in (
        (pd.Series(values, stamps),),
        (pd.Series(values, dtype="Float64"), pd.Series(stamps.tz_localize("UTC").tz_convert("Asia/Tokyo"))),
        (pl.Series(values), pl.Series(stamps.to_numpy())),
        (values.tolist(), list(stamps.to_pydatetime())),
        (iter(values), stamps.to_numpy()),
    ):
        assert_same(RegimeTracker().update_many(*given), expected)
    tracker = RegimeTracker()
    assert [tracker.update(*tick) for tick in zip(values, stamps, strict=True)][-1].p == tuple(expected.p[-1])
    assert tracker.forecast(datetime.timedelta(minutes=3)).horizon == 180


def test_results_convert_to_data_frames():
    states = RegimeTracker(regimes=2).update_many(stairs([0, 9], 100))
    for frame in (states.to_pandas(), pd.DataFrame(states.to_polars().to_dict(as_series=False))):
        assert list(frame) == [
            "seq",
            "regime",
            "level",
            "p0",
            "p1",
            "surprise",
            "event",
            "volatility",
            "slope",
            "unusual",
            "alert",
        ]
        assert frame["regime"].isna().sum() == 24
        assert frame["event"].dropna().tolist() == ["new_regime"]


def test_late_ticks_are_kept_and_counted():
    tracker = RegimeTracker()
    assert len(tracker.update_many([1, 2, 3, 4, 5], [0, 5, 3, 4, 6])) == 5
    assert (tracker.stats.late, tracker.last_time) == (2, 6)


def test_peeking_learns_nothing():
    tracker = RegimeTracker()
    tracker.update_many(stairs([0, 9], 300))
    before = tracker.snapshot()
    surprise, p = tracker.surprise(8.5), tracker.peek(8.5)
    assert tracker.snapshot() == before
    state = tracker.update(8.5)
    assert (state.surprise, state.p) == (surprise, p)


def test_a_failed_refit_keeps_the_model_and_says_so(monkeypatch, caplog):
    def diverge(*arguments):
        raise FloatingPointError("no luck")

    values, tracker = stairs([0], 2000), RegimeTracker()
    tracker.update_many(values[:500])
    model = tracker.model
    monkeypatch.setattr("tracker.online.learning.estimate.run_em", diverge)
    with caplog.at_level(logging.WARNING, "tracker"):
        states = tracker.update_many(values[500:])
    assert tracker.model == model
    assert tracker.stats.refit_failures >= 1
    assert "stays as it was" in caplog.text
    assert np.isfinite(states.surprise).all()


def test_memory_is_bounded():
    tracker = RegimeTracker()
    tracker.update_many(simulate(5000).values)
    early = len(tracker.snapshot())
    tracker.update_many(simulate(100_000).values)
    assert len(tracker.snapshot()) <= min(early + 64, tracker.snapshot_limit)


def test_a_frozen_model_is_the_one_given():
    tracker = RegimeTracker(model=paper_with(), refit_every=0)
    tracker.update_many(simulate(3000).values)
    model = tracker.model
    assert [*model.levels, model.reversion, model.scale, model.tail] == pytest.approx([6, 3, 2, 1, 0.3])
    assert model.generator[0] == pytest.approx([-0.009, 0.009])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: RegimeTracker(refit_every=0), "--model"),
        (lambda: RegimeTracker(model=paper_with(), regimes=1), "more than regimes=1"),
        (lambda: RegimeTracker(model=paper_with(tail=None)), "no tail"),
        (lambda: RegimeTracker(model="model.json"), "model_validate_json"),
        (lambda: RegimeTracker().update_many(pd.date_range("2024", periods=2), [1, 2]), "values come first"),
        (lambda: RegimeTracker().update_many(pl.Series([datetime.date.min]), [1]), "values come first"),
        (lambda: RegimeTracker(windows=5), "no such name"),
        (lambda: RegimeTracker().update(1, float("nan")), "time is missing"),
        (lambda: RegimeTracker().update_many([1, 2], [1]), "one time a value"),
        (lambda: RegimeTracker().forecast(1), "no forecast yet"),
        (lambda: RegimeTracker.restore(b"junk"), "damaged"),
        (lambda: RegimeTracker.restore(RegimeTracker().snapshot()[:-9]), "damaged"),
        (lambda: RegimeTracker.restore(msgspec.msgpack.encode({"format_version": 99})), "upgrade"),
    ],
)
def test_bad_use_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()


@pytest.mark.parametrize("horizon", [0.1, 1.0, 50.0])
def test_forecast_matches_simulated_futures(horizon):
    generator = np.array([[-0.5, 0.5], [0.2, -0.2]])
    tracker = RegimeTracker(model=paper_with(generator=generator.tolist()), refit_every=0, dt=0.1)
    p = tracker.update_many([6.1, 5.9, 5.2]).p[-1]
    random, count, steps = np.random.default_rng(0), 20_000, 200
    values, regimes, h = (
        np.full(count, 5.2),
        (random.random(count) < p[1]).astype(int),
        min(horizon, 8) / steps,
    )
    for _ in range(steps):
        noise = np.sqrt(random.wald(h / 0.3, h * h, count)) * random.normal(size=count)
        values += (1 - np.exp(-2 * h)) * (np.array([6, 3])[regimes] - values) + noise
        regimes ^= random.random(count) < -generator.diagonal()[regimes] * h
    forecast = tracker.forecast(horizon, (0.1, 0.5, 0.9))
    assert forecast.mean == pytest.approx(values.mean(), abs=0.04)
    assert forecast.p[1] == pytest.approx(regimes.mean(), abs=0.015)
    assert [np.mean(values < x) for x in forecast.quantiles.values()] == pytest.approx(
        [0.1, 0.5, 0.9], abs=0.025
    )


@pytest.mark.parametrize("uneven", [False, True])
def test_ranks_are_uniform_on_the_models_own_paths(uneven):
    path = simulate(20_000, seed=2, uneven=uneven)
    states, ranks = replay_with_ranks(RegimeTracker(), path.values, path.times)
    assert_same(states, RegimeTracker().update_many(path.values, path.times))
    assert np.isnan(ranks[:24]).all()
    assert np.mean(np.abs(ranks[24:] - 0.5) < 0.45) == pytest.approx(0.9, abs=0.01)
    _, ranks = replay_with_ranks(RegimeTracker(model=paper_with(), refit_every=0), path.values, path.times)
    assert stats.kstest(ranks[1:], "uniform").pvalue > 0.01


DAYS = pd.date_range("2024-01-01", periods=200)


@pytest.mark.parametrize("index", [DAYS, DAYS.to_period(), pd.Index(DAYS.date)], ids=lambda i: str(i.dtype))
def test_any_calendar_index_brings_its_times(index):
    (change,) = RegimeTracker().update_many(pd.Series(stairs([0, 20], 100), index)).changes.values()
    assert change.began == DAYS[100].timestamp()


@pytest.mark.parametrize("index", [DAYS, range(100, 300)], ids=["dates", "a slice"])
def test_the_data_frame_lines_up_with_its_series(index):
    series = pd.Series(stairs([0, 20], 100), index)
    series.iloc[50] = np.nan
    joined = series.to_frame("value").join(RegimeTracker().update_many(series).to_pandas())
    assert joined["level"].iloc[[99, 199]].tolist() == pytest.approx([0, 20], abs=1)


def test_a_series_that_runs_newest_first_gets_a_warning(caplog):
    RegimeTracker().update_many(pd.Series(stairs([0], 200), DAYS[::-1]))
    assert "sort_index" in caplog.text


def test_a_fitted_model_brings_its_own_step():
    model = paper_with(typical_step=0.25)
    path = simulate(3000, model=model)
    assert path.times[1] == 0.25
    untimed = RegimeTracker(model=model).update_many(path.values)
    assert_same(untimed, RegimeTracker(model=model).update_many(path.values, path.times))
    assert RegimeTracker(model=model, dt=1).settings.dt == 1
