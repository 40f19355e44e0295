"""The gradient of H: the density's derivatives are exact, and the user's are differences."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from tracker.equation.definition import Definition
from tracker.equation.densities import Densities
from tracker.equation.functions import OutOfDomainError
from tracker.equation.space import Space
from tracker.equation.ticks import Steps
from tracker.model.jit import Floats

_EFFECT = 1e-5  # widths by which a probe should move a step: far above rounding, and far below curvature
_ATTEMPTS = 10
_WILD = 3.0  # the square of a larger score by the width would overstate its curvature, and stall the fit


def _derivative(function: Callable[[float], Floats], at: float, low: float, high: float) -> Floats:
    """A parameter has units that nobody told us, so the probe is sized by its effect."""
    here, nudge = function(at), _EFFECT * (abs(at) or 1.0)
    slope = np.zeros(here.shape)
    for _ in range(_ATTEMPTS):
        found = {at: here}
        for probe in (max(at - nudge, low), min(at + nudge, high)):
            with contextlib.suppress(OutOfDomainError):  # then the other side does alone
                found[probe] = function(probe)
        left, right = min(found), max(found)
        if left == right:
            nudge /= 1e3
            continue
        rise = found[right] - found[left]
        slope, effect = rise / (right - left), float(np.abs(rise).mean())
        if _EFFECT / 300 < effect < _EFFECT * 30:
            break
        nudge = max(nudge * (_EFFECT / effect if effect else 1e4), 4 * math.ulp(at))
    return slope


def _slopes(equation: Definition, space: Space, steps: Steps, regime: int, here: Densities) -> Floats:
    """(2, free, n): the derivatives of each step's centre, in widths, and of its width's logarithm."""
    known = {**steps.covariates, **equation._of_regime(regime)}
    slopes = np.zeros((2, len(space.start), len(steps.gaps)))
    for side, unit in enumerate((steps.gaps / here.width, 1 / here.scale)):
        function = equation._functions[side]
        for entry, (name, owner) in enumerate(space.entries):
            if name in function.names and owner in (None, regime):

                def varied(value: float) -> Floats:
                    return function(steps.before, known | {name: np.float64(value)}, regime) * unit  # noqa: B023

                slopes[side, entry] = _derivative(
                    varied, float(known[name]), space.low[entry], space.high[entry]
                )
    return slopes


def gradient_of_h(
    equation: Definition, space: Space, steps: Steps, densities: list[Densities], shares: Floats
) -> tuple[Floats, Floats]:
    """The gradient, and the information that scales it.

    That is reweighted least squares' for the centre, and the scores' outer product for the rest.
    """
    free = len(space.start)
    gradient, information = np.zeros(free), np.zeros((free, free))
    for regime, here in enumerate(densities):
        centre, width = _slopes(equation, space, steps, regime, here)
        share, by_width = shares[regime], here.stiffness * here.z**2 - 1
        spread = width * by_width
        if space.shape_name:
            spread[-1] = here.by_shape
        gradient += (centre * (here.stiffness * here.z) + spread) @ share
        information += (centre * (share * here.stiffness)) @ centre.T
        information += (spread * (share * _WILD / np.maximum(by_width, _WILD))) @ spread.T
    return gradient, information
