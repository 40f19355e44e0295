"""Symmetric α-stable noise, whose characteristic function is exp(−|t|^α): its index, and its density.

The kernels know the index as the odds ζ = (α − ½) / (2 − α). The far tail is in proportion to 2 − α, so its
logarithm is smooth in log ζ all the way to the Gaussian. Like every family, the density is Cauchy's times a
taper. `stable_table` holds the taper's logarithm as a cubic spline over log ζ and log(1 + z² / PEAK²).
"""

import math
from typing import Any

import numpy as np

from tracker.model.arithmetic import clip, exp, log
from tracker.model.jit import Floats, inner, kernel

LEAST_INDEX = 0.5
REACH = 14.0  # of log ζ either way, which is within two millionths of both ends of α
PEAK = 0.1  # the width of the sharpest peak, at the least index
FARTHEST_SQUARE = 1e31

ROW_STEP = math.log(2) / 4  # so that α = 1, where ζ = ½ and the taper is 1, has a row of its own
COLUMN_STEP = 0.05
MIDDLE_ROW = 88
MARGIN = 8  # columns beyond each end, over which the spline forgets its edge

Four = tuple[float, float, float, float]
Row = tuple[int, Four, Four]  # the first of the four table rows about a ζ, their weights, and their slopes

# The half-width of the middle 68%, in scales, as a polynomial in 1 / α: a fit to SciPy's, good to 0.3%.
HALF_WIDTH = (1.4073, -0.3279, 0.6234, 0.1338)


def index_of(zeta: Any) -> Any:
    return 2.0 - (2.0 - LEAST_INDEX) / (1.0 + zeta)


def zeta_of(index: Any) -> Any:
    """Analytic within the table's reach, so that complex steps give its derivative."""
    low, high = index_of(math.exp(-REACH)), index_of(math.exp(REACH))
    index = np.where(np.real(index) < low, low, np.where(np.real(index) > high, high, index))
    return (index - LEAST_INDEX) / (2.0 - index)


@inner(inline=True)
def index_and_slope(zeta: float) -> tuple[float, float]:
    """α, and its derivative by log ζ."""
    short = (2.0 - LEAST_INDEX) / (1.0 + zeta)
    return 2.0 - short, short * zeta / (1.0 + zeta)


@inner(inline=True)
def _spline(t: float) -> Four:
    s = 1.0 - t
    return (
        s * s * s * (1 / 6),
        2 / 3 - t * t * (1.0 - 0.5 * t),
        2 / 3 - s * s * (1.0 - 0.5 * s),
        t * t * t * (1 / 6),
    )


@inner(inline=True)
def _spline_slope(t: float) -> Four:
    s = 1.0 - t
    return -0.5 * s * s, t * (1.5 * t - 2.0), s * (2.0 - 1.5 * s), 0.5 * t * t


@inner(inline=True)
def _dot(a: Four, b: Four) -> float:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])


@inner(inline=True)
def _down(table: Floats, row: int, column: int, weights: Four) -> float:
    # Unsigned, which spares each index the test for a negative one.
    i, j, one = np.uint64(row), np.uint64(column), np.uint64(1)
    cells = table[i, j], table[i + one, j], table[i + one + one, j], table[i + one + one + one, j]
    return _dot(weights, cells)


@inner(inline=True)
def _across(table: Floats, row: int, column: int, weights: Four) -> Four:
    """Four neighbouring columns, each summed over four rows."""
    return (
        _down(table, row, column, weights),
        _down(table, row, column + 1, weights),
        _down(table, row, column + 2, weights),
        _down(table, row, column + 3, weights),
    )


@inner(inline=True)
def row_at(zeta: float) -> Row:
    place = clip(math.log(zeta), -REACH, REACH) / ROW_STEP + MIDDLE_ROW
    return int(place) - 1, _spline(place - int(place)), _spline_slope(place - int(place))


@inner(inline=True)
def column_at(square: float) -> float:
    """Where z² lies in the table. Anything, NaN included, lands inside it."""
    return log(1.0 + clip(square, 0.0, FARTHEST_SQUARE) * PEAK**-2) * (1 / COLUMN_STEP) + MARGIN


@inner(inline=True)
def log_taper(table: Floats, row: Row, column: float) -> float:
    return _dot(_spline(column - int(column)), _across(table, row[0], int(column) - 1, row[1]))


@inner(inline=True)
def scores(table: Floats, row: Row, square: float) -> tuple[float, float]:
    """The log density's derivatives by −z² / 2 and by log ζ."""
    column = column_at(square)
    first, rest = int(column) - 1, column - int(column)
    by_column = _dot(_spline_slope(rest), _across(table, row[0], first, row[1]))
    by_row = _dot(_spline(rest), _across(table, row[0], first, row[2]))
    return 2.0 / (1.0 + square) - by_column * (2 / COLUMN_STEP) / (PEAK**2 + square), by_row * (1 / ROW_STEP)


@kernel
def fill_density(table: Floats, zeta: float, z: Floats, out: Floats) -> None:
    """Fills (3, n): the density at z, in scales, and its two `scores`."""
    row = row_at(zeta)
    for j in range(len(z)):
        square = z[j] * z[j]
        out[0, j] = exp(log_taper(table, row, column_at(square))) / (math.pi * (1.0 + square))
        out[1, j], out[2, j] = scores(table, row, square)


def draw(index: float, normals: Floats) -> Floats:
    """Variates of scale 1, each from a row of four normal ones (Chambers, Mallows and Stuck's method)."""
    angle = np.arctan(normals[:, 0] / normals[:, 1])
    exponential = (normals[:, 2] ** 2 + normals[:, 3] ** 2) / 2
    stretch = (np.cos((1 - index) * angle) / exponential) ** (1 / index - 1)
    return np.sin(index * angle) / np.cos(angle) ** (1 / index) * stretch
