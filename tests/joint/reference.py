"""The joint model written out plainly, with SciPy's densities."""

import itertools

import numpy as np
from scipy import integrate, linalg, stats

from tracker.model.families import NIG
from tracker.model.steps import usual_noise


def nig_density(miss, covariance, tail):
    """A normal mixture, integrated numerically over its inverse Gaussian variance."""
    square, size = miss @ np.linalg.solve(covariance, miss), len(miss)
    mixing = stats.invgauss(1 / tail)

    def at(log_variance):
        variance = np.exp(log_variance) * (1 + tail)
        normal = -0.5 * (square / variance + size * np.log(2 * np.pi * variance))
        return np.exp(normal + mixing.logpdf(np.exp(log_variance)) + log_variance)

    grid = np.linspace(-12, 12, 4001)
    return integrate.trapezoid(at(grid), grid) / np.sqrt(np.linalg.det(covariance))


def step_density(model, regime, before, after):
    """Of the columns that both rows hold."""
    seen, level = ~np.isnan(before + after), np.array(model["levels"][regime])
    miss = after - level - np.exp(-np.array(model["reversion"])) * (before - level)
    cores = np.array(model["volatility"][regime]) / usual_noise(NIG, model["tail"])
    covariance = np.array(model["correlation"][regime]) * np.outer(cores, cores)
    return nig_density(miss[seen], covariance[np.ix_(seen, seen)], model["tail"])


def paths(model, rows):
    """Every path of regimes, with its joint density with the rows after the first."""
    size, chain = len(model["levels"]), linalg.expm(np.array(model["generator"]))
    densities = [[step_density(model, i, *pair) for i in range(size)] for pair in itertools.pairwise(rows)]
    for path in itertools.product(range(size), repeat=len(rows)):
        steps = (chain[a, b] * densities[j][b] for j, (a, b) in enumerate(itertools.pairwise(path)))
        yield path, np.prod(list(steps)) / size


def random_model(size, width, seed=0, tail=0.7):
    random = np.random.default_rng(seed)
    rates = random.uniform(0.05, 0.2, (size, size)) * (1 - np.eye(size))
    return {
        "levels": random.normal(0, 1, (size, width)).tolist(),
        "volatility": random.uniform(0.5, 2, (size, width)).tolist(),
        "correlation": [
            np.corrcoef(random.normal(size=(width, 2 * width + 2))).tolist() for _ in range(size)
        ],
        "reversion": random.uniform(0.2, 2, width).tolist(),
        "tail": tail,
        "generator": (rates - np.diag(rates.sum(axis=1))).tolist(),
    }
