"""A series made ready for EM: its steps sorted into kinds, and the resolution of its values."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.model.arithmetic import quantile
from tracker.model.coordinates import Clock
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.steps import LONGEST_STEP, SHORTEST_STEP

EVEN = 0.02  # gaps within this share of each other are a regular clock with jitter
_MOST_KINDS = 4096
_ONE_KIND = np.ones(1)


@dataclass(slots=True)
class Sample:
    values: Floats  # (n + 1,)
    kinds: Ints  # (n,): step j has the length lengths[kinds[j]]
    lengths: Floats  # in typical steps
    clock: Clock
    short: float = 1.0  # the length that a tenth of the steps do not reach
    levelled: Floats | None = None  # (regimes, n + 1): the values less each regime's slope, if any has one
    leanings: Floats | None = None  # (regimes, n): factors on the steps' weights, from what else is known
    seams: Ints | None = None  # steps from one sequence into the next: of the last kind, and not taken

    @property
    def paths(self) -> Floats:
        """The series as each regime sees it, or one row for all."""
        return self.values[None] if self.levelled is None else self.levelled

    def with_seams(self, seams: Ints) -> "Sample":
        if not len(seams):
            return self
        kinds = self.kinds.copy()
        kinds[seams] = len(self.lengths)
        return replace(self, kinds=kinds, lengths=np.append(self.lengths, 1.0), seams=seams)

    def less_slopes(self, slopes: Floats, elapsed: Floats) -> "Sample":
        return replace(self, levelled=self.values - slopes[:, None] * elapsed) if slopes.any() else self


def is_even(gaps: Floats) -> bool:
    return gaps.item(gaps.argmin()) >= (1 - EVEN) * gaps.item(gaps.argmax())  # quicker than min and max


def typical_step(gaps: Floats, fallback: float) -> float:
    """The mean gap, with outages cut short."""
    positive = gaps[gaps > 0]
    if not len(positive):
        return fallback
    rank = int(0.9 * (len(positive) - 1))
    return float(np.minimum(positive, 8 * np.partition(positive, rank)[rank]).sum() / len(gaps))


def even_sample(values: Floats, clock: Clock) -> Sample:
    return Sample(values, np.zeros(len(values) - 1, np.int64), _ONE_KIND, clock)


def _distinct(grid: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but without a sort where the range is narrow."""
    low, high = grid.item(grid.argmin()), grid.item(grid.argmax())
    if high - low > _MOST_KINDS:
        return np.unique(grid, return_inverse=True)
    above = grid - low
    used = np.bincount(above) > 0
    return used.nonzero()[0] + low, (used.cumsum() - 1).take(above)


def make_sample(values: Floats, gaps: Floats, clock: Clock, per_octave: int | None = None) -> Sample:
    """Each kind of step costs a matrix exponential, so lengths are rounded to `per_octave` in a doubling.

    None keeps them exact while there are few kinds, and otherwise within 0.14%.
    """
    if clock.trust == 0:
        return even_sample(values, clock)
    steps = 1 - clock.trust + clock.trust * np.maximum(gaps, 0) / clock.typical
    octaves = np.log2(np.minimum(np.maximum(steps, SHORTEST_STEP), clock.longest))
    for density in (2.0**32, 256) if per_octave is None else (per_octave,):
        points, kinds = _distinct(np.rint(octaves * density).astype(np.int64))
        if len(points) <= _MOST_KINDS:
            break
    lengths = np.exp2(points / density)
    short = lengths[np.searchsorted(np.bincount(kinds).cumsum(), 0.1 * len(kinds))]
    return Sample(values, kinds, lengths, clock, min(float(short), 1.0))


def candidate_clocks(even: bool, typical: float, trust: float | str | None, paper: bool) -> list[Clock]:
    """The likelihood picks among these: a weekend is not as long as it looks, nor a burst as short."""
    longest = 1e100 if paper else LONGEST_STEP
    if isinstance(trust, float):
        return [Clock(typical, trust, longest)]
    return [Clock(typical, trust, longest) for trust in ((1.0,) if even else (0.0, 0.5, 1.0))]


@kernel
def resolution(values: Floats, scratch: Floats) -> float:
    """The least width that the values can vouch for; 0 if they never move.

    Rounded and flat data would drive the noise to zero. A move that is rare says less about the rounding
    than one that is common, so that a clean step still stands out.
    """
    stride = 1 + len(values) // 8192
    moves = looked = 0
    for j in range(1, len(values), stride):
        move = abs(values[j] - values[j - 1])
        looked += 1
        scratch[moves] = move
        moves += move > 4e-16 * abs(values[j])
    if not moves:
        return 0.0
    rounded = min(0.01 + 5.0 * (1.0 - moves / looked), 1.0)  # values that never repeat are hardly rounded
    return 0.4 * quantile(scratch, moves, 0.25 if moves > 12 else 0.0) * math.sqrt(moves / looked) * rounded
