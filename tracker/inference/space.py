"""Which entries of θ are free, which move together, and within what bounds."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from tracker.model.families import SHAPED
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION, SHAPE

SLOWEST, FASTEST = 1e-4, 7.0  # λh of a typical step: a random walk, and independent ticks
LEAST_WIDTH = 1e-140
LEAST_SHAPE, MOST_SHAPE = 1e-6, 200.0  # ζ


@dataclass(slots=True)
class Space:
    ties: Ints  # (regimes, 5): the free parameter that moves each entry of θ, or -1
    free: int
    box: Floats  # (2, 5): the lower and upper bounds of θ's columns
    natural_box: Floats | None = None  # the user's bounds, in the model's own numbers

    def gather(self, table: Floats) -> Floats:
        """Add up a (regimes, 5) table of derivatives by free parameter."""
        return np.asarray(np.bincount(self.ties.ravel() + 1, table.ravel(), self.free + 1)[1:], float)

    def scatter(self, vector: Floats) -> Floats:
        """A move of the free parameters, as a (regimes, 5) table."""
        return np.append(vector, 0.0)[self.ties]


@functools.lru_cache(maxsize=1024)
def _ties(size: int, each: tuple[int, ...], shared: tuple[int, ...]) -> Ints:
    ties = np.full((size, 5), -1, np.int64)
    for column in sorted({*each, *shared}):
        own = np.arange(size) * (column in each)
        ties[:, column] = ties.max() + 1 + own
    return ties


def make_space(
    form: Form,
    settings: Settings,
    size: int,
    resolution: float,
    short: float,
    own_scales: bool = False,
    hold_levels: bool = False,
) -> Space:
    """Even a `short` step may not be narrower than the resolution, or repeated values would win every fit."""
    each = (LEVEL,) * (not hold_levels) + (REVERSION,) * settings.reversion_per_regime
    each += (CORE,) * (own_scales or settings.scale_per_regime)
    shared = (REVERSION, CORE) + (SHAPE,) * (form.family in SHAPED) + (BAND,) * (form.level_weight > 0)
    ties = _ties(size, each, shared)
    least = math.log(max(resolution, LEAST_WIDTH))
    fastest = 1.999 if form.euler else FASTEST
    lower = (-1e150, math.log(SLOWEST), least - math.log(short), math.log(LEAST_SHAPE), least)
    upper = (1e150, math.log(fastest), 345.0, math.log(MOST_SHAPE), 345.0)
    return Space(ties, ties.item(ties.argmax()) + 1, np.array((lower, upper)))
