"""What a regime was like over all the ticks that it labels, and not only on its last visit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tracker.model.jit import Floats
from tracker.telling.traits import MIDDLE_SHARE, Traits

FEWEST_MOVES = 30  # to measure a volatility by


class Sample(NamedTuple):
    """One column, at each of a regime's ticks."""

    levels: Floats
    volatilities: Floats
    slopes: Floats
    moves: Floats  # of the level, to the next tick


def usual_traits(last: Traits, sample: Sample, *, shares: bool) -> Traits:
    """The medians over the ticks. A level that moves has no usual value, and stays the last one.

    With `shares`, volatility and slope are compared as shares of the level, and given at that last level.
    """
    level = last.level if last.wanders or _median(sample.slopes) else _median(sample.levels)
    scale = level / sample.levels if shares and not (sample.levels <= 0).any() else 1.0
    # The tracker's own figure lags where volatility drifts, as a price's does. The moves themselves do not.
    measured = _width(sample.moves * scale) if last.wanders else 0.0
    volatility = measured or _median(sample.volatilities * scale)
    return last._replace(level=level, volatility=volatility, slope=_median(sample.slopes * scale))


def _width(moves: Floats) -> float:
    """0 if they are too few, or nearly all alike."""
    moves = moves[np.isfinite(moves)]
    if len(moves) < FEWEST_MOVES:
        return 0.0
    return float(np.quantile(abs(moves - np.median(moves)), MIDDLE_SHARE))


def _median(sample: Floats) -> float:
    """One of the sample's own, so that a slope is 0 or one that was seen. NaN for a column never seen."""
    known = sample[np.isfinite(sample)]
    return float(np.partition(known, len(known) // 2)[len(known) // 2]) if len(known) else math.nan
