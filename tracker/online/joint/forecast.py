"""What a joint model expects: each column at a horizon, and where a row's miss fell."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from tracker.inference.joint.density import COLUMNS_SEEN, DENSITY, SQUARE
from tracker.inference.joint.em import transition_of
from tracker.model.jit import Floats
from tracker.model.joint.simulation import noise_sizes
from tracker.online.forecasting.horizon import CHAIN_PATHS, CHAIN_SLICES
from tracker.online.joint.rows import RowsFilter
from tracker.online.results import Forecast
from tracker.online.state.record import TrackerState

_SIZES = 24  # quantiles of the noise's size that a rank is averaged over


def forecast(
    state: TrackerState, rows_filter: RowsFilter, now: Floats, horizon: float, quantiles: Sequence[float]
) -> Forecast:
    """From seeded paths. Each column's quantiles are its own; the mean of logarithms is geometric."""
    regimes, random = rows_filter.regimes, np.random.default_rng(0)
    slices = min(math.ceil(horizon / state.typical), CHAIN_SLICES)
    rows, memory = horizon / state.typical / slices, regimes.memory
    transition, kept = transition_of(state.rates[: state.size, : state.size] * rows), memory**rows
    wider = np.sqrt(np.where(regimes.wanders, rows, (1 - kept**2) / np.maximum(1 - memory**2, 1e-12)))
    p, last = now[: state.size] / now.sum(), regimes.working(rows_filter.carried[0])
    labels = np.searchsorted(p.cumsum()[:-1], (np.arange(CHAIN_PATHS) + 0.5) / CHAIN_PATHS)
    centres = np.tile(last, (CHAIN_PATHS, 1))
    noise = np.zeros(centres.shape)
    for _ in range(slices):
        labels = (random.random((CHAIN_PATHS, 1)) > transition.cumsum(axis=1)[labels, :-1]).sum(axis=1)
        centres += (
            regimes.moves * (1 - kept) * (regimes.levels[labels] - centres) + rows * regimes.slopes[labels]
        )
        sizes = noise_sizes(regimes.tail, random.standard_normal((CHAIN_PATHS, 3)))[:, None]
        noise = kept * noise + wider * regimes.cores[labels] * sizes * random.standard_normal(noise.shape)
        p = p @ transition
    spots = np.quantile(np.vstack([centres + noise, centres - noise]), quantiles, axis=0)
    mean, *found = regimes.natural(np.vstack([centres.mean(axis=0), spots])).tolist()
    by_level = {float(level): tuple(values) for level, values in zip(quantiles, found, strict=True)}
    return Forecast(horizon, tuple(mean), by_level, (*p.tolist(), *[0.0] * (len(now) - state.size)))


@functools.lru_cache(maxsize=16)
def _size_quantiles(tail: float) -> Floats:
    draws = noise_sizes(tail, np.random.default_rng(0).standard_normal((CHAIN_PATHS * 5, 3)))
    return np.quantile(draws, (np.arange(_SIZES) + 0.5) / _SIZES)


def ranks_of(planes: Floats, totals: Floats, priors: Floats, tail: float) -> Floats:
    """The chance of a smaller miss than each row's, under the regime that the row makes likeliest."""
    seen, likeliest = totals[COLUMNS_SEEN], (np.log(priors + 1e-300) + planes[DENSITY]).argmax(axis=0)
    squares = planes[SQUARE][likeliest, np.arange(len(seen))]
    below = special.chdtr(np.maximum(seen, 1)[:, None], squares[:, None] / _size_quantiles(tail) ** 2)
    return np.where(seen > 0, below.mean(axis=1), math.nan)
