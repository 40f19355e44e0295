"""Whether the present stay holds a change: a proposal must matter, and then win the comparison."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from tracker.inference.comparison import slope_of
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.settings import Aspect
from tracker.online.deciding.mattering import Sides
from tracker.online.proposing.onsets import Onset, Shape

ASPECT_OF: dict[Shape, Aspect] = {"jump": "level", "pull": "level", "ramp": "trend", "scale": "volatility"}
STEPS: frozenset[Shape] = frozenset(["jump", "pull"])


class Break(Struct, frozen=True, gc=False):
    """One account of the stay as two regimes."""

    at: int
    shapes: frozenset[Shape]
    trending: bool  # before it
    leap: float = 0.0  # how far the series leapt in one tick, in spreads of the stay before
    gain: float = 0.0
    may_be_step: bool = False  # it looks like a ramp, but a step would do nearly as well
    may_be_ramp: bool = False  # it is taken for a step, though a ramp too short to trust would do better

    @property
    def parts(self) -> int:
        return len(self.shapes) + self.trending

    @property
    def far(self) -> bool:
        return self.leap > 2 * rule.PLAIN

    def adding(self, shape: Shape) -> "Break":
        return replace(self, shapes=self.shapes | {shape})


@dataclass
class Trial:
    """The stay so far, and what a change in it must reach."""

    sides: Sides
    times: Floats
    detect: tuple[Aspect, ...]
    bar: float
    youth: float  # nats by which the bar is lower than it will be once the series has a past
    wanders: bool
    challenge: bool  # the filter has named a known regime and its onset, which needs less proof
    _unchanged: float = 0.0  # the score without a change

    def passes(self, found: Break) -> bool:
        if self.challenge or found.gain <= self.bar / 3:
            return found.gain > self.bar
        if found.far and found.at > 2 * rule.WARM_UP:  # some tail excuses any leap, so less proof will do
            return found.gain > self.bar / 2
        needed, before = self.bar, self.sides.before(found.at)
        if found.shapes & STEPS:  # there are fewer long spells than short ones to be fooled by
            needed -= math.log((len(self.times) - found.at) / rule.VOLATILITY_STAY)
        if (
            before.noise < before.spread or found.trending or found.at < rule.WARM_UP
        ):  # a few slow ticks say little
            needed += self.youth + 2 * rule.WARM_UP / found.at
        if found.shapes != {"scale"} and not (self.wanders or found.trending):
            # "No change" can turn into a walk to excuse any climb, however long the series kept to its level.
            past = min(found.at / rule.LOOK_BACK, 1.0)
            needed -= rule.CLIMB * past * max(self.sides.climb(found.at) - rule.PLAIN, 0.0)
        return found.gain > needed

    def best_break(self, proposed: list[Onset]) -> Break | None:
        """The proposal that gains most, with whatever else pays for itself at that onset."""
        starts = [self._start(onset) for onset in proposed if self._counts(onset)]
        if not starts:
            return None
        tried = self._beside_no_change(starts)
        best = max(tried, key=lambda found: found.gain)
        finalists = [found for found in tried if found.far or (found is best and best.gain > self.bar / 2)]
        if finalists:
            best = max(
                best, *map(self._improved, finalists), key=lambda found: (self.passes(found), found.gain)
            )
        if self.passes(best) and "scale" in best.shapes and len(best.shapes) > 1:
            best = self._beside_noise(best)
        if not self.passes(best) or "level" not in self.detect:
            return best
        if best.shapes & STEPS:
            return self._beside_ramps(best)
        return self._beside_steps(best, [onset for onset in proposed if onset.shape in STEPS])

    def _beside_no_change(self, starts: list[Break]) -> list[Break]:
        """Scores them. "No change" may also have a trend, which is not fitted if it wins without one."""
        self._unchanged = self.sides.stretch.score()
        tried = [self._scored(start) for start in starts]
        if not any(found.gain > 0 or found.far for found in tried):
            return tried
        by_trend = max(self.sides.stretch.score(self.sides.trend) - self._unchanged, 0.0)
        self._unchanged += by_trend
        return [replace(found, gain=found.gain - by_trend) for found in tried]

    def _counts(self, onset: Onset) -> bool:
        known_to_matter = self.challenge and onset.shape == "scale"
        return ASPECT_OF[onset.shape] in self.detect and (known_to_matter or self.sides.matters(onset))

    def _start(self, onset: Onset) -> Break:
        leap = self.sides.leap(onset.at) if onset.abrupt else 0.0
        return Break(onset.at, frozenset([onset.shape]), bool(self.sides.slope_before(onset.at)), leap)

    def _beside_steps(self, found: Break, steps: list[Onset]) -> Break:
        """A step that does not matter yet can look like a ramp, or like louder noise. It is the simpler."""
        if "ramp" not in found.shapes:
            explained = any(self._scored(self._start(onset)).gain > found.gain for onset in steps)
            return replace(found, gain=self.bar / 3) if explained else found
        steps = steps + [Onset(at, "jump") for at in (found.at, (found.at + len(self.times)) // 2)]
        rivals = [self._start(onset) for onset in steps]
        best = max(
            self._scored(each.adding("scale") if "scale" in found.shapes else each).gain for each in rivals
        )
        return replace(found, may_be_step=found.gain - best < rule.BAR)

    def _beside_noise(self, found: Break) -> Break:
        """A few loud ticks on one side look like a step or a ramp."""
        onsets = sorted({found.at, max(len(self.times) - rule.LASTING, found.at)})
        rivals = (replace(found, at=at, shapes=frozenset(["scale"]), leap=0.0) for at in onsets)
        louder = max(map(self._scored, rivals), key=lambda rival: rival.gain)
        if "volatility" not in self.detect:  # then louder noise is one way for nothing to change
            return replace(found, gain=found.gain - max(louder.gain, 0.0))
        if found.gain > louder.gain + rule.BAR / 3:
            return found
        return louder if self._counts(Onset(louder.at, "scale")) else replace(found, gain=self.bar / 3)

    def _beside_ramps(self, found: Break) -> Break:
        """The start of a ramp looks like a step."""
        if found.far or "ramp" in found.shapes or "trend" not in self.detect or self.challenge:
            return found
        length = len(self.times) - found.at
        onsets = [at for at in (found.at - length // 2, found.at - length) if at >= rule.LASTING]
        ramps = (replace(found, at=at, shapes=found.shapes - STEPS | {"ramp"}) for at in onsets)
        return replace(found, may_be_ramp=any(self._scored(ramp).gain > found.gain for ramp in ramps))

    def _improved(self, found: Break) -> Break:
        """Try each variant in turn. One more part must gain a third of the bar beyond its price."""
        for variants in (self._other_steps, self._with_scale, self._with_ramp, self._other_trend):
            for other in map(self._scored, variants(found)):
                if other.gain > found.gain + rule.BAR / 3 * (other.parts > found.parts):
                    found = other
        return found

    def _other_steps(self, found: Break) -> Iterator[Break]:
        at, clean = found.at, self.sides.stretch.clean
        if found.shapes & STEPS:
            yield replace(found, shapes=found.shapes ^ STEPS)
            if found.far and (clean[-1] - clean[at]) * (clean[at] - clean[at - 1]) > 0:  # and it carried on
                yield replace(found, shapes=found.shapes | STEPS)
        elif self._counts(Onset(at, "jump")):
            yield found.adding("jump")

    def _with_scale(self, found: Break) -> Iterator[Break]:
        """Ticks that are too few to show a volatility may still be louder at their new level."""
        before, after = self.sides.before(found.at), self.sides.after(found.at)
        louder = after.noise > rule.VOLATILITY_MATTERS * before.noise
        if "scale" not in found.shapes and (louder or min(before.ticks, after.ticks) >= rule.VOLATILITY_STAY):
            yield found.adding("scale")

    def _with_ramp(self, found: Break) -> Iterator[Break]:
        if "ramp" not in found.shapes and self._counts(Onset(found.at, "ramp")):
            yield found.adding("ramp")

    def _other_trend(self, found: Break) -> Iterator[Break]:
        yield replace(found, trending=not found.trending)

    def _scored(self, found: Break) -> Break:
        at, stretch, clock = found.at, self.sides.stretch, self.sides.clock
        step = np.zeros(len(clock))
        step[at:] = 1.0
        pulls = self.sides.trend * found.trending + (step,) * ("pull" in found.shapes)
        jumps: tuple[Floats, ...] = ()
        guesses: tuple[float, ...] = ()
        if "jump" in found.shapes:
            jumps, guesses = (step,), (stretch.clean.item(at) - stretch.clean.item(at - 1),)
        if "ramp" in found.shapes:
            slope = slope_of(stretch.clean[at:], clock[at:], stretch.floor)[0] - self.sides.slope_before(at)
            jumps, guesses = (*jumps, step * (clock - clock[at - 1])), (*guesses, slope)
        groups = np.array((1.0 - step, step)) if "scale" in found.shapes else None
        gain = stretch.score(pulls, jumps, guesses, groups) - self._unchanged
        return replace(found, gain=gain if math.isfinite(gain) else -math.inf)
