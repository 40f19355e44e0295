"""Equations that several tests use."""

import numpy as np

from tracker import Equation

GENERATOR = [[-0.05, 0.05], [0.03, -0.03]]
NOISES = [{"noise": "gaussian"}, {"noise": "cauchy"}, {"tail": 4.0}, {"stability": 1.6}]


def pull(x, speed, level):
    return speed * (level - x)


def constant(x, sigma):
    return sigma


def square_root(x, sigma):
    return sigma * np.sqrt(x)


def linear(speed=2.0, level=(1.0, 4.0), sigma=0.5, **settings):
    parameters = {"speed": speed, "level": level, "sigma": sigma}
    return Equation(pull, constant, parameters, **{"generator": GENERATOR, "dt": 0.1} | settings)


def flat(named):
    return np.hstack([named[name] for name in ("speed", "level", "sigma")])
