"""Whether the present stay holds a change: a proposal must matter, and then win the comparison."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import (
    Profile,
    Stretch,
    differ_in_level,
    differ_in_volatility,
    profile,
    slope_of,
)
from tracker.inference.robust import OFF_GRID
from tracker.inference.sample import is_even
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.proposing.onsets import Onset, Shape

ASPECT_OF: dict[Shape, Aspect] = {"jump": "level", "pull": "level", "ramp": "trend", "scale": "volatility"}
STEPS: frozenset[Shape] = frozenset(["jump", "pull"])


class Break(NamedTuple):
    at: int
    shapes: frozenset[Shape]
    trending: bool  # before it
    leap: float = 0.0  # how far the series leapt in one tick, in spreads of the stay before
    gain: float = 0.0
    may_be_step: bool = False  # it looks like a ramp, but a step would do nearly as well

    @property
    def parts(self) -> int:
        return len(self.shapes) + self.trending

    @property
    def far(self) -> bool:
        """Whether it is a jump far beyond anything that the stay had shown."""
        return self.leap > 2 * rule.PLAIN


@dataclass
class Trial:
    """The stay so far, and what a change in it must reach."""

    stretch: Stretch
    times: Floats
    detect: tuple[Aspect, ...]
    bar: float
    youth: float  # nats by which the bar is lower than it will be once the series has a past
    least_drift: float  # a gradual move of less than this, in the stretch's units, does not matter
    challenge: bool  # the filter has named a known regime, which needs less proof

    def __post_init__(self) -> None:
        gaps = self.times[1:] - self.times[:-1]
        span = abs(self.times.item(-1) - self.times.item(0))
        even = not span or is_even(gaps)
        self._clock = np.arange(len(self.times)) / len(gaps) if even else (self.times - self.times[0]) / span
        self._trend = (self._clock,) if even else (self._clock, np.append(0.0, gaps / span))
        self._slopes: dict[int, float] = {}
        self._unchanged = 0.0

    def passes(self, found: Break) -> bool:
        """The bar is for the best of many onsets. A challenge from a known regime names its own."""
        if self.challenge or found.gain < self.bar / 2:
            return found.gain > self.bar
        if found.far and found.at > 2 * rule.WARM_UP:
            return True  # any noise has some tail that excuses one leap, so half the bar will do
        needed, before = self.bar, self._before(found.at)
        if found.shapes & STEPS:  # there are fewer long spells than short ones to be fooled by
            needed -= math.log((len(self.times) - found.at) / rule.VOLATILITY_STAY)
        if before.noise < before.spread or found.at < rule.WARM_UP:  # a few slow ticks say little
            needed += self.youth + 2 * rule.WARM_UP / found.at
        return found.gain > needed

    def _before(self, at: int) -> Profile:
        return profile(
            self.stretch.values[:at] - self._slope_before(at) * self._clock[:at], self.stretch.floor
        )

    def best_break(self, proposed: list[Onset]) -> Break | None:
        """The proposal that gains most, with whatever else pays for itself at that onset."""
        starts = [self._start(onset) for onset in proposed if self._matters(*onset)]
        if not starts:
            return None
        self._unchanged = max(self.stretch.score(), self.stretch.score(self._trend))
        tried = [self._scored(start) for start in starts]
        best = max(tried, key=lambda found: found.gain)
        finalists = [found for found in tried if found.far or (found is best and best.gain > self.bar / 2)]
        best = max(
            [best, *map(self._improved, finalists)], key=lambda found: (self.passes(found), found.gain)
        )
        if not self.passes(best) or best.shapes & STEPS or "level" not in self.detect:
            return best
        # The start of a pull towards another level looks like a ramp, or like louder noise.
        steps = [self._start(onset) for onset in proposed if onset.shape in STEPS]
        if "ramp" in best.shapes:
            steps += [self._start(Onset(at, "jump")) for at in (best.at, (best.at + len(self.times)) // 2)]
        scale = best.shapes - {"ramp"} if "ramp" in best.shapes else frozenset()
        rival = max(
            (self._scored(step._replace(shapes=step.shapes | scale)).gain for step in steps),
            default=-math.inf,
        )
        if "ramp" in best.shapes:
            return best._replace(may_be_step=best.gain - rival < rule.BAR)
        return best._replace(gain=self.bar / 2) if rival > best.gain else best

    def _start(self, onset: Onset) -> Break:
        at, clean, leap = onset.at, self.stretch.clean, 0.0
        if onset.abrupt:
            before = self._before(at)
            first, last = (abs(clean.item(tick) - clean.item(at - 1)) for tick in (at, -1))
            leap = first / before.spread * (at >= 2 * rule.LASTING and last > first - 1)
            leap = min(leap, 2 * first / (np.abs(clean[1:at] - clean[: at - 1]).max() + self.stretch.floor))
        return Break(at, frozenset([onset.shape]), bool(self._slope_before(at)), leap)

    def _improved(self, found: Break) -> Break:
        """Try each variant in turn. One more part must gain a third of the bar beyond its price."""
        for change in ("shape", "scale", "ramp", "trend"):
            for other in map(self._scored, self._variants(found, change)):
                if other.gain > found.gain + rule.BAR / 3 * (other.parts > found.parts):
                    found = other
        return found

    def _variants(self, found: Break, change: str) -> Iterator[Break]:
        at, shapes, clean = found.at, found.shapes, self.stretch.clean
        if change == "trend":
            yield found._replace(trending=not found.trending)
        elif change == "ramp" and "ramp" not in shapes and self._matters(at, "ramp"):
            yield found._replace(shapes=shapes | {"ramp"})
        elif change == "scale" and "scale" not in shapes:
            before, after = (
                profile(part, self.stretch.floor) for part in np.split(self.stretch.values, [at])
            )
            # Ticks that are too few to show a volatility may still be louder at their new level.
            if (
                after.noise > rule.VOLATILITY_MATTERS * before.noise
                or min(at, after.count) >= rule.VOLATILITY_STAY
            ):
                yield found._replace(shapes=shapes | {"scale"})
        elif change == "shape" and shapes & STEPS:
            yield found._replace(shapes=shapes ^ STEPS)
            if found.far and (clean[-1] - clean[at]) * (clean[at] - clean[at - 1]) > 0:  # and it carried on
                yield found._replace(shapes=shapes | STEPS)
        elif change == "shape" and self._matters(at, "jump"):
            yield found._replace(shapes=shapes | {"jump"})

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
            lasted = min(at, len(after)) >= rule.VOLATILITY_STAY
            return self.challenge or (
                lasted and differ_in_volatility(before.noise, profile(after, floor).noise)
            )
        if not abrupt and min(at, len(after) if shape == "ramp" else at) < 2 * rule.LASTING:
            return False
        start = profile(values[at - rule.LASTING : at], floor).level if abrupt else before.level
        arrived = profile(after[(shape != "jump") * min(len(after) // 2, len(after) - rule.LASTING) :], floor)
        shift = arrived.level - start
        if not differ_in_level(shift, before.spread):
            return False
        last_digit = at < rule.FIRST_STAY / 2 if self.stretch.exact else abs(shift) < (rule.PLAIN + 1) * floor
        if last_digit and len(after) < rule.VOLATILITY_STAY:
            return False  # it may yet flicker back
        moved = (after - start) / shift > OFF_GRID / 2
        if not moved.item(-1) or np.count_nonzero(moved) < rule.LASTING:
            return False
        if not self.least_drift or (
            abrupt and abs(values[at] - values[at - 1]) > rule.PLAIN * max(before.spread, arrived.spread)
        ):
            return True
        clean = self.stretch.clean
        return abs(profile(clean[-rule.LASTING :], floor).level - clean[:at].mean()) > self.least_drift

    def _scored(self, found: Break) -> Break:
        at, clean, clock = found.at, self.stretch.clean, self._clock
        step = np.zeros(len(clean))
        step[at:] = 1.0
        pulls = self._trend * found.trending + (step,) * ("pull" in found.shapes)
        jumps: tuple[Floats, ...] = ()
        guesses: tuple[float, ...] = ()
        if "jump" in found.shapes:
            jumps, guesses = (step,), (clean.item(at) - clean.item(at - 1),)
        if "ramp" in found.shapes:
            slope = slope_of(clean[at:], clock[at:], self.stretch.floor)[0] - self._slope_before(at)
            jumps, guesses = (*jumps, step * (clock - clock[at - 1])), (*guesses, slope)
        groups = np.array((1.0 - step, step)) if "scale" in found.shapes else None
        gain = self.stretch.score(pulls, jumps, guesses, groups) - self._unchanged
        return found._replace(gain=gain if math.isfinite(gain) else -math.inf)
