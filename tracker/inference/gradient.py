"""The gradient of H by θ, and the information that scales it."""

import math

from tracker.inference.densities import end_of_run, gather
from tracker.model.arithmetic import clip
from tracker.model.families import CAUCHY, GAUSSIAN, NIG
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.noise import FARTHEST, Form, bessel_ratio, residual, stable_square, written_for
from tracker.model.stable import row_at, scores
from tracker.model.steps import (
    BAND,
    D_INDEX,
    D_PULL,
    D_WIDTH,
    D_ZETA,
    LEVEL,
    PULL,
    SHAPE,
    WIDTH,
    ZETA,
)

SUMS = 10


@inner(reorder_sums=True)
def _add_step_sums(
    form: Form, before: Floats, after: Floats, shares: Floats, level: float, step: Floats, sums: Floats
) -> None:
    """Sums of the log density's derivatives by the centre, the pull, log s and log ζ, and their information.

    Beyond `sums[SUMS]` widths the taper is on its floor, and the density is Cauchy.
    """
    written_for(form.family, (NIG, CAUCHY, GAUSSIAN))
    pull, sharpness, shape, spike = step[PULL], 1.0 / step[WIDTH], step[ZETA], sums[SUMS]
    gaussian, blur = form.family == GAUSSIAN, min(form.rounding * sharpness, FARTHEST) ** 2
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = 0.0
    for j in range(len(shares)):
        share = shares[j]
        z = residual(before[j], after[j], level, pull, sharpness)
        gap = clip((level - before[j]) * sharpness, -FARTHEST, FARTHEST)
        square = 1.0 + blur + z * z
        tapered = abs(z) < spike
        ratio = bessel_ratio(shape * math.sqrt(square))
        by_shape = shape - ratio if tapered else 0.0
        stiffness = (2.0 + (ratio if tapered else 0.0)) / square
        stiffness = 1.0 if gaussian & tapered else stiffness
        by_width = stiffness * (z * z + blur) - 1.0
        stiffness *= share
        s0 += stiffness * z
        s1 += stiffness * z * gap
        s2 += share * by_width
        s3 += share * by_shape
        s4 += stiffness
        s5 += stiffness * gap
        s6 += stiffness * gap * gap
        s7 += share * by_width * (min(by_width, 3.0) if gaussian else by_width)
        s8 += share * by_width * by_shape
        s9 += share * by_shape * by_shape
    for index, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7, s8, s9)):
        sums[index] += total


@inner(reorder_sums=True)
def _add_stable_sums(
    form: Form,
    table: Floats,
    before: Floats,
    after: Floats,
    shares: Floats,
    level: float,
    step: Floats,
    sums: Floats,
) -> None:
    """The same sums for stable noise, with the derivative by log ζ taken at a fixed scale."""
    pull, sharpness, shape = step[PULL], 1.0 / step[WIDTH], step[ZETA]
    row, blur = row_at(shape), min(form.rounding * sharpness, FARTHEST) ** 2
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = 0.0
    for j in range(len(shares)):
        share = shares[j]
        z = residual(before[j], after[j], level, pull, sharpness)
        gap = clip((level - before[j]) * sharpness, -FARTHEST, FARTHEST)
        square = stable_square(z, blur, shape)
        stiffness, by_shape = scores(table, row, square)
        by_width = stiffness * square - 1.0
        stiffness *= share * (1.0 + shape)
        s0, s1 = s0 + stiffness * z, s1 + stiffness * z * gap
        s2, s3 = s2 + share * by_width, s3 + share * by_shape
        s4, s5, s6 = s4 + stiffness, s5 + stiffness * gap, s6 + stiffness * gap * gap
        s7, s8 = s7 + share * by_width * by_width, s8 + share * by_width * by_shape
        s9 += share * by_shape * by_shape
    for index, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7, s8, s9)):
        sums[index] += total


@inner(reorder_sums=True)
def _add_level_term(
    weight: float, values: Floats, shares: Floats, theta: Floats, gradient: Floats, information: Floats
) -> None:
    level, sharpness = theta[LEVEL], math.exp(-theta[BAND])
    by_level = by_band = stiffnesses = count = 0.0
    for j in range(len(shares)):
        distance = clip((values[j] - level) * sharpness, -FARTHEST, FARTHEST)
        stiffness = shares[j] * 4.0 / (3.0 + distance * distance)
        by_level += stiffness * distance
        by_band += stiffness * distance * distance
        stiffnesses += stiffness
        count += shares[j]
    gradient[LEVEL] += weight * by_level * sharpness
    gradient[BAND] += weight * (by_band - count)
    information[LEVEL, LEVEL] += weight * stiffnesses * sharpness * sharpness
    information[BAND, BAND] += weight * max(count, by_band)


@inner()
def _spike_distance(form: Form, shape: float) -> float:
    """The residual, in widths, at which the taper meets its floor."""
    depth = -math.log(form.floor)
    if form.family == CAUCHY:
        return 0.0
    if form.family == GAUSSIAN:
        square = 2.0 * depth
        for _ in range(12):
            square = 2.0 * (depth + math.log(math.sqrt(math.pi / 2) * (1.0 + square)))
        return math.sqrt(square)
    written_for(form.family, (NIG,))
    y = shape + depth
    for _ in range(6):  # y is above 13, where G(y) is close to its asymptote
        y = shape + depth + 0.5 * math.log(math.pi * y / 2) + 0.375 / y - 0.1875 / (y * y)
    return math.sqrt((y / shape) * (y / shape) - 1.0)


@inner()
def _add_in_theta(
    by_shape: float, by_rate: float, step: Floats, sums: Floats, gradient: Floats, information: Floats
) -> None:
    """The chain rule, from one kind of step's coefficients to θ's first four columns.

    `by_shape` is the derivative of log s by θ's SHAPE, and `by_rate` that of log ζ by its REVERSION.
    """
    centre = (step[PULL] / step[WIDTH], 0.0, 0.0, 0.0)
    pull = (0.0, step[D_PULL], 0.0, 0.0)
    width = (0.0, step[D_WIDTH], 1.0, by_shape)
    zeta = (0.0, by_rate, 0.0, 1.0)
    for a in range(4):
        gradient[a] += sums[0] * centre[a] + sums[1] * pull[a] + sums[2] * width[a] + sums[3] * zeta[a]
        for b in range(4):
            information[a, b] += (
                centre[a] * (sums[4] * centre[b] + sums[5] * pull[b])
                + pull[a] * (sums[5] * centre[b] + sums[6] * pull[b])
                + width[a] * (sums[7] * width[b] + sums[8] * zeta[b])
                + zeta[a] * (sums[8] * width[b] + sums[9] * zeta[b])
            )


@kernel
def add_gradient(
    form: Form,
    table: Floats | None,
    paths: Floats,
    first: int,
    order: Ints,
    kinds: Ints,
    scratch: Floats,
    theta: Floats,
    coefficients: Floats,
    smoothed: Floats,
    sums: Floats,
    gradient: Floats,
    information: Floats,
) -> None:
    """Adds a `Grouping` of the steps from `first` to gradient (regimes, 5) and information (regimes, 5, 5).

    The information is that of reweighted least squares for the level and the pull, and the scores' outer
    product for the widths. `sums` is zeroed scratch of (regimes, kinds, SUMS + 1).
    """
    for i in range(len(theta)):
        shares, steps = smoothed[i, first : first + len(kinds)], coefficients[i]
        values, level = paths[min(i, len(paths) - 1), first:], theta[i, LEVEL]
        if table is None:
            for kind in range(len(steps)):
                sums[i, kind, SUMS] = _spike_distance(form, steps[kind, ZETA])
        start, before, after, grouped = 0, values, values[1:], shares
        if len(order):
            gather(before, order, scratch[0])
            gather(after, order, scratch[1])
            gather(shares, order, scratch[2])
            before, after, grouped = scratch[0], scratch[1], scratch[2]
        while start < len(kinds):
            end = end_of_run(kinds, start, len(kinds), len(steps) == 1)
            step, totals, run = steps[kinds[start]], sums[i, kinds[start]], grouped[start:end]
            if table is None:
                _add_step_sums(form, before[start:], after[start:], run, level, step, totals)
            else:
                _add_stable_sums(form, table, before[start:], after[start:], run, level, step, totals)
            start = end
        shape = math.exp(theta[i, SHAPE]) if form.family == NIG else 0.0
        for kind in range(len(steps)):
            if table is None:
                by_shape, by_rate = 0.5 * shape / (1.0 + shape), steps[kind, D_ZETA]
            else:
                by_shape, by_rate = steps[kind, D_INDEX], 0.0
            _add_in_theta(by_shape, by_rate, steps[kind], sums[i, kind], gradient[i], information[i])
        if form.level_weight:
            _add_level_term(form.level_weight, values[1:], shares, theta[i], gradient[i], information[i])
