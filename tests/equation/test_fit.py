"""An equation's fit, against the built-in one, statsmodels, and the truth of simulations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from tests.equation.examples import GENERATOR, NOISES, constant, flat, linear, pull, square_root
from tracker import Equation, fit, simulate
from tracker.model.parameters import paper_model


@pytest.mark.parametrize("held", [False, True])
def test_the_papers_equation_gives_the_papers_preset(held):
    times, values, _ = simulate(10_000, seed=1)
    start = paper_model() if held else None
    theirs = fit(values, times, preset="paper", model=start, tol=1e-8)
    level, generator = ([5, 2], paper_model().generator) if held else ([2, 5], None)
    ours = linear(1, level, 2, generator=generator, preset="paper").fit(values, times)
    assert ours.converged
    assert flat(ours.parameters) == pytest.approx([theirs.reversion, *theirs.levels, theirs.scale], rel=1e-5)
    np.testing.assert_allclose(ours.generator, theirs.generator, rtol=1e-3)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-3)
    np.testing.assert_allclose(ours.smooth(values, times), theirs.smooth(values, times), atol=1e-3)


def test_a_switching_square_root_model_is_recovered():
    parameters = {"speed": 1.5, "level": [2.0, 5.0], "sigma": [0.3, 0.6]}
    truth = Equation(pull, square_root, parameters, noise="gaussian", generator=GENERATOR, dt=0.02)
    times, values, regimes = truth.simulate(20_000, start=2, seed=1, substeps=4)
    guess = replace(truth, parameters={"speed": 0.3, "level": [1, 3], "sigma": [1, 1]}, generator=None)
    fitted = guess.fit(values, times)
    assert fitted.converged
    assert flat(fitted.parameters) == pytest.approx(flat(parameters), rel=0.08)
    assert np.all(np.abs(flat(fitted.parameters) - flat(parameters)) < 4 * flat(fitted.stderr))
    assert np.all(np.abs(np.subtract(fitted.generator, GENERATOR)) < 3 * np.array(fitted.stderr["generator"]))
    assert np.mean(fitted.smooth(values, times).argmax(axis=1) == regimes) > 0.99


def test_a_restart_leaves_a_poor_maximum_and_keeps_the_order_of_the_regimes():
    parameters = {"speed": 1.5, "level": [2, 5], "sigma": 0.2}
    generator = [[-0.02, 0.02], [0.02, -0.02]]
    truth = Equation(pull, square_root, parameters, noise="gaussian", generator=generator, dt=0.05)
    values = truth.simulate(8000, start=2, seed=1, substeps=4).values
    guess = replace(truth, parameters={"speed": 0.5, "level": [3, 1], "sigma": 1}, generator=None)
    fitted = guess.fit(values)
    assert fitted.parameters["level"] == pytest.approx([5, 2], abs=3 * max(fitted.stderr["level"]))
    assert fitted.log_likelihood == pytest.approx(truth.fit(values, restarts=False).log_likelihood, abs=1e-4)
    assert fitted.log_likelihood > guess.fit(values, restarts=False).log_likelihood + 100


def regressions(y, intercepts):
    """y on its lag, by an equation and by statsmodels."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    equation = Equation(
        lambda x, intercept, slope, lag: intercept + slope * lag - x,
        constant,
        {"intercept": intercepts, "slope": [0.8, 1.0], "sigma": 1.0},
        noise="gaussian",
        initial="stationary",
    )
    ours = equation.fit(y, covariates={"lag": np.r_[np.nan, y[:-1]]})
    return ours, MarkovRegression(y[1:], k_regimes=2, exog=y[:-1]).fit(gtol=1e-8)


@pytest.mark.filterwarnings("ignore:Unknown pytest.mark")  # the data is in a test file of theirs
def test_the_federal_funds_rate_gives_statsmodels_estimates():
    from statsmodels.tsa.regime_switching.tests.test_markov_regression import fedfunds

    y = np.array(fedfunds)
    ours, theirs = regressions(y, [0.5, 0.0])
    found, step = ours.parameters, linalg.expm(np.array(ours.generator))
    estimates = [*step[:, 0], *found["intercept"], *found["slope"], found["sigma"] ** 2]
    assert estimates == pytest.approx(theirs.params, abs=3e-4)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-5)
    # Their regime of a row is the one that drives the step into it.
    smoothed = ours.smooth(y, covariates={"lag": np.roll(y, 1)})[:-1]
    np.testing.assert_allclose(smoothed, theirs.smoothed_marginal_probabilities, atol=1e-3)


def test_standard_errors_are_statsmodels_where_the_model_is_right():
    truth = linear(0.3, [0, 4], 1, noise="gaussian", dt=1)
    ours, theirs = regressions(truth.simulate(1500, start=0, substeps=1).values, [0.0, 1.0])
    ratios = np.r_[ours.stderr["intercept"], ours.stderr["slope"]] / theirs.bse[2:6]
    assert np.all((ratios > 0.99) & (ratios < 1.15))  # the sandwich only widens
    leaving = 1 - theirs.params[0], theirs.params[1]
    relative = np.diagonal(ours.stderr["generator"]) / -np.diagonal(ours.generator)
    assert relative == pytest.approx(theirs.bse[:2] / leaving, rel=0.1)


@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_each_noise_is_recovered_at_a_maximum_of_the_likelihood(noise):
    truth = linear(**noise)
    values = truth.simulate(4000, start=1, substeps=1).values
    fitted = linear(1, [0, 3], 1, noise=truth.noise, generator=None).fit(values)
    assert fitted.converged
    misses = np.abs(flat(fitted.parameters) - flat(truth.parameters)) / flat(fitted.stderr)
    # Under Cauchy noise the speed rests on a few huge jumps, so its error is far from normal.
    assert misses[int(truth.noise == "cauchy") :].max() < 4
    assert 0 < fitted.log_likelihood + np.nansum(truth.filter().update_many(values).surprise) < 10
    nudged = [
        {"parameters": fitted.parameters | {"sigma": fitted.parameters["sigma"] * k}} for k in (0.999, 1.001)
    ]
    for name in noise.keys() - {"noise"}:
        assert abs(getattr(fitted, name) - noise[name]) < 4 * fitted.stderr[name]
        nudged += [{name: getattr(fitted, name) * k} for k in (0.999, 1.001)]
    best, *others = (
        -np.nansum(replace(fitted, **each).filter().update_many(values).surprise) for each in [{}, *nudged]
    )
    assert best == pytest.approx(fitted.log_likelihood, abs=1e-6)
    assert best > max(others)


@pytest.mark.parametrize(("unit", "tick"), [(1e-12, 86400.0), (1e12, 1e-6)])
@pytest.mark.parametrize("noise", ["gaussian", "nig", "stable"])
def test_a_fit_is_the_same_in_any_units(noise, unit, tick):
    times, values, _ = simulate(
        1500, seed=1, uneven=True, model=paper_model().model_copy(update={"generator": GENERATOR})
    )
    power = {"gaussian": 0.5, "nig": 1, "stable": 0.8}[noise]
    plain = linear(1, [0, 5], 1, noise=noise, generator=None).fit(values, times)
    scaled = linear(1 / tick, [0, 5 * unit], unit / tick**power, noise=noise, generator=None)
    scaled = scaled.fit(values * unit, times * tick)
    assert scaled.converged
    assert scaled.log_likelihood + 1499 * np.log(unit) == pytest.approx(plain.log_likelihood, abs=1e-4)
    assert np.divide(scaled.stderr["level"], unit) == pytest.approx(plain.stderr["level"], rel=0.01)


def test_bounds_hold_a_parameter_and_take_away_its_error():
    values = linear(noise="gaussian").simulate(1000, start=1, substeps=1).values
    bounds = {"speed": (0, 1.5), "sigma": (0.6, 0.6)}
    fitted = linear(1, noise="gaussian").fit(values, bounds=bounds, hold_generator=True)
    assert (fitted.parameters["speed"], fitted.parameters["sigma"], fitted.converged) == (1.5, 0.6, True)
    assert (fitted.stderr["speed"], fitted.stderr["sigma"], fitted.generator) == (None, None, GENERATOR)
    assert min(fitted.stderr["level"]) > 0


def test_one_regime_is_least_squares():
    values = linear(level=1, generator=None, noise="gaussian").simulate(500, start=1, substeps=1).values
    fitted = linear(1, 0, 3, generator=None, noise="gaussian").fit(values)
    slope, intercept = np.polyfit(values[:-1], np.diff(values) / 0.1, 1)
    assert flat(fitted.parameters)[:2] == pytest.approx([-slope, -intercept / slope], rel=1e-4)


def test_the_limit_on_iterations_is_not_convergence():
    values = linear(noise="gaussian").simulate(300, start=1, substeps=1).values
    fitted = linear(1, noise="gaussian").fit(values, max_iter=2)
    assert (fitted.converged, fitted.iterations) == (False, 2)
