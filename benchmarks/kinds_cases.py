"""Simulated series for kinds.py: one change of each kind, and steady series that should raise nothing."""

import numpy as np
from scipy.signal import lfilter


def normal(random, after):
    return random.normal(size=len(after))


def heavy(random, after):
    return random.standard_t(3, len(after)) / 3**0.5


def slow(shocks, persistence):
    return lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], shocks)


def spikes(random, after):
    return 25.0 * (random.random(len(after)) < 0.02)


def ticks(after):
    return np.arange(len(after))


# Each takes a generator, and an array that is 0 before the change and 1 after it. The noise has an sd of 1.
CHANGES = {
    "level up by 1": lambda r, a: normal(r, a) + a,
    "level up by 4": lambda r, a: normal(r, a) + 4 * a,
    "level up by 2, among spikes": lambda r, a: normal(r, a) + spikes(r, a) + 2 * a,
    "level up by 3, persistence 0.8": lambda r, a: slow(normal(r, a), 0.8) + 3 * a,
    "a step of 5 on a trend": lambda r, a: normal(r, a) + ticks(a) / 40 + 5 * a,
    "a latency doubles": lambda r, a: r.lognormal(4, 0.5, len(a)) * (1 + a),
    "counts from 2 to 5": lambda r, a: r.poisson(2 + 3 * a),
    "errors from 3% to 30%": lambda r, a: r.random(len(a)) < 0.03 * (1 + 9 * a),
    "the noise doubles": lambda r, a: normal(r, a) * (1 + a),
    "a price's noise triples": lambda r, a: np.exp(np.cumsum(0.01 * heavy(r, a) * (1 + 2 * a))),
    "a sensor sticks": lambda r, a: normal(r, a) * (1 - a),
    "a leak of 0.05 a tick starts": lambda r, a: normal(r, a) + np.cumsum(a) / 20,
    "a trend reverses": lambda r, a: normal(r, a) + np.cumsum(0.5 - a) / 2,
}

STEADY = {
    "white noise": normal,
    "spikes": lambda r, a: normal(r, a) + spikes(r, a),
    "persistence 0.9, heavy tails": lambda r, a: slow(heavy(r, a), 0.9),
    "a slow drift under noise": lambda r, a: slow(normal(r, a), 0.98) + normal(r, a),
    "coarse and slow": lambda r, a: np.round(slow(normal(r, a), 0.95) / 1.5),
    "a random walk": lambda r, a: np.cumsum(normal(r, a)),
    "a price": lambda r, a: np.exp(np.cumsum(0.01 * heavy(r, a))),
    "a trend": lambda r, a: normal(r, a) + ticks(a) / 40,
    "a counter": lambda r, a: np.cumsum(r.poisson(10, len(a))),
}
