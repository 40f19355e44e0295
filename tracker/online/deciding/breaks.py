"""Whether the present stay holds a change: a proposal must matter, and then win the comparison."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import Stretch, differ_in_level, differ_in_volatility, profile, slope_of
from tracker.inference.sample import is_even
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.proposing.onsets import Onset, Shape

ASPECT_OF: dict[Shape, Aspect] = {"jump": "level", "pull": "level", "ramp": "trend", "scale": "volatility"}


class Break(NamedTuple):
    gain: float
    at: int
    shapes: frozenset[Shape]
    trending: bool  # before it
    may_be_step: bool = False  # it looks like a ramp, but a step would do nearly as well


@dataclass
class Trial:
    """The stay so far, and what a change in it must reach."""

    stretch: Stretch
    times: Floats
    detect: tuple[Aspect, ...]
    bar: float
    least_drift: float  # a gradual move of less than this, in the stretch's units, does not matter
    least_stay: int  # of a change of volatility

    def __post_init__(self) -> None:
        gaps = self.times[1:] - self.times[:-1]
        span = abs(self.times.item(-1) - self.times.item(0))
        even = not span or is_even(gaps)
        self._clock = np.arange(len(self.times)) / len(gaps) if even else (self.times - self.times[0]) / span
        self._trend = (self._clock,) if even else (self._clock, np.append(0.0, gaps / span))
        self._slopes: dict[int, float] = {}

    def best_break(self, onsets: list[Onset]) -> Break | None:
        """The proposal that gains most, with whatever else pays for itself at that onset."""
        onsets = [onset for onset in onsets if self._matters(*onset)]
        if not onsets:
            return None
        unchanged = max(self.stretch.score(), self.stretch.score(self._trend))
        starts = (Break(0.0, at, frozenset([shape]), bool(self._slope_before(at))) for at, shape, _ in onsets)
        tried = [self._scored(start, unchanged) for start in starts]
        best = max(tried, key=lambda found: found.gain)
        if best.gain < self.bar / 2:
            return best
        for variant in (self._other_step, self._with_scale, self._with_ramp, self._other_trend):
            if (other := variant(best)) and (other := self._scored(other, unchanged)).gain > best.gain + rule.BAR / 3 * (len(other.shapes) + other.trending > len(best.shapes) + best.trending):
                best = other
        if best.shapes == {"ramp"} and best.gain > self.bar and "level" in self.detect:
            steps = [found for found in tried if "ramp" not in found.shapes]
            for at in (best.at, (best.at + len(self.times)) // 2):
                steps.append(self._scored(Break(0.0, at, frozenset(["jump"]), bool(self._slope_before(best.at))), unchanged))
            return best._replace(may_be_step=best.gain - max(step.gain for step in steps) < rule.BAR)
        return best

    def _other_step(self, found: Break) -> Break | None:
        if found.shapes & {"jump", "pull"}:
            return found._replace(shapes=found.shapes ^ {"jump", "pull"})
        return found._replace(shapes=found.shapes | {"jump"}) if self._matters(found.at, "jump") else None

    def _with_scale(self, found: Break) -> Break | None:
        """Ticks that are too few to show a volatility may still be louder at their new level."""
        before, after = (profile(part, self.stretch.floor) for part in np.split(self.stretch.values, [found.at]))
        louder = after.noise > rule.VOLATILITY_MATTERS * before.noise
        fits = "scale" not in found.shapes and (louder or min(before.count, after.count) >= self.least_stay)
        return found._replace(shapes=found.shapes | {"scale"}) if fits else None

    def _with_ramp(self, found: Break) -> Break | None:
        fits = "ramp" not in found.shapes and self._matters(found.at, "ramp")
        return found._replace(shapes=found.shapes | {"ramp"}) if fits else None

    def _other_trend(self, found: Break) -> Break:
        return found._replace(trending=not found.trending)

    def _slope_before(self, at: int) -> float:
        if at not in self._slopes:
            slope, gain = slope_of(self.stretch.clean[:at], self._clock[:at], self.stretch.floor)
            self._slopes[at] = slope * (gain > rule.BAR)
        return self._slopes[at]

    def _matters(self, at: int, shape: Shape, abrupt: bool = False) -> bool:
        """Certain is not enough: a change must be large, and must have lasted."""
        if ASPECT_OF[shape] not in self.detect:
            return False
        values, floor = self.stretch.values - self._slope_before(at) * self._clock, self.stretch.floor
        before, after = profile(values[:at], floor), values[at:]
        if shape == "scale":
            lasted = min(at, len(after)) >= self.least_stay
            return lasted and differ_in_volatility(before.noise, profile(after, floor).noise)
        if shape == "ramp" and min(at, len(after)) < 2 * rule.LASTING:
            return False
        gradual = shape != "jump"
        start = profile(values[at - rule.LASTING : at], floor).level if abrupt else before.level
        shift = profile(after[gradual * min(len(after) // 2, len(after) - rule.LASTING) :], floor).level - start
        if not differ_in_level(shift, before.spread):
            return False
        travel = self.stretch.clean[-rule.LASTING :].mean() - self.stretch.clean[:at].mean()
        if not abrupt and (at < 2 * rule.LASTING or abs(travel) < self.least_drift):
            return False
        moved = (after - start) / shift > 0.5
        return bool(moved.item(-1) and np.count_nonzero(moved) >= rule.LASTING)

    def _scored(self, found: Break, unchanged: float) -> Break:
        at, clean, clock = found.at, self.stretch.clean, self._clock
        step = np.zeros(len(clean))
        step[at:] = 1.0
        pulls = self._trend * found.trending + (step,) * ("pull" in found.shapes)
        jumps: tuple[Floats, ...] = ()
        guesses: tuple[float, ...] = ()
        if "jump" in found.shapes:
            near = np.sort(clean[at - rule.LASTING : at + rule.LASTING].reshape(2, -1))[:, rule.LASTING // 2]
            jumps, guesses = (step,), (near.item(1) - near.item(0),)
        if "ramp" in found.shapes:
            slope = slope_of(clean[at:], clock[at:], self.stretch.floor)[0] - self._slope_before(at)
            jumps, guesses = (*jumps, step * (clock - clock[at - 1])), (*guesses, slope)
        groups = np.array((1.0 - step, step)) if "scale" in found.shapes else None
        gain = self.stretch.score(pulls, jumps, guesses, groups) - unchanged
        return found._replace(gain=gain if math.isfinite(gain) else -math.inf)
