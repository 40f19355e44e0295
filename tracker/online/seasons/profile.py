"""A cycle's centre and spread by phase, from its last few turns.

Lasting shifts are taken out first, so the profile never absorbs a regime. Every choice is made by how well
the other turns predict each one.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import profile as profile_of
from tracker.model import rule
from tracker.model.jit import Floats, Ints

_KNOTS = 16  # in a turn, at which the running level is read
_ANOMALY = 4.0  # median misses; a value this far from the other turns' counts half
_LEAST_SPREAD = 0.1  # of the usual one, for phases in which nothing ever moves


class Profile(NamedTuple):
    centre: Floats  # by bin
    spread: Floats


def _running(values: Floats, turn: int, robust: bool) -> Floats:
    """The median or the mean over the turn around each value; beyond the ends it carries on straight."""
    turn = min(turn, len(values))
    starts = np.unique(np.linspace(0, len(values) - turn, 2 + _KNOTS * len(values) // turn).astype(np.int64))
    windows = np.lib.stride_tricks.sliding_window_view(values, turn)[starts]
    knots, middles = np.median(windows, axis=1) if robust else windows.mean(axis=1), starts + (turn - 1) / 2
    ticks = np.arange(len(values))
    slope = np.median(np.diff(knots) / np.diff(middles)) if len(knots) > 1 else 0.0
    return np.interp(ticks, middles, knots) + slope * (ticks - ticks.clip(middles[0], middles[-1]))


def _blur(table: Floats, width: int) -> Floats:
    """Sums over this many neighbours on each side, around the cycle."""
    if not width:
        return table
    sums = np.cumsum(np.concatenate((table[:, -width - 1 :], table, table[:, :width]), axis=1), axis=1)
    return sums[:, 2 * width + 1 :] - sums[:, : -2 * width - 1]


def _filled(row: Floats) -> Floats:
    """Phases that were never seen lie between their neighbours."""
    seen = np.flatnonzero(np.isfinite(row))
    return np.interp(np.arange(len(row)), seen, row[seen], period=len(row))


class _Table:
    """Ticks by turn and bin."""

    def __init__(self, turns: Ints, bins: Ints, size: int) -> None:
        self.rows, self.bins, self.size = np.unique(turns, return_inverse=True)[1], bins, size
        self._shape = (int(self.rows.max()) + 1, size)

    def median(self, values: Floats) -> Floats:
        order, counts = np.lexsort((values, self.bins)), np.bincount(self.bins, minlength=self.size)
        ordered, ends = np.append(values[order], 0.0), counts.cumsum()
        middle = (ordered[ends - counts + (counts - 1) // 2] + ordered[ends - counts + counts // 2]) / 2
        return np.where(counts > 0, middle, np.nan)

    def mean(self, values: Floats, weights: Floats, width: int) -> tuple[Floats, Floats]:
        """By bin, over its neighbours too; and for each tick, that of the other turns alone."""
        cells = self.rows * self.size + self.bins
        sums, masses = (
            _blur(np.bincount(cells, each, math.prod(self._shape)).reshape(self._shape).astype(float), width)
            for each in (values * weights, weights)
        )
        total, mass = sums.sum(axis=0), masses.sum(axis=0)
        everyone = _filled(np.where(mass > 1e-9, total, np.nan) / np.maximum(mass, 1e-9))
        others = (mass - masses).ravel()[cells]
        mean = (total - sums).ravel()[cells] / np.maximum(others, 1e-9)
        return everyone, np.where(others > 1e-9, mean, np.nan)

    def widths(self, share: float) -> list[int]:
        return [2**power for power in range(int(self.size * share).bit_length())]


def _centre(table: _Table, values: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The centre by bin, and each tick's miss from the other turns', NaN if they have none."""
    sizes = np.abs(values - table.median(values)[table.bins]) / spread
    usual = np.quantile(sizes, 1 - rule.BURST) or sizes.mean() or 1.0
    weights = 1 / (1 + np.minimum(sizes / usual / _ANOMALY, 10.0) ** 4)
    fits = [table.mean(values, weights, width) for width in [0, *table.widths(1 / 16)]]
    errors = [np.fmin(np.abs(values - others) / spread, 2 * _ANOMALY * usual).sum() for _, others in fits]
    centre, others = fits[int(np.argmin(errors))]
    return centre, values - others


def _spread(table: _Table, misses: Floats, centre: Floats, turn: int) -> Floats:
    """Flat, proportional to the centre, or free: the simplest that the next does not beat by the bar."""
    sizes, seen = np.nan_to_num(np.abs(misses)), 1.0 * np.isfinite(misses)
    if not sizes.any():
        return np.ones(table.size)
    sizes = np.minimum(sizes, 2 * np.quantile(sizes[sizes > 0], 1 - rule.TRIM))
    sizes /= np.maximum(_running(sizes, turn, robust=False), _LEAST_SPREAD * sizes.mean())
    shapes = [(np.ones(table.size), np.ones(len(sizes)))]
    if centre.min() > 0 or centre.max() < 0:
        shapes += [(shape, shape[table.bins]) for shape in (np.abs(centre), np.sqrt(np.abs(centre)))]
    for width in [0, *table.widths(1 / 8)][::-1]:
        if (2 * width + 1) * len(sizes) / table.size >= rule.VOLATILITY_STAY:
            everyone, others = table.mean(sizes, seen, width)
            shapes.append((everyone, np.nan_to_num(others, nan=1.0)))
    around = profile_of(np.nan_to_num(misses), 1e-300, rule.BURST)
    news = min(around.noise / around.spread / math.sqrt(2), 1.0) ** 2  # slow misses count as fewer
    best, lowest = shapes[0][0], math.inf
    for shape, predicted in shapes:
        predicted = np.maximum(predicted, _LEAST_SPREAD * predicted.mean() + 1e-300)
        cost = seen @ np.log(predicted) + seen.sum() * math.log((sizes / predicted).mean())  # Laplace's
        if cost < lowest - rule.BAR / (news + 1e-9):
            best, lowest = shape, cost
    best = np.maximum(best, _LEAST_SPREAD * best.mean())
    return best / math.exp(np.log(best).mean())


def learn_profile(
    values: Floats, turns: Ints, bins: Ints, size: int, known: Floats | None
) -> tuple[Profile, Floats]:
    """The profile, and the values as they would have been seen with it had each turn not been part of it.

    `known` (2, ticks) is the centre and spread of each tick under the profile so far. It fixes where zero is.
    The spread's geometric mean is 1, so that the result keeps the value's units.
    """
    table = _Table(turns, bins, size)
    turn = max(round(len(values) / (np.ptp(turns * size + bins) + 1) * size), 2)
    if known is None:
        level = _running(values, turn, robust=False)
        known = np.array((table.median(values - level + level.mean())[bins], np.ones(len(values))))
    centre, spread = known
    for _ in range(2):  # the shift of each tick depends on the spread, and the reverse
        shifts = _running((values - centre) / spread, turn * math.ceil(rule.WARM_UP / turn), robust=True)
        middle, misses = _centre(table, values - spread * shifts, spread)
        profile = Profile(middle, _spread(table, misses, middle, turn * math.ceil(rule.WARM_UP / turn)))
        centre, spread, earlier = known[0], profile.spread[bins], spread
    return profile, np.nan_to_num(misses) / spread + shifts * earlier / spread
