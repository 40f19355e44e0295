"""The noise's distribution function, for forecasts and calibration."""

import functools
import math

import numpy as np
from scipy import integrate, special

from tracker.model.coordinates import stable_length
from tracker.model.families import CAUCHY, GAUSSIAN, NIG, STABLE
from tracker.model.jit import Floats
from tracker.model.noise import written_for
from tracker.model.stable import FARTHEST_SQUARE, PEAK, index_of
from tracker.model.stable_table import density

_SHAPES_PER_E = 64


@functools.lru_cache(maxsize=512)
def _nig_table(log_shape: int) -> tuple[Floats, Floats]:
    """The mass between 0 and z, against asinh z."""
    shape = math.exp(log_shape / _SHAPES_PER_E)
    grid = np.linspace(0, math.acosh(1 + 30 / shape), 2001)
    q = np.cosh(grid)
    mass = integrate.cumulative_trapezoid(special.k1e(shape * q) * np.exp(shape * (1 - q)), grid, initial=0)
    return grid, mass / (2 * mass[-1])


@functools.lru_cache(maxsize=64)
def _stable_table(zeta: float) -> tuple[Floats, Floats]:
    """The mass beyond z, against asinh(z / PEAK). Summed from the far end, to keep small ones right."""
    grid = np.linspace(0, math.asinh(math.sqrt(FARTHEST_SQUARE) / PEAK), 4001)
    heights = density(zeta, PEAK * np.sinh(grid))[0] * np.cosh(grid)
    mass = integrate.cumulative_simpson(heights[::-1], initial=0)[::-1]
    return grid, mass / (2 * mass[0])


def decayed_share(family: int, rate: Floats, shape: Floats) -> Floats:
    """The width of a typical step's noise as it decays, over that of an Euler step."""
    written_for(family, (NIG, CAUCHY, GAUSSIAN, STABLE))
    return stable_length(False, rate, index_of(shape), 1.0) if family == STABLE else -np.expm1(-rate) / rate


def noise_cdf(family: int, z: Floats, shape: float) -> Floats:
    """P(noise ≤ z), with z in widths. Good to about 0.001 for NIG noise, and 0.0001 for stable."""
    if family == STABLE:
        beyond = np.interp(np.arcsinh(np.abs(z) * math.sqrt(1 + shape) / PEAK), *_stable_table(shape))
        return np.where(z < 0, beyond, 1 - beyond)
    if family == GAUSSIAN:
        return special.ndtr(z)
    written_for(family, (NIG, CAUCHY))
    if family == CAUCHY or shape < 1e-9:
        return 0.5 + np.arctan(z) / math.pi
    log_shape = round(math.log(shape) * _SHAPES_PER_E)
    return 0.5 + np.sign(z) * np.interp(np.arcsinh(np.abs(z)), *_nig_table(log_shape))
