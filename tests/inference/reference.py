"""The model written out from its definition with SciPy, sharing no code with the kernels."""

import itertools

import numpy as np
from scipy import linalg, stats

from tracker import Model
from tracker.inference.likelihood import Likelihood
from tracker.inference.sample import make_sample
from tracker.model.coordinates import clock_of, form_of, from_model
from tracker.model.settings import Settings

THREE = Model(
    levels=[1.0, -0.5, 2.5],
    reversion=[1.5, 0.7, 2.0],
    scale=[0.9, 1.4, 1.1],
    tail=0.8,
    generator=[[-0.9, 0.6, 0.3], [0.2, -0.7, 0.5], [0.4, 0.1, -0.5]],
    level_width=0.8,
)
TWO = Model(
    levels=[1, -0.5],
    reversion=1.5,
    scale=1.2,
    tail=0.4,
    generator=[[-0.9, 0.9], [0.3, -0.3]],
    level_width=0.8,
)


def step_distribution(model, regime, before, h, noise, paper):
    rate, scale, tail = (model.per_regime(name)[regime] for name in ("reversion", "scale", "tail"))
    pull = rate * h if paper else 1 - np.exp(-rate * h)
    centre, width = before + pull * (model.levels[regime] - before), scale * pull / rate
    exposure = h if paper else (1 - np.exp(-2 * rate * h)) / (2 * rate)
    if noise == "gaussian":
        return stats.norm(centre, scale * np.sqrt(exposure))
    if noise == "cauchy":
        return stats.cauchy(centre, width)
    return stats.norminvgauss(width**2 / (scale / tail * exposure), 0, centre, width)


def chain_step(model, h, paper):
    generator = np.array(model.generator)
    return np.eye(len(generator)) + generator * h if paper else linalg.expm(generator * h)


def tables(model, values, times, settings):
    """Each step's weight by regime, and its transition matrix."""
    weights, transitions = [], []
    for before, after, h in zip(values, values[1:], np.diff(times), strict=False):
        weights.append(
            [
                step_distribution(model, i, before, h, settings.noise, settings.paper).pdf(after)
                * stats.t(3, level, model.level_width).pdf(after) ** settings.level_weight
                for i, level in enumerate(model.levels)
            ]
        )
        transitions.append(chain_step(model, h, settings.paper))
    return np.array(weights), np.array(transitions)


def enumerate_paths(weights, transitions):
    """The log-likelihood, and P(regime at each tick | all ticks), by summing over every path."""
    steps, size = weights.shape
    marginals = np.zeros((steps + 1, size))
    for path in itertools.product(range(size), repeat=steps + 1):
        mass = (
            np.prod([weights[j, path[j]] * transitions[j, path[j], path[j + 1]] for j in range(steps)]) / size
        )
        marginals[np.arange(steps + 1), path] += mass
    return np.log(marginals[0].sum()), marginals / marginals[0].sum()


def settings_of(**settings):
    return Settings(**settings).resolved(None)


def prepared(model, values, times, settings):
    """The kernels' likelihood, θ and rates for the same problem."""
    form, clock = form_of(settings), clock_of(model, settings)
    theta, rates = from_model(form, model, clock.typical)
    return Likelihood(form, make_sample(values, np.diff(times), clock), theta), theta, rates


def short_series(count, seed=0):
    random = np.random.default_rng(seed)
    return 0.5 + np.cumsum(random.normal(0, 0.35, count)), np.cumsum(random.integers(2, 8, count) / 16)
