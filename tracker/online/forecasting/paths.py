"""The sum of the next ticks, from seeded paths that are taken tick by tick."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tracker.model.jit import Floats
from tracker.online.forecasting.outlook import Outlook, natural, quantiles_of

_PATHS = 20_000
MOST_SUMMED = 1000  # ticks


def ticks_to_sum(steps: float) -> int:
    if not 1 <= round(steps) <= MOST_SUMMED:
        raise ValueError(
            f"total=True sums 1 to {MOST_SUMMED:,} ticks, not {steps:.3g}: give a count, as in ticks=10"
        )
    return round(steps)


def total(outlook: Outlook, season: Floats, quantiles: Sequence[float]) -> Floats:
    """(1 + quantiles, columns): the sum's mean, which leaves the noise out, and its quantiles.

    `season` is (2, ticks, columns): the centre and the spread that each tick is put back with.
    """
    random, evenly = np.random.default_rng(0), (np.arange(_PATHS) + 0.5) / _PATHS
    tables = {noise: quantiles_of(*noise)(evenly) for noise in set(outlook.noises)}
    draws = np.array([tables[noise] for noise in outlook.noises])
    regimes = np.searchsorted(outlook.p.cumsum()[:-1], evenly)
    thresholds = outlook.transition.cumsum(axis=1)[:, :-1]
    paths = np.tile(outlook.last, (3, _PATHS, 1))  # without noise, with it, and with its mirror image
    sums, signs = np.zeros(paths.shape), np.array([0, 1, -1])[:, None, None]
    for done, (centre, spread) in enumerate(zip(*season, strict=True)):
        slopes = outlook.slopes[regimes]
        noise = outlook.widths[regimes] * draws[regimes, random.permutation(_PATHS)][:, None]
        paths += (
            outlook.pulls[regimes] * (outlook.levels[regimes] + done * slopes - paths)
            + slopes
            + signs * noise
        )
        sums += centre + spread * natural(paths, outlook.in_logs)
        regimes = (random.random((_PATHS, 1)) > thresholds[regimes]).sum(axis=1)
    return np.vstack([sums[0].mean(axis=0), np.quantile(np.vstack([sums[1], sums[2]]), quantiles, axis=0)])


def chances_at(outlook: Outlook, ticks: int) -> Any:
    """The regimes' probabilities, this many ticks ahead."""
    p = outlook.p @ np.linalg.matrix_power(outlook.transition, min(ticks, 10**9) - 1).clip(0)
    return p / p.sum()
