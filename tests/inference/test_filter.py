import numpy as np
import pytest
from scipy import special
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from tests.inference.reference import (
    THREE,
    TWO,
    enumerate_paths,
    prepared,
    settings_of,
    short_series,
    step_distribution,
    tables,
)
from tracker import Model, RegimeTracker, simulate
from tracker.inference.hindsight import smooth

NOISES = ["nig", "cauchy", "gaussian"]


@pytest.mark.parametrize("model", [TWO, THREE], ids=["two", "three"])
@pytest.mark.parametrize("level_weight", [0.0, 0.125, 0.3])
@pytest.mark.parametrize("noise", NOISES)
def test_filter_and_smoother_match_every_path_summed(model, noise, level_weight):
    values, times = short_series(6)
    settings = settings_of(noise=noise, level_weight=level_weight)
    likelihood, theta, rates = prepared(model, values, times, settings)
    objective = likelihood.expect(likelihood.at(theta), rates)

    weights, transitions = tables(model, values, times, settings)
    log_likelihood, smoothed = enumerate_paths(weights, transitions)
    filtered = [enumerate_paths(weights[:j], transitions[:j])[1][-1] for j in range(1, len(values))]
    assert objective == pytest.approx(log_likelihood, rel=1e-10, abs=1e-10)
    np.testing.assert_allclose(likelihood.smoothed.T, smoothed, rtol=0, atol=1e-10)
    np.testing.assert_allclose(likelihood.filtered.T[1:], filtered, rtol=0, atol=1e-10)


@pytest.mark.parametrize("settings", [{"preset": "paper"}, {"level_weight": 0.0}], ids=["paper", "exact"])
@pytest.mark.parametrize("noise", NOISES)
def test_tracker_matches_every_path_summed(noise, settings):
    values, times = short_series(6, seed=1)
    states = RegimeTracker(model=THREE, refit_every=0, noise=noise, **settings).update_many(values, times)
    weights, transitions = tables(THREE, values, times, settings_of(noise=noise, **settings))
    prefixes = [enumerate_paths(weights[:j], transitions[:j]) for j in range(1, len(values))]
    np.testing.assert_allclose(states.p[1:], [p[-1] for _, p in prefixes], rtol=0, atol=1e-10)
    np.testing.assert_allclose(-states.surprise[1:].cumsum(), [total for total, _ in prefixes], atol=1e-9)


def test_kims_pass_is_the_papers_algorithm_2():
    values, times = short_series(30)
    settings = settings_of(preset="paper")
    weights, transitions = tables(THREE, values, times, settings)
    filtered = [np.full(3, 1 / 3)]
    for weight, transition in zip(weights, transitions, strict=True):
        joint = (filtered[-1] * weight) @ transition
        filtered.append(joint / joint.sum())
    smoothed = [filtered[-1]]
    for before, transition in zip(filtered[-2::-1], transitions[::-1], strict=True):
        pairs = before[:, None] * transition
        smoothed.insert(0, (pairs * smoothed[0] / pairs.sum(axis=0)).sum(axis=1))
    np.testing.assert_allclose(smooth(THREE, values, times, preset="paper"), smoothed, atol=1e-10)


def test_gaussian_filter_agrees_with_statsmodels():
    generator, h = np.array([[-0.3, 0.3], [0.2, -0.2]]), 0.1
    model = Model(levels=[2, 0], reversion=2, scale=1, generator=generator.tolist(), noise="gaussian")
    values = simulate(2000, model=model).values
    states = RegimeTracker(model=model, refit_every=0, preset="paper", noise="gaussian", dt=h).update_many(
        values
    )

    peer = MarkovRegression(values[1:], 2, exog=values[:-1], switching_exog=False)
    transition = np.eye(2) + generator * h
    # Its regime at t drives the step into t, and it takes two chain steps before the first.
    peer.initialize_known(np.full(2, 0.5) @ np.linalg.matrix_power(np.linalg.inv(transition), 2))
    result = peer.filter(np.r_[transition[:, 0], 2 * 2 * h, 0, 1 - 2 * h, h], return_raw=True)
    np.testing.assert_allclose(states.p[1:], result.filtered_marginal_probabilities.T @ transition, atol=1e-9)
    np.testing.assert_allclose(states.surprise[1:], -result.llf_obs, atol=1e-9)


@pytest.mark.parametrize("tail", np.geomspace(1e-6, 1e3, 10))
def test_nig_density_matches_the_bessel_function(tail):
    model = Model(levels=[0], reversion=1, scale=1, tail=tail, generator=[[0]])
    tracker = RegimeTracker(model=model, refit_every=0, preset="paper", noise="nig")
    tracker.update(0.0)
    for z in np.geomspace(1e-3, min(100 / tail, 1e6), 25):
        q = np.hypot(1, z)
        exact = np.log(tail / np.pi * special.k1e(tail * q) / q) + tail * (1 - q)
        assert tracker.surprise(z) == pytest.approx(-exact, abs=1e-9)


@pytest.mark.parametrize("noise", NOISES)
def test_surprise_leaves_the_level_term_out(noise):
    tracker = RegimeTracker(model=TWO, refit_every=0, noise=noise)
    p = tracker.update_many([0.9, 1.1, 0.7], [0, 0.3, 0.5]).p[-1]
    expected = sum(p[i] * step_distribution(TWO, i, 0.7, 0.25, noise, False).pdf(0.4) for i in range(2))
    assert tracker.update(0.4, 0.75).surprise == pytest.approx(-np.log(expected), abs=1e-9)
