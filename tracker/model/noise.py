"""The density of one step, and the level term.

With z the residual in widths, q² = 1 + z² and shape ζ, the NIG density is the Cauchy density
1 / (π q²) times the taper exp(−ζ (q − 1)) · G(ζ q), where G(y) = y K₁(y) eʸ.
Every family is written as such a taper, and the taper has a floor: a tick too wild for every regime is
judged by its Cauchy tail, so it favours none of them and cannot drag a parameter. Stable noise has a
power tail of its own, and needs no floor.
"""

import math
from typing import NamedTuple

from tracker.model.arithmetic import clip, exp, log, polynomial
from tracker.model.families import CAUCHY, GAUSSIAN, NIG, STABLE
from tracker.model.jit import Floats, inner
from tracker.model.stable import column_at, log_taper, row_at
from tracker.model.stable_table import stable_table

FARTHEST = 1e12  # in widths; beyond it all ticks are equally far, which keeps every product finite
SPIKE_FLOOR = 1e-6
UNDERFLOW_FLOOR = 1e-250


class Form(NamedTuple):
    """Which likelihood is in use."""

    family: int
    euler: bool  # the paper's first-order steps
    level_weight: float  # τ
    floor: float
    rounding: float = 0.0  # the noise of a last digit, which every residual has on top of its own


@inner(inline=True)
def written_for(family: int, families: tuple[int, ...]) -> None:
    """A formula that depends on the family lists those it is right for, so no new one passes as NIG."""
    if family not in families:
        raise NotImplementedError("a formula lacks this family of noise: see the callers of written_for")


def table_for(form: Form) -> Floats | None:
    """What the kernels take as `table`. Given None, Numba compiles them without their stable branches."""
    return stable_table() if form.family == STABLE else None


# Least-squares rational fits to 80-digit Bessel values over 1e-8 < y < 1e9, and right in both limits:
# G(y)² to a relative 4e-11, and 1 + y G'(y) / G(y) to 4e-9.
# fmt: off
_SQUARE_ABOVE = (
    1.0, 11674.497970569702, 20000676.91952015, 8257693299.356061, 1053167530762.209, 48810253444303.16,
    931233231067039.6, 8112454471563395.0, 3.506954252808282e16, 7.952257615347925e16, 9.656077231550229e16,
    6.141635995644454e16, 1.8722147044590604e16, 2095890657368579.8,
)
_SQUARE_BELOW = (
    1.0, 11672.497986854818, 19977341.204084806, 8217819174.919957, 1036837880244.6954, 46769826559240.49,
    840807297057970.2, 6530864605711706.0, 2.322204667095853e16, 3.906322609060484e16, 3.1035326958698484e16,
    1.0918174917037386e16, 1334285433198720.8,
)
_SLOPE_ABOVE = (
    1.0, 1322.0150647513785, 261984.5079042196, 12835873.644969663, 203702157.69838497, 1256951377.8259614,
    3349640566.091352, 3931081559.735233, 1904578952.386212, 300040215.4808601,
)
_SLOPE_BELOW = (
    1.0, 1321.0152119800853, 260672.08131969222, 12583433.722181503, 192329094.14115342, 1107229716.5423062,
    2693922688.9585223, 2900647427.6324124, 1319725977.920211, 200026810.3675611,
)
# fmt: on


@inner(inline=True)
def bessel_height(y: float) -> float:
    """G(y)."""
    return math.sqrt(polynomial(_SQUARE_ABOVE, y) / polynomial(_SQUARE_BELOW, y))


@inner(inline=True)
def bessel_ratio(y: float) -> float:
    """y K₀(y) / K₁(y)."""
    return y + 1.0 - polynomial(_SLOPE_ABOVE, y) / polynomial(_SLOPE_BELOW, y)


@inner(inline=True)
def residual(before: float, after: float, level: float, pull: float, sharpness: float) -> float:
    """In widths; `sharpness` is 1 / width."""
    return clip((after - before - pull * (level - before)) * sharpness, -FARTHEST, FARTHEST)


@inner(inline=True)
def stable_square(z: float, blur: float, zeta: float) -> float:
    """The square of a residual in widths, in stable scales."""
    return (z * z + blur) * (1.0 + zeta)


@inner()
def step_densities(
    form: Form,
    table: Floats | None,
    before: Floats,
    after: Floats,
    level: float,
    step: Floats,
    unit: float,
    out: Floats,
) -> None:
    """Densities of the steps before → after, times `unit`, for one regime and one row of coefficients."""
    pull, sharpness, shape = step[0], 1.0 / step[1], step[2]
    height, floor = unit * sharpness / math.pi, form.floor
    blur = min(form.rounding * sharpness, FARTHEST) ** 2
    if table is not None:
        row, height = row_at(shape), height * math.sqrt(1.0 + shape)
        for j in range(len(out)):  # three loops, since the one that reads the table does not vectorise
            out[j] = column_at(
                stable_square(residual(before[j], after[j], level, pull, sharpness), blur, shape)
            )
        for j in range(len(out)):
            out[j] = log_taper(table, row, out[j])
        for j in range(len(out)):
            z = residual(before[j], after[j], level, pull, sharpness)
            out[j] = height * exp(out[j]) / (1.0 + stable_square(z, blur, shape))
    elif form.family == CAUCHY:
        for j in range(len(out)):
            z = residual(before[j], after[j], level, pull, sharpness)
            out[j] = height / (1.0 + blur + z * z)
    elif form.family == GAUSSIAN:
        for j in range(len(out)):
            z = residual(before[j], after[j], level, pull, sharpness)
            out[j] = height * max(
                math.sqrt(math.pi / 2) * exp(-0.5 * (z * z + blur)), floor / (1.0 + blur + z * z)
            )
    else:
        written_for(form.family, (NIG,))
        for j in range(len(out)):
            z = residual(before[j], after[j], level, pull, sharpness)
            square = 1.0 + blur + z * z
            y = shape * math.sqrt(square)
            taper = bessel_height(y) * exp(shape - y)
            out[j] = height * max(taper, floor) / square


@inner()
def weigh_by_level(weight: float, values: Floats, level: float, width: float, weights: Floats) -> None:
    """Multiply by the level term: a Student-t(3) bump, 1 at the level, to the power `weight`."""
    sharpness = 1.0 / (math.sqrt(3.0) * width)
    if weight == 0.125:  # the default, whose power is two square roots
        for j in range(len(weights)):
            distance = min(abs(values[j] - level) * sharpness, FARTHEST)
            weights[j] /= math.sqrt(math.sqrt(1.0 + distance * distance))
    elif weight:
        for j in range(len(weights)):
            distance = min(abs(values[j] - level) * sharpness, FARTHEST)
            weights[j] *= exp(-2.0 * weight * log(1.0 + distance * distance))
