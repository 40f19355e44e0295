"""Sums over the next ticks, and each row's quantiles of the next."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tracker import RegimeTracker, simulate, track

LEVELS = (0.01, 0.3, 0.95)
ONE_REGIME = {"levels": [2.0], "reversion": 0.5, "scale": 1.0, "generator": [[0]], "typical_step": 1}


def frozen(model, *ticks):
    tracker = RegimeTracker(model=model, refit_every=0)
    tracker.update_many(ticks)
    return tracker


def test_the_sum_of_a_gaussian_process_is_as_in_theory():
    kept, ahead = math.exp(-0.5), np.arange(1, 11)
    noise = math.sqrt(1 - kept**2) * np.linalg.norm((1 - kept**ahead) / (1 - kept))
    truth = stats.norm((2 + 3 * kept**ahead).sum(), noise)
    total = frozen(ONE_REGIME | {"noise": "gaussian"}, 4.0, 5.0).forecast(
        ticks=10, total=True, quantiles=LEVELS
    )
    assert total.mean == pytest.approx(truth.mean())
    assert list(total.quantiles.values()) == pytest.approx(truth.ppf(LEVELS), abs=0.06 * noise)


def test_the_sum_of_joint_returns_with_regimes_matches_a_simulation():
    model = {
        "levels": [[0, 0], [-1, 0]],
        "volatility": [[1, 2], [3, 5]],
        "generator": [[-0.05, 0.05], [0.1, -0.1]],
        "typical_step": 1,
    }
    path, tracker = simulate(200_000, model=model), frozen(model, *[[0.1, 0.1], [-0.1, -0.1]] * 10)
    sums = np.lib.stride_tricks.sliding_window_view(path.values[1:], 10, axis=0).sum(axis=2)
    truth = np.quantile(sums[path.regimes[:-10] == 0], LEVELS, axis=0)
    total = tracker.forecast(ticks=10, total=True, quantiles=LEVELS)
    assert np.array(list(total.quantiles.values())) == pytest.approx(truth, rel=0.08, abs=0.2)


def test_a_sum_follows_the_season():
    cycle = np.tile([0.0, 10, 20, 30], 100) + np.random.default_rng(0).normal(0, 0.1, 400)
    tracker = RegimeTracker(season=4)
    tracker.update_many(cycle)
    assert tracker.forecast(ticks=3, total=True).mean == pytest.approx(30, abs=0.3)
    with pytest.raises(ValueError, match="1 to 1,000 ticks"):
        tracker.forecast(ticks=5000, total=True)
    assert track(cycle, season=4).next_quantiles([0.5])[0.5][-4:].tolist() == pytest.approx(
        [10, 20, 30, 0], abs=0.3
    )


@pytest.fixture(scope="module")
def prices():
    returns = np.random.default_rng(0).standard_t(5, 1500) * np.repeat([0.01, 0.03, 0.01], 500)
    dates = pd.bdate_range("2001-01-01", periods=1500).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, "close": 100 * np.exp(returns.cumsum()), "return": returns})


def test_next_quantiles_are_breached_as_often_as_they_say_and_use_no_later_row(prices):
    result = track(prices, transform="returns")
    assert "left out return" in repr(result)
    limits, breaches = result.next_quantiles([0.05, 0.9]), result.breaches([0.05, 0.9])
    following = prices["return"].shift(-1)
    assert breaches["breaches"].tolist() == [
        (following < limits[0.05]).sum(),
        (following > limits[0.9]).sum(),
    ]
    assert breaches["share"].tolist() == pytest.approx(breaches["expected"].tolist(), rel=0.3)
    assert limits[0.05][900] < 2 * limits[0.05][400] < 0
    assert track(prices[:600], transform="returns").next_quantiles([0.05, 0.9]).equals(limits[:600])


def test_next_quantiles_of_a_gaussian_process_are_as_in_theory():
    values, kept = np.array([1.0, 4.0, np.nan, 2.5]), math.exp(-0.5)
    found = track(values, model=ONE_REGIME | {"noise": "gaussian"}, refit_every=0).next_quantiles(LEVELS)
    truth = stats.norm(2 + kept * (values[:, None] - 2), math.sqrt(1 - kept**2)).ppf(LEVELS)
    assert found.to_numpy() == pytest.approx(truth, nan_ok=True)
