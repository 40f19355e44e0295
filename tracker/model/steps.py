"""Time steps: how far timestamps are trusted, and what a step of a given length does.

Inside the kernels time is counted in typical steps, and a regime is a row θ of five numbers that describe
one typical step. These have box bounds and are nearly uncorrelated, which the model's own are not.
"""

import math

from tracker.model.arithmetic import polynomial
from tracker.model.families import CAUCHY, GAUSSIAN, NIG, SHAPED, STABLE
from tracker.model.jit import Floats, inner, kernel
from tracker.model.noise import Form, written_for
from tracker.model.stable import HALF_WIDTH, index_and_slope

# Columns of θ. All but the level are logarithms. The NIG width is CORE · √(1 + ζ), so that CORE is the
# Cauchy width as ζ → 0 and the standard deviation as ζ → ∞. BAND is the width of the level term.
# For stable noise CORE is the scale, and ζ stands for the index (see `stable`); its width is defined alike.
LEVEL, REVERSION, CORE, SHAPE, BAND = range(5)

# Columns of a step's coefficients: e, s and ζ, then the derivatives of e, log s and log ζ by log λ.
PULL, WIDTH, ZETA, D_PULL, D_WIDTH, D_ZETA = range(6)
D_INDEX = D_ZETA  # a stable ζ is the same for every step, so the column holds log scale's derivative by log ζ

SHORTEST_STEP = 1e-3  # in typical steps; repeated and late timestamps count as this
LONGEST_STEP = 16.0  # a night or an outage does not wipe out what was known
SAME_STEP = 1e-5  # steps this close differ only by the rounding of timestamps, as of tenths since 1970


@inner(inline=True)
def trusted_step(gap: float, typical: float, trust: float, longest: float) -> float:
    """The step that the model sees, in typical steps, for a gap between timestamps."""
    return min(max(1.0 - trust + trust * min(max(gap, 0.0) / typical, 1e100), SHORTEST_STEP), longest)


@kernel
def usual_noise(family: int, zeta: float) -> float:
    """The half-width of the middle 68% of the noise, in cores, to within 2%: 1 for Gaussian noise."""
    if family == STABLE:
        return polynomial(HALF_WIDTH, 1.0 / index_and_slope(zeta)[0])
    written_for(family, (NIG, CAUCHY, GAUSSIAN))
    return 1.0 if family == GAUSSIAN else 1.0 + 0.8373 / (1.0 + 3.5 * zeta)


@inner()
def _stable_stretch(euler: bool, rate: float, zeta: float, step: float) -> tuple[float, float, float]:
    """A step's scale over a typical step's, and its logarithm's derivatives by log λ and by log ζ.

    Scales add up in their α-th powers, which decay at the rate αλ.
    """
    index, d_index = index_and_slope(zeta)
    power, d_power = step, 0.0
    if not euler:
        decay = index * rate
        gone, unit_gone = -math.expm1(-decay * step), -math.expm1(-decay)
        power, d_power = (
            gone / unit_gone,
            decay * (step * (1.0 - gone) / gone - (1.0 - unit_gone) / unit_gone),
        )
    log_stretch = math.log(power) / index
    return math.exp(log_stretch), d_power / index, (d_power / index - log_stretch) * d_index / index


@kernel
def step_coefficients(form: Form, theta: Floats, step: float, out: Floats) -> None:
    """Fill `out` for one regime and a step of this many typical steps."""
    written_for(form.family, (NIG, CAUCHY, GAUSSIAN, STABLE))
    rate = math.exp(theta[REVERSION])
    shape = math.exp(theta[SHAPE]) if form.family in SHAPED else 0.0
    width = math.exp(theta[CORE]) * math.sqrt(1.0 + shape)
    if form.euler:
        out[PULL] = out[D_PULL] = rate * step
        drift = variance = step
        d_drift = d_variance = 0.0
    else:
        pull, unit_pull = -math.expm1(-rate * step), -math.expm1(-rate)
        d_pull, d_unit_pull = rate * step * (1.0 - pull), rate * (1.0 - unit_pull)
        out[PULL], out[D_PULL] = pull, d_pull
        # The Cauchy width and the variance of this step, as multiples of a typical step's.
        drift = pull / unit_pull
        variance = drift * (2.0 - pull) / (2.0 - unit_pull)
        d_drift = d_pull / pull - d_unit_pull / unit_pull
        d_variance = d_drift - d_pull / (2.0 - pull) + d_unit_pull / (2.0 - unit_pull)
    if form.family == GAUSSIAN:
        out[WIDTH], out[D_WIDTH] = width * math.sqrt(variance), 0.5 * d_variance
    else:
        out[WIDTH], out[D_WIDTH] = width * drift, d_drift
    out[ZETA], out[D_ZETA] = shape * drift * drift / variance, 2.0 * d_drift - d_variance
    if form.family == STABLE:
        stretch, out[D_WIDTH], out[D_INDEX] = _stable_stretch(form.euler, rate, shape, step)
        out[WIDTH], out[ZETA] = width * stretch, shape
