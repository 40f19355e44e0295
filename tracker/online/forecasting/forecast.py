"""The distribution of the value and the regime at a horizon."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.steps import REVERSION, WIDTH, ZETA, step_coefficients
from tracker.online.forecasting.horizon import CHAIN_PATHS, CHAIN_SLICES
from tracker.online.forecasting.predictive import decayed_share, noise_cdf
from tracker.online.results import Forecast
from tracker.online.state.record import TrackerState
from tracker.online.state.units import from_working, level_at, to_working


def _propagator(generator: Floats, time: float) -> Floats:
    settled = 1e6 / (np.abs(generator).max() + 1e-300)
    matrix = np.maximum(linalg.expm(generator * min(time, settled)), 0)
    return matrix / matrix.sum(axis=1, keepdims=True)


def _mean(value: float, p: Floats, generator: Floats, rate: Floats, levels: Floats, time: float) -> float:
    """P(regime i) and E[X; regime i] together follow a linear equation."""
    unit = np.abs(levels - value).max() or 1.0
    feed = np.diag(rate * (levels - value) / unit)
    system = np.block([[generator, feed], [0 * feed, generator - np.diag(rate)]])
    return value + unit * float((np.r_[p, 0 * p] @ linalg.expm(system * time))[len(p) :].sum())


def _centres(
    value: float, p: Floats, generator: Floats, rate: Floats, levels: Floats, time: float, slopes: Floats
) -> tuple[Floats, Ints]:
    """Where sampled paths of the chain take the value without noise, and the regimes that they end in."""
    random = np.random.default_rng(0)
    regimes = np.searchsorted(p.cumsum()[:-1], (np.arange(CHAIN_PATHS) + 0.5) / CHAIN_PATHS)
    thresholds = _propagator(generator, time / CHAIN_SLICES).cumsum(axis=1)[:, :-1]
    pulls, centres = -np.expm1(-rate * time / CHAIN_SLICES), np.full(CHAIN_PATHS, value)
    rises = slopes * time / CHAIN_SLICES
    for done in range(CHAIN_SLICES):
        centres += pulls[regimes] * ((levels + rises * done)[regimes] - centres) + rises[regimes]
        regimes = (random.random((CHAIN_PATHS, 1)) > thresholds[regimes]).sum(axis=1)
    return centres, regimes


def forecast(state: TrackerState, form: Form, horizon: float, quantiles: Sequence[float]) -> Forecast:
    """Quantiles mix the noise over seeded paths of the chain. The mean of logarithms is geometric."""
    size, value, steps = (
        state.size,
        to_working(state.least_value[0], state.last_value),
        horizon / state.typical,
    )
    theta, rates = state.theta[:size], state.rates[:size, :size]
    generator, rate = rates - np.diag(rates.sum(axis=1)), np.exp(theta[:, REVERSION])
    now = state.p[:size] / state.p[:size].sum()
    felt = min(steps, 20 / rate.min())  # what happens before this has decayed away
    levels, slopes = (
        np.array([level_at(state, i, state.last_time + (steps - felt) * state.typical) for i in range(size)]),
        state.slope[:size] * state.typical,
    )
    course = (value, now @ _propagator(generator, steps - felt), generator, rate, levels, felt)
    centres, regimes = _centres(*course, slopes)

    # The paper's Euler noise holds for short steps only, so the noise always decays exactly here.
    noises = np.empty((size, 6))
    for row, out in zip(theta, noises, strict=True):
        step_coefficients(form._replace(euler=False), row, steps, out)
    if form.euler:
        noises[:, WIDTH] *= decayed_share(form.family, rate, noises[:, ZETA])
    unit = noises[:, WIDTH].max()
    groups = [((centres[regimes == i] - value) / unit, noises[i]) for i in np.unique(regimes)]

    def excess(x: float, level: float) -> float:
        below = (
            noise_cdf(form.family, (x - c) * unit / noise[WIDTH], noise[ZETA]).sum() for c, noise in groups
        )
        return sum(below) / CHAIN_PATHS - level

    reach = np.abs(centres - value).max() / unit + 1e17
    found = {q: value + unit * optimize.brentq(excess, -reach, reach, (q,), maxiter=500) for q in quantiles}
    p = np.zeros(state.capacity)
    p[:size] = now @ _propagator(generator, steps)
    mean = from_working(state.least_value[0], float(centres.mean()) if slopes.any() else _mean(*course))
    return Forecast(
        horizon,
        mean,
        {float(q): from_working(state.least_value[0], float(x)) for q, x in found.items()},
        tuple(p.tolist()),
    )
