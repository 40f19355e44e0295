"""The one distance between portraits. It recognises a visit, merges twins, and says what sets regimes apart.

It is the largest of four differences over the columns. Each is 1 where the difference begins to matter.
"""

import math
from collections.abc import Collection

import numpy as np

from tracker.inference.portraits import FIELDS, FLOOR, LEVEL, MEMORY, NOISE, SLOPE, SPREAD, SWAY, TICKS
from tracker.model import rule
from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, Ints, inner, kernel

DIFFERENCES = ("level", "volatility", "trend", "correlation")
IN_LEVEL, IN_VOLATILITY, IN_TREND, IN_CORRELATION = range(4)
MOST_SLACK = 12.0  # spreads; a wider gap counts even beside a vast one
DIGIT = 5.0  # rounding noises; one step of the last digit is √12 of them

_TWINS = 0.95  # beyond this, one correlation is as good as another
_UNSEEN = 0.04  # of a gap
_CAP = 3.0  # on all but the level, which thus outranks the rest
_RATIO = math.log(rule.VOLATILITY_MATTERS)


def counted(detect: Collection[str]) -> Floats:
    """1 for each of DIFFERENCES that the setting `detect` counts. Correlation goes with volatility."""
    return np.array([1.0 * (name in detect) for name in ("level", "volatility", "trend", "volatility")])


@inner(inline=True)
def fisher(correlation: float) -> float:
    """A scale on which the error of a correlation does not depend on its size."""
    return math.atanh(clip(correlation, -_TWINS, _TWINS))


@inner()
def _slack(row: Floats, neighbours: Floats, heirs: Ints, most: float) -> float:
    """Beside a level that is plainly another, a part of the way there does not show in a chart.

    That is `most` spreads at most, once there are enough ticks to show a spread.
    """
    nearest = math.inf
    for heir in heirs:
        gap = abs(neighbours[heir, LEVEL] - row[LEVEL])
        if rule.PLAIN * row[SPREAD] < gap < nearest and not neighbours[heir, SLOPE]:
            nearest = gap
    if nearest == math.inf:
        return 0.0
    unseen = _UNSEEN * nearest * (row[TICKS] < rule.WARM_UP)
    return clip(most * row[SPREAD], unseen, rule.DRIFT * nearest)


@inner(inline=True)
def _gap(known: Floats, other: Floats) -> float:
    """Between the levels, in the known one's spreads."""
    return (
        clip((other[LEVEL] - known[LEVEL]) / known[SPREAD], -1e9, 1e9) if known[TICKS] * other[TICKS] else 0.0
    )


@inner()
def _gap_given_the_rest(known: Floats, other: Floats, column: int) -> float:
    """Columns that move as one may part by a little. Slow ones count less, as their noise says little."""
    gap, inverse = 0.0, known[column, FIELDS + len(known) :]
    for c in range(len(known)):
        gap += inverse[c] * _gap(known[c], other[c]) * (1.0 - known[c, MEMORY])
    return gap / math.sqrt(inverse[column])


@inner()
def _level_unit(known: Floats, other: Floats, ticks: float, doubt: float, least: float) -> float:
    """How far from its level a regime may stand for so many ticks, and still be itself."""
    reach = max(rule.LEVEL_MATTERS * known[SPREAD], rule.SWAYS * known[SWAY], least)
    share = min((1.0 + known[MEMORY]) / (1.0 - known[MEMORY] + 1e-9) / ticks, 1.0)
    wider = known[SPREAD] if known[TICKS] > 2 * other[TICKS] else other[SPREAD]
    return math.hypot(
        reach, doubt * math.sqrt(share) * clip(wider, known[SPREAD], rule.PLAIN * known[SPREAD])
    )


@kernel
def fill_differences(
    known: Floats,
    other: Floats,
    doubt: float,
    most_slack: float,
    book: Floats,
    heirs: Ints,
    least_shifts: Floats,
    prices: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """out (len(known), DIFFERENCES, columns). `doubt` standard errors count for nothing.

    The `heirs` of the `book` are the levels that stand beside. `weights` are as `counted` gives them.
    """
    for regime in range(len(known)):
        for c in range(len(other)):
            one, two = known[regime, c], other[c]
            ticks = max(min(one[TICKS], two[TICKS]), 1.0)
            slack = _slack(one, book[:, c], heirs, most_slack)
            flickers = max(one[NOISE], two[NOISE]) < (4.0 if one[MEMORY] > 0.5 else 2.1) * one[FLOOR]
            unit = _level_unit(one, two, ticks, doubt, slack)
            gap = abs(_gap(one, two))
            wanted = gap * one[SPREAD] >= least_shifts[c]
            gap = max(gap, abs(_gap_given_the_rest(known[regime], other, c)) / 2) * wanted
            out[regime, IN_LEVEL, c] = gap * one[SPREAD] / max(unit, flickers * DIGIT * one[FLOOR])

            shows = (
                ticks > 2
                and not flickers
                and (prices[c] > 0 or abs(two[NOISE] - one[NOISE]) > rule.DRIFT * slack)
            )
            louder = abs(math.log(two[NOISE]) - math.log(one[NOISE])) * shows
            out[regime, IN_VOLATILITY, c] = min(
                louder / math.hypot(_RATIO, 1.5 * doubt / math.sqrt(ticks)), _CAP
            )

            steeper = abs(one[SLOPE] - two[SLOPE]) / max(abs(one[SLOPE]), abs(two[SLOPE]), 1e-300)
            out[regime, IN_TREND, c] = steeper / (1.0 - 1.0 / rule.VOLATILITY_MATTERS)

            apart = 0.0
            for pair in range(FIELDS, FIELDS + len(other) * (ticks >= rule.VOLATILITY_STAY)):
                apart = max(apart, abs(fisher(one[pair]) - fisher(two[pair])))
            out[regime, IN_CORRELATION, c] = min(apart / (_RATIO + max(doubt, 1.0) / math.sqrt(ticks)), _CAP)
            for aspect in range(len(weights)):
                out[regime, aspect, c] *= weights[aspect]


def differences(portraits: Floats, detect: Collection[str], doubt: float = 0.0) -> Floats:
    """(portraits, portraits, DIFFERENCES, columns): each of them, as seen from each."""
    size, columns = portraits.shape[:2]
    apart, nothing = np.empty((size, size, len(DIFFERENCES), columns)), np.zeros(columns)
    for each, out in zip(portraits, apart, strict=True):
        beside = portraits, np.arange(size), nothing, nothing, counted(detect)
        fill_differences(portraits, each, doubt, MOST_SLACK, *beside, out)
    return apart


def all_differ(portraits: Floats, detect: Collection[str], doubt: float = 0.0) -> bool:
    """Whether each of these portraits differs from each other, as seen from one of the two at least."""
    distances = differences(portraits, detect, doubt).max(axis=(2, 3)) + np.eye(len(portraits))
    return bool((np.maximum(distances, distances.T) >= 1).all())
