"""An equation's filter, smoother and paths, against SciPy's densities and every path of the chain."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats

from tests.equation.examples import NOISES, constant, linear, pull
from tests.inference.reference import enumerate_paths, short_series
from tracker import Equation

THREE = [[-0.5, 0.3, 0.2], [0.1, -0.4, 0.3], [0.6, 0.2, -0.8]]


def forced(**settings):
    return Equation(
        lambda x, level, push: level - x**3 + push,
        lambda x, sigma: sigma * np.exp(x / 4),
        {"level": [-1, 0, 2], "sigma": [0.5, 1, 0.7]},
        generator=THREE,
        **settings,
    )


def noise_over(equation, h):
    if equation.noise == "stable":
        return stats.levy_stable(equation.stability, 0, 0, h ** (1 / equation.stability))
    if equation.noise == "nig":
        return stats.norminvgauss(equation.tail * h, 0, 0, h)
    return stats.cauchy(0, h) if equation.noise == "cauchy" else stats.norm(0, np.sqrt(h))


@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_against_every_path_of_the_chain(noise):
    equation, (values, times), push = forced(**noise), short_series(6), np.linspace(-1, 1, 6)
    x, h = values[:-1, None], np.diff(times)[:, None]
    drift, scale = np.array([-1, 0, 2]) - x**3 + push[1:, None], np.array([0.5, 1, 0.7]) * np.exp(x / 4)
    weights = noise_over(equation, h).pdf((values[1:, None] - x - drift * h) / scale) / scale
    total, marginals = enumerate_paths(weights, np.array([linalg.expm(np.array(THREE) * each) for each in h]))
    beliefs = equation.filter().update_many(values, times, {"push": push})
    np.testing.assert_allclose(equation.smooth(values, times, {"push": push}), marginals, atol=1e-5)
    np.testing.assert_allclose(beliefs.p[-1], marginals[-1], atol=1e-5)
    assert -beliefs.surprise[1:].sum() == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_single_ticks_agree_with_a_batch_to_the_bit(noise, timed):
    (values, times), push = short_series(100), np.sin(np.arange(100))
    values[[0, 40]] = np.nan
    batch = forced(**noise).filter().update_many(values, times if timed else None, {"push": push})
    single = forced(**noise).filter()
    beliefs = [single.update(values[j], times[j] if timed else None, {"push": push[j]}) for j in range(100)]
    np.testing.assert_array_equal([each.p for each in beliefs], batch.p)
    np.testing.assert_array_equal(np.array([each.surprise for each in beliefs], float), batch.surprise)
    assert [j for j, each in enumerate(beliefs) if each.surprise is None] == [0, 1, 40]
    assert beliefs[40].p == beliefs[39].p


def test_a_data_frame_brings_calendar_times_and_covariates():
    import pandas as pd

    values, push = short_series(20)[0], np.cos(np.arange(20))
    frame = pd.DataFrame({"y": values, "push": push}, pd.date_range("2024-01-01", periods=20, freq="2s"))
    expected = forced(tail=1, dt=2).smooth(values, covariates={"push": push})
    np.testing.assert_allclose(forced(tail=1).smooth(frame["y"], covariates=frame), expected)


def test_a_filter_outlives_a_spike_a_refused_tick_and_a_pickle():
    following = linear(noise="gaussian").filter()
    following.update_many([1.0, 1e200, 1.0, 1.1], [0.0, 0.1, 0.2, 0.3])
    twin = pickle.loads(pickle.dumps(following))
    with pytest.raises(ValueError, match="not after the one before"):
        following.update(1.0, 0.3)
    belief = following.update(1.05)
    assert belief == twin.update(1.05)
    assert sum(belief.p) == pytest.approx(1)


@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_simulated_steps_have_scipys_law(noise):
    equation = Equation(lambda x, push: push, constant, {"sigma": 2.0}, dt=0.25, **noise)
    push = np.arange(4000.0) % 7
    values = equation.simulate(4000, start=0, covariates={"push": push}, substeps=2).values
    shocks, points = (np.diff(values) - 0.25 * push[1:]) / 2, np.array([-1, -0.3, 0.1, 0.5])
    expected = noise_over(equation, 0.25).cdf(points)
    np.testing.assert_allclose((shocks[:, None] <= points).mean(axis=0), expected, atol=0.025)


def test_a_ticks_regime_drives_the_step_out_of_it_and_a_longer_path_extends_a_shorter():
    parameters = {"speed": 1, "level": [0, 1, 2], "sigma": 1e-9}
    equation = Equation(pull, constant, parameters, noise="gaussian", generator=THREE)
    _, values, regimes = equation.simulate(1200, start=7, regime=2, substeps=1)
    assert (values[0], regimes[0], set(regimes)) == (7, 2, {0, 1, 2})
    np.testing.assert_allclose(values[1:], regimes[:-1], atol=1e-7)
    np.testing.assert_array_equal(equation.simulate(50, start=7, regime=2, substeps=1).values, values[:50])
