"""Certain is not enough: a change must be large, and must have lasted."""

import math

import numpy as np

from tracker.inference.comparison import (
    Profile,
    Stretch,
    differ_in_level,
    differ_in_volatility,
    line,
    profile,
    slope_of,
)
from tracker.inference.robust import OFF_GRID, usual_move
from tracker.inference.sample import is_even
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.proposing.onsets import Onset

_DIGIT = 4.0  # rounding noises; one step of the last digit is √12 of them


def _largest_move(values: Floats) -> float:
    return usual_move(values, 0.0, np.empty(len(values)))


class Sides:
    """A stretch, seen from either side of any onset, less the slope that it had before."""

    def __init__(self, stretch: Stretch, times: Floats, least_drift: float) -> None:
        """A gradual move of less than `least_drift`, in the stretch's units, does not matter."""
        self.stretch, self._least_drift = stretch, least_drift
        gaps, span = times[1:] - times[:-1], abs(times.item(-1) - times.item(0))
        even = not span or is_even(gaps)
        self.clock = line(len(times)) if even else (times - times[0]) / span
        self.trend = (self.clock,) if even else (self.clock, np.append(0.0, gaps / span))
        self._known: dict[int, tuple[float, Floats, Profile]] = {}
        self._after: dict[int, Profile] = {}

    def _split(self, at: int) -> tuple[float, Floats, Profile]:
        if at not in self._known:
            slope, gain = slope_of(self.stretch.clean[:at], self.clock[:at], self.stretch.floor)
            slope *= gain > rule.BAR
            levelled = self.stretch.values - slope * self.clock if slope else self.stretch.values
            self._known[at] = slope, levelled, self._profile(levelled[:at])
        return self._known[at]

    def _profile(self, values: Floats) -> Profile:
        return profile(values, self.stretch.floor)

    def slope_before(self, at: int) -> float:
        return self._split(at)[0]

    def before(self, at: int) -> Profile:
        return self._split(at)[2]

    def after(self, at: int) -> Profile:
        if at not in self._after:
            self._after[at] = self._profile(self._split(at)[1][at:])
        return self._after[at]

    def leap(self, at: int) -> float:
        """How far beyond anything before it the jump at this tick went; 0 if it has come back at all."""
        clean = self.stretch.clean
        first, last = (abs(clean.item(tick) - clean.item(at - 1)) for tick in (at, -1))
        if at < 2 * rule.LASTING or last < first - 1:
            return 0.0
        largest = _largest_move(clean[:at]) + self.stretch.floor
        return first / max(self.before(at).spread, largest / 2)

    def climb(self, at: int) -> float:
        """How many spreads from its past the series has gone by ordinary moves; 0 if it did so otherwise."""
        _, values, before = self._split(at)
        first, last = (abs(values.item(tick) - before.level) for tick in (at + 1, -1))
        lasted = at > 2 * rule.WARM_UP and len(values) - at >= 2 * rule.LASTING
        if not lasted or last < first + before.spread:
            return 0.0
        wildest = _largest_move(values[at - 1 :])
        return last / before.spread if wildest < last / rule.PLAIN else 0.0

    def matters(self, onset: Onset) -> bool:
        at, length = onset.at, len(self.clock) - onset.at
        if onset.shape == "scale":
            lasted = min(at, length) >= rule.VOLATILITY_STAY
            return lasted and differ_in_volatility(self.before(at).noise, self.after(at).noise)
        if not onset.abrupt and min(at, length if onset.shape == "ramp" else math.inf) < 2 * rule.LASTING:
            return False
        _, values, before = self._split(at)
        start = self._profile(values[at - rule.LASTING : at]).level if onset.abrupt else before.level
        on_its_way = 0 if onset.shape == "jump" else min(length // 2, length - rule.LASTING)
        arrived = self._profile(values[at + on_its_way :]) if on_its_way else self.after(at)
        shift = arrived.level - start
        if not (differ_in_level(shift, before.spread) and self._has_lasted(values[at:] - start, shift, at)):
            return False
        sudden = abs(values.item(at) - values.item(at - 1)) > rule.PLAIN * max(before.spread, arrived.spread)
        return (onset.abrupt and sudden) or not self._only_creeps(at)

    def _has_lasted(self, moves: Floats, shift: float, at: int) -> bool:
        """A spike is over within a few ticks, and a last digit may take longer to flicker back."""
        last_digit = at < rule.YOUTH if self.stretch.exact else abs(shift) < _DIGIT * self.stretch.floor
        if last_digit and len(moves) < rule.VOLATILITY_STAY:
            return False
        moved = moves / shift > OFF_GRID / 2
        return bool(moved.item(-1) and np.count_nonzero(moved) >= rule.LASTING)

    def _only_creeps(self, at: int) -> bool:
        if not self._least_drift:
            return False
        clean = self.stretch.clean
        crept = self._profile(clean[-rule.LASTING :]).level - float(clean[:at].sum()) / at
        return abs(crept) < self._least_drift
