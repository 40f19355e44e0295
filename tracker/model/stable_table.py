"""The table of the stable density. A process makes it once, and only if it has stable noise."""

import functools
import math

import numpy as np

from tracker.model.jit import Floats
from tracker.model.stable import (
    COLUMN_STEP,
    FARTHEST_SQUARE,
    MARGIN,
    MIDDLE_ROW,
    PEAK,
    ROW_STEP,
    fill_density,
    index_of,
)

_TAIL_FROM = 20.0  # scales; from here the series is exact to rounding, whatever the index
_TERMS = 18
_LOG_STEP = 0.07  # of the integral's nodes; its error is exp(−π² / (4 · this))


def _body(index: Floats, z: Floats) -> Floats:
    """The Fourier integral, along a ray at π/8 where it dies away without much oscillation."""
    logs = np.arange(-36.0, 8.0, _LOG_STEP) + 1j * math.pi / 8
    spectrum = np.exp(logs - np.exp(np.outer(index, logs)))
    waves = np.exp(1j * np.outer(z, np.exp(logs)))
    # Not by BLAS, whose last bits depend on its count of threads: a replay must give the same answers.
    return np.einsum("ik,jk->ij", spectrum.view(float), waves.conj().view(float)) * _LOG_STEP / math.pi


def _tail(index: Floats, z: Floats) -> Floats:
    """Bergström's series in z^−α."""
    power, total = z ** -index[:, None], np.zeros((len(index), len(z)))
    for k in range(_TERMS, 0, -1):
        sizes = np.array([math.gamma(k * each + 1) / math.factorial(k) for each in index])
        total += (sizes * np.sin(k * math.pi * (1 - index / 2)))[:, None]
        total *= power
    return total / (math.pi * z)


@functools.cache
def stable_table() -> Floats:
    """The spline's coefficients, as `stable` reads them."""
    from scipy import ndimage

    index = index_of(np.exp(np.arange(-MIDDLE_ROW, MIDDLE_ROW + 1) * ROW_STEP))
    z = PEAK * np.sqrt(np.expm1(np.arange(0, math.log(FARTHEST_SQUARE / PEAK**2) + COLUMN_STEP, COLUMN_STEP)))
    densities = np.hstack([_body(index, z[z < _TAIL_FROM]), _tail(index, z[z >= _TAIL_FROM])])
    log_tapers = np.log(densities * math.pi * (1 + z * z))
    padded = np.pad(log_tapers, ((0, 0), (MARGIN, MARGIN)), "reflect", reflect_type="odd")
    return ndimage.spline_filter(padded)


def density(zeta: float, z: Floats) -> Floats:
    """(3, n): the density at z, in scales, and its logarithm's derivatives by −z² / 2 and by log ζ."""
    out = np.empty((3, len(z)))
    fill_density(stable_table(), float(zeta), z, out)
    return out
