"""What every simulation is made of: the walk of the chain, that of the value, and NIG's random variance."""

import math
from typing import NamedTuple

import numpy as np

from tracker.model.jit import Floats, Ints, kernel


class Path(NamedTuple):
    times: Floats
    values: Floats
    regimes: Ints


@kernel
def walk_chain(generator: Floats, regime: int, steps: Floats, draws: Floats, out: Ints) -> int:
    """out[j] is the regime at the start of sub-step j. Returns the one after the last."""
    for j in range(len(steps)):
        out[j] = regime
        row = generator[regime]
        leaving = abs(row[regime])
        chance = 1.0 - math.exp(-leaving * steps[j])
        if draws[j] < chance:
            remaining = draws[j] / chance * leaving
            for other in range(len(row)):
                if row[other] > 0 and remaining >= 0:
                    remaining -= row[other]
                    regime = other
    return regime


@kernel
def walk_value(value: float, levels: Floats, pulls: Floats, noise: Floats, out: Floats) -> float:
    for j in range(len(out)):
        out[j] = value
        value += pulls[j] * (levels[j] - value) + noise[j]
    return value


def mixing_precision(shape: Floats | float, draws: Floats) -> Floats:
    """One over an inverse Gaussian variance, from three normal draws (Michael, Schucany and Haas)."""
    half_square = draws[:, 0] ** 2 / 2
    precision = shape + half_square + np.sqrt(half_square * (half_square + 2 * shape))
    uniform = np.exp(-(draws[:, 1] ** 2 + draws[:, 2] ** 2) / 2)
    return np.where(uniform * (precision + shape) <= precision, precision, shape**2 / precision)
