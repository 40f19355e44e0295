"""The one comparison, against SciPy's optimiser; and what it makes `fit` choose."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.signal import lfilter

from tracker import RegimeTracker, fit
from tracker.inference.comparison import Stretch, cost_of, persistence_of
from tracker.inference.regression import FREE
from tracker.model import rule

STEP = 1.0 * (np.arange(300) >= 200)


def best_log_likelihood(values, shape):
    """The same Student-t regression, written out plainly and maximised by a general optimiser."""

    def cost(parameters):
        constant, last, slow, log_scale, log_freedom, shift, louder = parameters
        moved = values - shift * STEP * (shape == "jump")
        mean = lfilter(
            [rule.SLOW_MEAN], [1, rule.SLOW_MEAN - 1], moved, zi=[moved[0] * (1 - rule.SLOW_MEAN)]
        )[0]
        misses = (
            moved[1:] - constant - last * moved[:-1] - slow * mean[:-1] - shift * STEP[1:] * (shape == "pull")
        )
        scale = np.exp(log_scale + louder * STEP[1:] * (shape == "scale"))
        return -stats.t.logpdf(misses, np.exp(log_freedom), scale=scale).sum()

    bounds = [(None, None)] * 4 + [(0, np.log(30))] + [(None, None)] * 2
    return -optimize.minimize(cost, [0, 0.7, 0, -1, 1, 1, 0], bounds=bounds).fun


@pytest.mark.parametrize("shape", ["jump", "pull", "scale"])
def test_the_gain_is_that_of_maximum_likelihood_less_its_price(shape):
    shocks = np.random.default_rng(0).standard_t(6, 300) * (1 + STEP * (shape == "scale"))
    values = lfilter([1], [1, -0.7], shocks + STEP * (shape == "pull")) + 5 * STEP * (shape == "jump")
    stretch = Stretch.of(values)
    change = {
        "jump": {"jumps": (STEP,), "guesses": (2.0,)},
        "pull": {"pulls": (STEP,)},
        "scale": {"groups": np.array((1 - STEP, STEP))},
    }[shape]
    gain = stretch.score(**change, memories=(FREE,)) - stretch.score(memories=(FREE,))
    expected = best_log_likelihood(stretch.values, shape) - best_log_likelihood(stretch.values, None)
    assert expected > 5
    assert gain == pytest.approx(expected - np.log(299) / 2, abs=0.4)


def test_labels_cost_their_code_length_and_persist_only_if_they_stay():
    assert cost_of(np.repeat([0, 1], 50)) == pytest.approx(-np.log(1 / 50) - 49 * np.log(49 / 50))
    assert persistence_of(np.arange(100) % 2) == 0
    assert (
        persistence_of(np.random.default_rng(0).integers(0, 2, 5000))
        < 3
        < persistence_of(np.repeat([0, 1], 10))
    )


def series(kind, seed=0):
    random = np.random.default_rng(seed)
    noise, turns = random.normal(size=3000), np.repeat(np.arange(10) % 2, 300)
    return {
        "noise": lambda: noise,
        "walk": lambda: noise.cumsum(),
        "trend": lambda: noise + np.arange(3000) / 100,
        "spikes": lambda: noise + 30 * (random.random(3000) < 0.03),
        "a short record": lambda: noise[:100] - 2.5 * (np.arange(100) >= 30),
        "six levels": lambda: noise + 5 * np.repeat(random.integers(0, 6, 500), 6),
        "returns": lambda: noise * (1 + 2 * turns),
        "price": lambda: 20 * np.exp(np.cumsum(0.001 + 0.005 * noise * (1 + 2 * turns))),
    }[kind](), turns


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("noise", 1),
        ("walk", 1),
        ("trend", 1),
        ("spikes", 1),
        ("a short record", 2),
        ("six levels", 6),
        ("returns", 2),
        ("price", 2),
    ],
)
def test_the_count_of_regimes(kind, count):
    assert len(fit(series(kind)[0], regimes="auto").levels) == count


@pytest.mark.parametrize("kind", ["returns", "price"])
def test_fit_finds_regimes_of_volatility(kind):
    values, truth = series(kind)
    model = fit(values)
    assert model.relative_scales == pytest.approx([1, 3], rel=0.1)
    assert model.per_regime("scale")[1] == pytest.approx(3 * model.scale, rel=0.1)
    assert (model.wanders, model.proportional) == (kind == "price",) * 2
    assert np.mean(model.smooth(values).argmax(axis=1) == truth) > 0.98
    states = RegimeTracker(model=model, refit_every=0).update_many(values)
    assert np.mean(states.regime == truth) > 0.95
    assert -states.surprise[1:].sum() == pytest.approx(model.log_likelihood, abs=15)
    assert fit(values, detect="level").relative_scales is None
