import numpy as np
import pytest
from scipy import stats

from tests.joint.reference import paths, random_model, step_density
from tracker import RegimeTracker, simulate
from tracker.inference.hindsight import smooth
from tracker.online.forecasting.calibration import replay_with_ranks


def frozen(model):
    return RegimeTracker(model=model, refit_every=0, level_weight=0)


@pytest.mark.parametrize(("width", "tail"), [(2, 0.05), (3, 1), (4, 20), (7, 0.5), (31, 2), (32, 2)])
def test_the_density_equals_a_numerical_integral(width, tail):
    model = random_model(1, width, tail=tail)
    rows = simulate(5, model=model).values
    expected = [step_density(model, 0, *rows[j : j + 2]) for j in range(4)]
    np.testing.assert_allclose(frozen(model).update_many(rows).surprise[1:], -np.log(expected), atol=1e-6)


@pytest.mark.parametrize("absent", [[0], [1, 3], [0, 1, 2, 4]])
def test_missing_columns_are_integrated_out(absent):
    model = random_model(1, 5)
    rows = simulate(2, model=model).values
    rows[1, absent] = np.nan
    assert frozen(model).update_many(rows).surprise[1] == pytest.approx(
        -np.log(step_density(model, 0, *rows))
    )


def test_a_step_over_a_gap_is_as_wide_as_the_rows_that_it_spans():
    model = {"levels": [[0, 0]], "volatility": [1, 2], "reversion": [0.5, 0], "tail": 1e4, "generator": [[0]]}
    rows = [[1, 5], [np.nan, 5], [np.nan, 5], [0.3, np.nan], [np.nan, 7]]
    spread = np.sqrt(sum(np.exp(-0.5 * 2 * age) for age in range(3)))
    expected = [stats.norm.logpdf(0.3, np.exp(-1.5), spread), stats.norm.logpdf(7, 5, 2 * np.sqrt(2))]
    np.testing.assert_allclose(-frozen(model).update_many(rows).surprise[3:], expected, atol=1e-3)


@pytest.mark.parametrize("size", [2, 3])
def test_filter_and_smoother_equal_the_enumeration_of_every_path(size):
    model = random_model(size, 3, seed=size)
    rows = simulate(6, model=model, seed=1).values
    rows[-1, 1] = np.nan
    states = frozen(model).update_many(rows)
    for count in range(2, 7):
        marginals = np.zeros((count, size))
        for path, density in paths(model, rows[:count]):
            marginals[np.arange(count), path] += density
        total = marginals[0].sum()
        np.testing.assert_allclose(states.p[count - 1], marginals[-1] / total, atol=1e-7)
        assert states.surprise[:count].sum() == pytest.approx(-np.log(total), abs=1e-6)
    np.testing.assert_allclose(smooth(model, rows, level_weight=0), marginals / total, atol=1e-7)


def test_ranks_are_uniform_and_forecasts_hold_their_share_under_the_true_model():
    model = random_model(2, 3) | {"generator": [[-0.02, 0.02], [0.03, -0.03]]}
    rows, tracker = simulate(12_000, model=model).values, frozen(model)
    _, ranks = replay_with_ranks(tracker, rows)
    assert stats.kstest(ranks[1:], "uniform").statistic < 0.04
    ahead = tracker.forecast(ticks=200, quantiles=(0.1, 0.9))
    np.testing.assert_allclose((rows < ahead.quantiles[0.1]).mean(axis=0), 0.1, atol=0.025)
    np.testing.assert_allclose((rows > ahead.quantiles[0.9]).mean(axis=0), 0.1, atol=0.025)
