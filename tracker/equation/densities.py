"""The density of an Euler step: centre x + μh, and width σ times that of the noise over h."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tracker.equation.definition import Definition
from tracker.equation.ticks import Steps
from tracker.model.families import CAUCHY, FAMILIES, NIG
from tracker.model.jit import Floats
from tracker.model.noise import FARTHEST, UNDERFLOW_FLOOR, written_for
from tracker.model.stable import LEAST_INDEX, zeta_of
from tracker.model.stable_table import density


class Densities(NamedTuple):
    """Of one regime's steps, (n,) each."""

    logs: Floats
    z: Floats  # the residual, in widths
    width: Floats
    scale: Floats  # σ
    stiffness: Floats  # the derivative of the logs by −z² / 2
    by_shape: Floats  # and by the logarithm of the tail, or of the stable index's ζ


def _standard(equation: Definition, z: Floats, gaps: Floats) -> tuple[Floats, Floats, Floats]:
    """At width 1: the log density, the stiffness, and the derivative by the shape."""
    square = 1 + z * z
    if equation.noise == "gaussian":
        return -0.5 * (z * z + math.log(2 * math.pi)), np.ones(len(z)), np.zeros(len(z))
    if equation.stability is not None:
        heights, stiffness, by_shape = density(zeta_of(equation.stability), z)
        return np.log(heights), stiffness, by_shape
    written_for(FAMILIES[equation.noise or "nig"], (NIG, CAUCHY))
    if not equation.tail:
        return -np.log(math.pi * square), 2 / square, np.zeros(len(z))
    shape, root = equation.tail * gaps, np.sqrt(square)
    y = shape * root
    bessel = special.k1e(y)
    ratio = y * special.k0e(y) / bessel
    logs = np.log(y * bessel / (math.pi * square)) - shape * z * z / (1 + root)
    return logs, (2 + ratio) / square, shape - ratio


def step_densities(equation: Definition, steps: Steps, regime: int) -> Densities:
    known = {**steps.covariates, **equation._of_regime(regime)}
    drift, scale = (function(steps.before, known, regime) for function in equation._functions)
    index = equation.stability or (2.0 if equation.noise == "gaussian" else 1.0)
    log_gaps = np.log(steps.gaps)
    with np.errstate(over="ignore"):
        width = np.clip(scale * np.exp(log_gaps / index), 1e-300, 1e300)
        z = np.clip((steps.moves - drift * steps.gaps) / width, -FARTHEST, FARTHEST)
    logs, stiffness, by_shape = _standard(equation, z, steps.gaps)
    if equation.stability is not None:  # the width depends on the index as well
        d_index = (2 - index) * (index - LEAST_INDEX) / (2 - LEAST_INDEX)
        by_shape = by_shape - (stiffness * z * z - 1) * log_gaps * d_index / index**2
    return Densities(logs - np.log(width), z, width, scale, stiffness, by_shape)


def all_densities(equation: Definition, steps: Steps) -> list[Densities]:
    return [step_densities(equation, steps, regime) for regime in range(equation.regimes)]


def as_weights(densities: list[Densities]) -> tuple[Floats, Floats]:
    """What the filter takes, (regimes, n): relative to each step's largest, whose logarithm comes second."""
    logs = np.array([each.logs for each in densities])
    peaks = logs.max(axis=0)
    return np.maximum(np.exp(logs - peaks), UNDERFLOW_FLOOR), peaks
