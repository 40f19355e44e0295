"""The one comparison: does a stretch of ticks fit better with one more regime than without?

Births, splits, merges and the count in `fit` each describe the stretch in two ways, and ask for their scores.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from tracker.inference import robust
from tracker.inference.regression import FREE, NONE, SPARE_ROWS, WALK, best_score
from tracker.model import rule
from tracker.model.arithmetic import clip, total_of
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.joint.regimes import Flags

_FARTHEST = 1e8  # usual moves; keeps the regression's sums of squares exact enough


class Profile(NamedTuple):
    """What a run of ticks is like."""

    level: float
    spread: float  # of the values about the level
    noise: float  # the size of a move from one tick to the next
    ticks: float


def profile(values: Floats, floor: float, trim: float | None = None) -> Profile:
    level, spread, noise = robust.summarise(
        values, trim or rule.TRIM, rule.BURST, rule.LASTING - 1, np.empty(len(values))
    )
    return Profile(level, math.hypot(spread, floor), math.hypot(noise, floor, floor), len(values))


def slope_of(values: Floats, times: Floats, floor: float) -> tuple[float, float]:
    """The slope, and the nats that speak for its being steady."""
    return robust.steady_slope(values, times, floor, np.empty(len(values) + 2 * robust.BLOCKS))


def line(count: int) -> Floats:
    """From 0 to 1."""
    return np.arange(float(count)) / (count - 1)


def bar(caution: float) -> float:
    return rule.BAR * caution


@kernel
def _restate(values: Floats, centre: float, unit: float, out: Floats) -> None:
    for j in range(len(values)):
        out[j] = clip((values[j] - centre) / unit, -_FARTHEST, _FARTHEST)


class Stretch(msgspec.Struct, frozen=True):
    """Consecutive ticks, less `centre` and in units of a usual move, so that no unit of the data matters."""

    values: Floats
    clean: Floats  # without spikes
    floor: float  # the noise of rounding
    centre: float
    unit: float
    exact: bool  # the values are held, and have shown no noise

    @classmethod
    def of(cls, values: Floats, rounding: float = 0.0) -> "Stretch | None":
        """None if the values never move. `rounding` is that seen in other ticks of the series."""
        smallest, floor = robust.rounding(values, rule.LASTING)
        if not smallest:
            return None
        clean = np.empty(len(values))
        usual = robust.usual_move(values, rule.TRIM, clean)
        unit, floor = max(usual, smallest) * robust.OFF_GRID, max(floor, rounding)
        robust.remove_spikes(values, rule.SPIKE * unit, rule.LASTING, clean)
        centre, restated = clean.item(len(values) // 2), np.empty(len(values))
        _restate(values, centre, unit, restated)
        _restate(clean, centre, unit, clean)
        exact = not usual and floor < rule.TRIM * unit
        return cls(restated, clean, max(floor / unit, 1 / _FARTHEST), centre, unit, exact)

    def score(
        self,
        pulls: tuple[Floats, ...] = (),
        jumps: tuple[Floats, ...] = (),
        guesses: tuple[float, ...] = (),
        groups: Floats | None = None,
        memories: tuple[int, ...] = (FREE, NONE),
    ) -> float:
        """The log-likelihood of the generous model, less ½ log n a parameter.

        The series is pulled towards the features in `pulls`, and moves at once with those in `jumps`, by
        about `guesses`. Each row of `groups` marks ticks with a scale of their own.
        """
        steps, count = len(self.values) - 1, 1 + len(pulls) + len(jumps)
        features = np.empty((count, steps + 1))
        features[0] = 1.0
        for row, feature in enumerate((*pulls, *jumps), 1):
            features[row] = feature
        groups = features[:1] if groups is None else groups
        work = np.empty((2 * count + SPARE_ROWS, steps))
        system = np.empty((count + 4 + len(groups), count + 3))
        model = (features, np.array(guesses, float), groups, memories[0], memories[-1])
        return best_score(self.values, self.clean, *model, self.floor, rule.SLOW_MEAN, work, system)

    def reverts(self, bars: float = 1.0) -> bool:
        """Whether the values are pulled back to a level by more than a random walk would seem to be."""
        return self.score() - self.score(memories=(WALK,)) > bars * rule.BAR

    def score_labels(
        self, labels: Ints, levels: bool, scales: bool, memories: tuple[int, ...] = (FREE, NONE)
    ) -> float:
        """The score if each label has its own level, or scale, or both; less the cost of the labels."""
        counts = np.bincount(labels)
        (present,) = counts.nonzero()
        if len(present) == 1:
            return max(self.score(memories=memories), self.score((line(len(labels)),), memories=memories))
        members = (labels == present[:, None]).astype(float)
        groups = members if scales else None
        if not levels:
            return self.score(groups=groups, memories=memories) - cost_of(labels)
        means = members @ self.clean / counts[present]
        others, guesses = tuple(members[1:]), tuple(means[1:] - means[0])
        shapes = (
            self.score(others, (), (), groups, memories),
            self.score((), others, guesses, groups, memories),
        )
        return max(shapes) - cost_of(labels)


def gain_of_labels(values: Floats, floor: float, labels: Ints, rival: Ints) -> float:
    """The nats by which these labels, each with a level and a scale, tell the values better than a rival."""
    stretch = Stretch.of(values, floor)
    return (
        stretch.score_labels(labels, True, True) - stretch.score_labels(rival, True, True) if stretch else 0.0
    )


def gain_of_step(values: Floats, floor: float, ticks: int) -> float:
    """The nats by which a step before the last so many ticks tells the values better than no change."""
    if not (stretch := Stretch.of(values, floor)):
        return 0.0
    after = (np.arange(len(values)) >= len(values) - ticks).astype(np.int64)
    stepped = max(stretch.score_labels(after, True, scales) for scales in (False, True))
    return stepped - stretch.score_labels(0 * after, True, False)


@kernel
def _count_moves(labels: Ints, moves: Floats) -> None:
    length = 0
    for j in range(1, len(labels)):
        length += 1
        if labels[j] != labels[j - 1]:
            moves[labels[j - 1], labels[j - 1]] += length - 1
            moves[labels[j - 1], labels[j]] += 1
            length = 0
    moves[labels[len(labels) - 1], labels[len(labels) - 1]] += length


@kernel
def _entropy(counts: Floats) -> float:
    """The nats that it takes to tell draws with these counts, row by row."""
    nats = 0.0
    for i in range(len(counts)):
        draws = total_of(counts[i])
        for k in range(counts.shape[1]):
            if counts[i, k]:
                nats -= counts[i, k] * math.log(counts[i, k] / draws)
    return nats


@kernel
def _count_visits(labels: Ints, shortest: int, visits: Floats) -> None:
    length = 0
    for j in range(len(labels)):
        length = length + 1 if labels[j] == labels[max(j - 1, 0)] else 1
        if length == shortest:
            visits[labels[j]] += 1


def moves_between(labels: Ints, size: int = 0) -> Floats:
    """(size, size): how often each label follows each."""
    size = size or labels.item(labels.argmax()) + 1
    moves = np.zeros((size, size))
    _count_moves(np.ascontiguousarray(labels, np.int64), moves)
    return moves


def visits_to(labels: Ints, size: int, shortest: int = 1) -> list[float]:
    """How many runs of at least `shortest` ticks each label has."""
    visits = np.zeros(size)
    _count_visits(np.ascontiguousarray(labels, np.int64), shortest, visits)
    return visits.tolist()


def cost_of(labels: Ints) -> float:
    """The nats that it takes to say when each label holds, as a Markov chain."""
    return _entropy(moves_between(labels))


def persistence_of(labels: Ints) -> float:
    """The nats by which labels stay longer than chance. Without any they are one noise with several modes."""
    moves = moves_between(labels)
    totals = moves.sum(axis=0)
    stays_more = moves.trace() * (len(labels) - 1) > totals @ totals
    return (_entropy(totals[None]) - _entropy(moves)) * bool(stays_more)


def outlast_spikes(labels: Ints, size: int) -> Flags:
    """Whether each label holds for longer than a spike does. Amid quick switching, short stays will do."""
    ticks, visits = np.bincount(labels, minlength=size), np.array(visits_to(labels, size))
    lasting = (ticks >= 2 * visits) & (np.array(visits_to(labels, size, rule.LASTING)) > 0)
    as_the_rest = (visits >= rule.LASTING) & (2 * ticks * visits.sum() > visits * len(labels))
    return lasting | (as_the_rest & (len(labels) < rule.LASTING * visits.sum()))


def are_regimes(labels: Ints, size: int, needed: float) -> bool:
    """Whether each label outlasts a spike, and all hold for `needed` nats longer than chance."""
    return bool(outlast_spikes(labels, size).all()) and persistence_of(labels) > needed
