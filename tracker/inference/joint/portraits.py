"""What some rows are like, column by column, and how far apart two such portraits are."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.joint.em import usable
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.joint.regimes import Flags, Regimes, spreads_at_rest

_TWINS = 0.95  # beyond this, one correlation is as good as another


class Portrait(NamedTuple):
    """In working units. A column with no value has NaN for its level."""

    level: Floats
    spread: Floats  # of the values about the level
    noise: Floats  # the size of a move from one row to the next
    slope: Floats  # NaN where the rows have not been asked
    correlation: Floats
    ticks: Floats  # that hold each column
    pace: int  # the rows that make a tick

    @property
    def freshness(self) -> Floats:
        """The share of a tick's deviation that is news: 1 for independent ticks, and near 0 for slow ones."""
        return np.minimum(self.pace * self.noise / self.spread / math.sqrt(2), 1.0) ** 2


def standardised(values: Floats) -> Floats:
    """(n, columns), less each column's level and over its spread; 0 for a gap."""
    out = np.zeros(values.shape)
    for column, series in enumerate(values.T):
        if len(present := series[taken := series == series]) > 1:
            level, spread, *_ = profile(present, 0.0)
            out[taken, column] = (present - level) / (spread or np.ptp(present) or 1.0)
    return out.clip(-1e9, 1e9)


def tamed(scores: Floats) -> Floats:
    """Wild rows are cut down, and keep their direction."""
    return scores / np.sqrt(1 + (scores * scores).mean(axis=1, keepdims=True) / rule.PLAIN)


def correlation_of(scores: Floats) -> Floats:
    """Shrunk towards none, the more so the fewer the rows."""
    count, width = scores.shape
    products = scores.T @ scores + 1e-9 * np.eye(width)
    sizes = np.sqrt(products.diagonal())
    return usable((count * products / np.outer(sizes, sizes) + np.eye(width)) / (count + 1))


def portrait_of(values: Floats, memory: Floats, floors: Floats, pace: int = 1) -> Portrait:
    """Of rows (n, columns) that follow each other, or nearly all do. So many rows count as one."""
    profiles = np.tile([math.nan, 1.0, 1.0, 0.0], (values.shape[1], 1))
    for column, series in enumerate(values.T):
        if len(series := series[series == series]):
            profiles[column] = profile(series, floors.item(column) or 1e-300)
    level, spread, noise, rows = profiles.T
    misses = tamed(standardised(values[1:] - memory * values[:-1]))
    return Portrait(level, spread, noise, level + math.nan, correlation_of(misses), rows / pace, pace)


def implied_looks(regimes: Regimes) -> Floats:
    """(regimes, 2, columns): the spread and the noise that the parameters imply."""
    volatility = np.maximum(regimes.volatility, 1e-300)
    noise = volatility * np.sqrt(2 / (1 + regimes.memory))
    return np.stack([spreads_at_rest(volatility, regimes.memory), noise], axis=1)


def portrait_at(regimes: Regimes, regime: int, looks: Floats, pace: int) -> Portrait:
    rows = np.where(regimes.moves, math.inf, 0.0)
    spread, noise = looks[regime]
    return Portrait(
        regimes.levels[regime], spread, noise, regimes.slopes[regime], regimes.correlation[regime], rows, pace
    )


def level_units(spreads: Floats, noises: Floats, leaps: Floats, pace: int) -> Floats:
    """A slow column strays far by itself, so its level says little, unless it is known to leap."""
    return spreads * np.where(leaps > rule.PLAIN * spreads, 1.0, np.maximum(spreads / noises / pace, 1.0))


@dataclass(frozen=True)
class Yardstick:
    """What counts as a difference."""

    anchored: Flags  # the columns that have a level
    detect: Collection[str]
    widths: Floats  # the columns' usual spreads, so that a wide regime does not seem near to everything
    slack: Floats | float = 0.0  # by column, a move of the level that counts for nothing

    def units(self, visit: Portrait) -> Floats:
        """The same for every regime that the visit is held against."""
        return np.maximum(self.widths, visit.spread)

    def gaps(self, one: Portrait, other: Portrait) -> Floats:
        """Between the levels, in spreads."""
        gaps = np.nan_to_num(other.level - one.level) * (self.anchored & ("level" in self.detect))
        gaps = np.sign(gaps) * np.maximum(np.abs(gaps) - self.slack, 0.0)
        units = self.units(other)
        return gaps.clip(-1e9 * units, 1e9 * units) / units

    def precision(self, known: Portrait) -> Floats:
        """Of the gaps. The noise's correlation says little about that of slow columns' levels."""
        fresh = np.sqrt(known.freshness) * self.anchored
        correlation = known.correlation * np.outer(fresh, fresh)
        np.fill_diagonal(correlation, 1.0)
        return np.linalg.inv(correlation)

    def differences(self, known: Portrait, visit: Portrait, doubt: float = 0.0) -> dict[str, Floats]:
        """By aspect and column, where 1 is what matters. `doubt` standard errors count for nothing."""
        rows = np.minimum(known.ticks, visit.ticks)
        enough, ratio = rows >= 2 * rule.LASTING, math.log(rule.VOLATILITY_MATTERS)
        independent = np.maximum(known.freshness / (2 - known.freshness) * rows, 1.0)
        error, slow_error = doubt / np.sqrt(np.maximum(rows, 1)), doubt / np.sqrt(independent)
        gaps, precision = self.gaps(known, visit), self.precision(known)
        # Each column's share of the whole distance, which is the larger where its twins have kept still.
        level = np.sqrt(np.maximum(gaps * (precision @ gaps), gaps**2 / len(gaps))) - slow_error
        louder = np.abs(np.log(visit.noise) - np.log(known.noise)) - error
        pairs = np.abs(
            np.subtract(*(np.arctanh(each.correlation.clip(-_TWINS, _TWINS)) for each in (known, visit)))
        )
        pairs = (pairs - np.maximum.outer(error, error)) * np.outer(*[rows >= rule.VOLATILITY_STAY] * 2)
        steepest = np.maximum(np.abs(known.slope), np.abs(visit.slope)) + 1e-300
        noisy = "volatility" in self.detect
        found = {
            "level": level / rule.LEVEL_MATTERS,
            "volatility": np.minimum(louder * enough * noisy / ratio, rule.PLAIN),
            "trend": np.nan_to_num(np.abs(known.slope - visit.slope) / steepest)
            * ("trend" in self.detect)
            / ratio,
            "correlation": np.minimum(pairs.max(axis=1) * noisy / ratio, rule.PLAIN),
        }
        return {aspect: np.maximum(sizes, 0.0) for aspect, sizes in found.items()}

    def distance(self, known: Portrait, visit: Portrait, doubt: float = 0.0) -> float:
        """Below 1, they are the same. Levels add up over the columns, and so outrank the rest."""
        found = self.differences(known, visit, doubt)
        return math.hypot(*found.pop("level"), max(sizes.max() for sizes in found.values()))

    def account(self, old: Portrait, new: Portrait) -> tuple[list[str], list[int]]:
        """The aspects and the columns that differ, the most telling column first."""
        for doubt in (rule.DOUBT, 1.0, 0.0):  # what is beyond doubt; failing that, what comes nearest
            found = self.differences(old, new, doubt)
            if (sizes := np.array(list(found.values()))).max() >= 1:
                break
        share = rule.TRIM if doubt == rule.DOUBT else 0.5
        enough = min(max(1.0, sizes.max() * share), sizes.max() * (1 - rule.TRIM)) or math.inf
        telling = sizes.max(axis=0)
        aspects = [aspect for aspect, each in found.items() if each.max() >= enough]
        return aspects, [int(c) for c in np.argsort(-telling, kind="stable") if telling[c] >= enough]
