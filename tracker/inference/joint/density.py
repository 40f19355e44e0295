"""The multivariate NIG density of each row's step, and the weights that the filter takes.

With d columns, ν = (d + 1) / 2, q² = 1 + (squared distance in widths) and y = ζ q, the density is
2 (2π)^−ν · e^(ζ − y) T_ν(y) / q^(2ν), where T_ν(y) = y^ν K_ν(y) eʸ. As for one series, it has a floor: a
millionth of the Cauchy density. Columns that a row lacks are integrated out, which leaves NIG of the same ζ.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference.joint.steps import (
    AGE,
    BLOCK,
    LEVEL,
    LEVEL_SHARPNESS,
    MEMORY,
    SHARPNESS,
    VALUE,
    fill_misses,
    widening,
)
from tracker.model.arithmetic import exp, log
from tracker.model.jit import Floats, inner, kernel, unrolled
from tracker.model.joint.regimes import Regimes
from tracker.model.noise import FARTHEST, SPIKE_FLOOR, bessel_height, bessel_ratio

# The planes of a weighing, each (regimes, n). MIXING is the expected precision of the row's noise.
DENSITY, WEIGHT, SQUARE, MIXING = range(4)
PLANES = 4
COLUMNS_SEEN, SHIFT = range(2)  # the rows of its `totals`; a weight is relative to exp(SHIFT)
_FARTHEST_LEVEL = 1e9  # squared widths; 32 such factors still make a finite product


class Prepared(NamedTuple):
    """What follows from the parameters."""

    lines: Floats  # (regimes, 5, columns)
    precision: Floats  # (regimes, columns, columns): of the misses, in cores
    heights: Floats  # (regimes,): minus the logarithm of the noise's volume
    tail: float
    level_weight: float


def prepare(regimes: Regimes, level_weight: float) -> Prepared:
    moves = regimes.moves
    cores = np.where(moves, regimes.cores, 1.0)
    anchored = moves & ~regimes.wanders & (regimes.widths > 0)
    pull = anchored / (math.sqrt(3) * np.where(anchored, regimes.widths, 1.0))
    lines = np.stack(
        np.broadcast_arrays(regimes.levels, regimes.slopes, moves / cores, regimes.memory, pull), 1
    )
    heights = -np.log(cores).sum(axis=1) - 0.5 * np.linalg.slogdet(regimes.correlation)[1]
    precision = np.ascontiguousarray(np.linalg.inv(regimes.correlation))
    return Prepared(np.ascontiguousarray(lines), precision, heights, float(regimes.tail), float(level_weight))


@kernel
def fill_densities(squares: Floats, columns: int, tail: float, densities: Floats, mixing: Floats) -> None:
    """Log densities, in cores, of rows of so many `columns` at these squared distances."""
    order, count, narrowing = 0.5 * (columns + 1), len(squares), 1.0 / (1.0 + tail)
    lower, upper = densities, mixing  # T_ν and T_(ν+1), raised by T_(ν+1) = 2ν T_ν + y² T_(ν−1)
    if columns % 2:
        for j in range(count):
            y = min(tail * math.sqrt(1.0 + squares[j] * narrowing), FARTHEST)
            lower[j] = bessel_height(y)
            upper[j] = lower[j] * (2.0 + bessel_ratio(y))
    else:
        for j in range(count):
            lower[j] = math.sqrt(math.pi / 2)
            upper[j] = lower[j] * (1.0 + min(tail * math.sqrt(1.0 + squares[j] * narrowing), FARTHEST))
    for twice in range(3 + columns % 2, columns + 2, 2):
        for j in range(count):
            y_squared = min(tail * tail * (1.0 + squares[j] * narrowing), FARTHEST * FARTHEST)
            lower[j], upper[j] = upper[j], twice * upper[j] + y_squared * lower[j]
    height = math.log(2.0) - order * math.log(2.0 * math.pi) + 0.5 * columns * math.log(narrowing)
    floor = math.log(SPIKE_FLOOR) + (order - 1.0) * math.log(2.0) + math.lgamma(order)
    for j in range(count):
        q_squared = 1.0 + squares[j] * narrowing
        taper = log(lower[j]) + tail - tail * math.sqrt(q_squared)
        mixing[j] = (upper[j] / lower[j] if taper > floor else 2.0 * order) * narrowing / q_squared
        densities[j] = height + max(taper, floor) - order * log(q_squared)


@inner()
def _fill_squares(misses: Floats, precision: Floats, partial: Floats, squares: Floats) -> None:
    for j in range(len(squares)):
        squares[j] = 0.0
    for a in range(len(precision)):
        own, weight = misses[a], precision[a, a]
        for j in range(len(squares)):
            partial[j] = weight * own[j]
        for b in range(a):
            other, weight = misses[b], 2.0 * precision[a, b]
            for j in range(len(squares)):
                partial[j] += weight * other[j]
        for j in range(len(squares)):
            squares[j] += own[j] * partial[j]


@inner()
def _integrate_out(
    ages: Floats, misses: Floats, lines: Floats, precision: Floats, system: Floats
) -> tuple[int, float, float]:
    """For a row with gaps: the columns that it lacks, and what to add to its square and log density."""
    absent, count, height, square = system[len(precision)], 0, 0.0, 0.0
    for c in range(len(precision)):
        if lines[SHARPNESS, c] and ages[c] == 0.0:
            absent[count], count, height = c, count + 1, height - math.log(lines[SHARPNESS, c])
        elif lines[SHARPNESS, c] and ages[c] > 1.0:
            height -= math.log(widening(lines[MEMORY, c], ages[c]))
    for a in range(count):
        row, system[a, count] = precision[int(absent[a])], 0.0
        for b in range(count):
            system[a, b] = row[int(absent[b])]
        for c in range(len(precision)):
            system[a, count] += row[c] * misses[c]
    for a in range(count):
        square -= system[a, count] ** 2 / system[a, a]
        height -= 0.5 * math.log(system[a, a])
        for b in range(a + 1, count):
            for c in range(a + 1, count + 1):
                system[b, c] -= system[b, a] / system[a, a] * system[a, c]
    return count, square, height


@inner()
def _fill_level_terms(steps: Floats, start: int, lines: Floats, level_weight: float, out: Floats) -> None:
    """The logarithm of a Student-t(3) bump for each column that has a level, to the power `level_weight`."""
    for j in range(len(out)):
        out[j] = 1.0
    for c in range(lines.shape[1]):
        values, level, sharpness = steps[VALUE, c, start:], lines[LEVEL, c], lines[LEVEL_SHARPNESS, c]
        for j in range(len(out) if sharpness else 0):
            square = ((values[j] - level) * sharpness) ** 2
            out[j] *= 1.0 + (min(square, _FARTHEST_LEVEL) if square == square else 0.0)
    for j in range(len(out)):
        out[j] = -2.0 * level_weight * log(out[j])


@inner()
def _make_relative(weights: Floats, start: int, stop: int, shifts: Floats) -> None:
    """From logarithms to weights whose largest is 1."""
    for j in range(stop - start):
        shifts[j] = -math.inf
    for i in range(len(weights)):
        row = weights[i, start:stop]
        for j in range(len(row)):
            shifts[j] = max(shifts[j], row[j])
    for i in range(len(weights)):
        row = weights[i, start:stop]
        for j in range(len(row)):
            row[j] = exp(max(row[j] - shifts[j], -300.0))


@kernel
@unrolled
def fill_weighing(
    steps: Floats,
    lines: Floats,
    precision: Floats,
    heights: Floats,
    tail: float,
    level_weight: float,
    scratch: Floats,
    out: Floats,
    totals: Floats,
) -> None:
    """out (PLANES, regimes, n) and totals (2, n), for steps (3, columns, n)."""
    width, moving = lines.shape[2], 0
    misses, system = scratch[:width], scratch[width:]
    for c in range(width):
        moving += lines[0, SHARPNESS, c] > 0.0
    for start in range(0, steps.shape[2], BLOCK):
        stop = min(start + BLOCK, steps.shape[2])
        for i in range(len(lines)):
            densities, weights = out[DENSITY, i, start:stop], out[WEIGHT, i, start:stop]
            squares, mixing = out[SQUARE, i, start:stop], out[MIXING, i, start:stop]
            complete = fill_misses(steps, start, stop - start, lines[i], misses)
            _fill_squares(misses, precision[i], weights, squares)
            fill_densities(squares, moving, tail, densities, mixing)
            for j in range(stop - start):
                totals[COLUMNS_SEEN, start + j] = moving
            for j in range(0 if complete else stop - start):
                lacks, square, height = _integrate_out(
                    steps[AGE, :, start + j], misses[:, j], lines[i], precision[i], system
                )
                if lacks:
                    squares[j], totals[COLUMNS_SEEN, start + j] = (
                        max(squares[j] + square, 0.0),
                        moving - lacks,
                    )
                    fill_densities(squares[j : j + 1], moving - lacks, tail, densities[j:], mixing[j:])
                densities[j] += height
            _fill_level_terms(steps, start, lines[i], level_weight, weights)
            for j in range(stop - start):
                densities[j] += heights[i]
                weights[j] += densities[j]
        _make_relative(out[WEIGHT], start, stop, totals[SHIFT, start:stop])


def weigh(steps: Floats, prepared: Prepared) -> tuple[Floats, Floats]:
    """The planes and the totals of these steps under each regime."""
    _, width, count = steps.shape
    out, totals = np.empty((PLANES, len(prepared.lines), count)), np.empty((2, count))
    fill_weighing(steps, *prepared, np.empty((2 * width + 1, BLOCK)), out, totals)
    return out, totals
