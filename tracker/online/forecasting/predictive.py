"""The noise's distribution function, for forecasts and calibration."""

import functools
import math

import numpy as np
from scipy import integrate, special

from tracker.model.jit import Floats
from tracker.model.noise import CAUCHY, GAUSSIAN

_SHAPES_PER_E = 64


@functools.lru_cache(maxsize=512)
def _nig_table(log_shape: int) -> tuple[Floats, Floats]:
    """The mass between 0 and z, against asinh z."""
    shape = math.exp(log_shape / _SHAPES_PER_E)
    grid = np.linspace(0, math.acosh(1 + 30 / shape), 2001)
    q = np.cosh(grid)
    mass = integrate.cumulative_trapezoid(special.k1e(shape * q) * np.exp(shape * (1 - q)), grid, initial=0)
    return grid, mass / (2 * mass[-1])


def noise_cdf(family: int, z: Floats, shape: float) -> Floats:
    """P(noise ≤ z), with z in widths. Good to about 0.001 for NIG noise."""
    if family == GAUSSIAN:
        return special.ndtr(z)
    if family == CAUCHY or shape < 1e-9:
        return 0.5 + np.arctan(z) / math.pi
    log_shape = round(math.log(shape) * _SHAPES_PER_E)
    return 0.5 + np.sign(z) * np.interp(np.arcsinh(np.abs(z)), *_nig_table(log_shape))
