"""Every derivative against finite differences of what it is the derivative of."""

import numpy as np
import pytest

from tests.inference.reference import THREE, prepared, settings_of, short_series
from tracker.inference.msteps import natural_gradient, natural_hessian
from tracker.inference.space import make_space
from tracker.model.coordinates import to_natural, to_theta
from tracker.model.steps import BAND


@pytest.fixture(
    params=[(preset, noise) for preset in ("default", "paper") for noise in ("nig", "cauchy", "gaussian")],
    ids=str,
)
def problem(request):
    preset, noise = request.param
    values, times = short_series(80)
    if preset == "default":
        values[40] += 300  # a spike, on the taper's floor
    settings = settings_of(preset=preset, noise=noise, scale_per_regime=True, reversion_per_regime=True)
    likelihood, theta, rates = prepared(THREE, values, times, settings)
    likelihood.expect(likelihood.at(theta), rates)
    return likelihood, make_space(likelihood.form, settings, 3, 1e-12, 1.0), theta, rates


def differences(function, size, step):
    return np.array([(function(step * unit) - function(-step * unit)) / (2 * step) for unit in np.eye(size)])


def h_in_natural_numbers(likelihood, space, theta):
    form, typical = likelihood.form, likelihood.sample.clock.typical
    natural = to_natural(form, theta, typical)
    return lambda move: likelihood.h(likelihood.at(to_theta(form, natural + space.scatter(move), typical)))


def test_gradient_of_h_by_theta(problem):
    likelihood, space, theta, _ = problem
    numeric = differences(
        lambda move: likelihood.h(likelihood.at(theta + space.scatter(move))), space.free, 1e-5
    )
    gradient, information = likelihood.gradient(likelihood.at(theta))
    np.testing.assert_allclose(space.gather(gradient), numeric, rtol=1e-5, atol=1e-5)
    assert np.linalg.eigvalsh(information).min() > -1e-9
    assert bool(gradient[:, BAND].any()) == bool(likelihood.form.level_weight)


def test_gradient_of_h_by_the_models_own_numbers(problem):
    likelihood, space, theta, _ = problem
    numeric = differences(h_in_natural_numbers(likelihood, space, theta), space.free, 1e-5)
    np.testing.assert_allclose(
        natural_gradient(likelihood, space, likelihood.at(theta)), numeric, rtol=1e-5, atol=1e-5
    )


def test_hessian_of_h(problem):
    likelihood, space, theta, _ = problem
    h = h_in_natural_numbers(likelihood, space, theta)
    numeric = differences(lambda a: differences(lambda b: h(a + b), space.free, 3e-4), space.free, 3e-4)
    np.testing.assert_allclose(
        natural_hessian(likelihood, space, likelihood.at(theta)), numeric, rtol=1e-3, atol=2e-3
    )


def test_gradient_of_h_by_the_rates(problem):
    likelihood, _, theta, rates = problem
    pairs = likelihood.flows * likelihood.transitions
    exposures, point = likelihood.exposures(rates), likelihood.at(theta)

    def chain_term(move):
        likelihood.filter(point, rates * (1 + move.reshape(3, 3)))
        return (pairs * np.log(likelihood.transitions)).sum()

    analytic = rates * (exposures - exposures.diagonal()[:, None])
    np.testing.assert_allclose(analytic.ravel(), differences(chain_term, 9, 1e-5), rtol=1e-5, atol=1e-6)
