"""Where EM may start: blocks of rows, clustered by their levels, their noise or their correlations."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2

from tracker.inference.joint.em import Estimate, Expectation, Problem, maximise, run_em
from tracker.inference.joint.scores import standardised, tamed
from tracker.inference.joint.steps import BEFORE, VALUE
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import Regimes

_DRAWS = 3  # of k-means, for each kind of start
_GLIMPSE = 3  # EM iterations; enough to tell a good start from a poor one


def _block_means(scores: Floats, length: int) -> Floats:
    return np.add.reduceat(scores, np.arange(0, len(scores), length))[: len(scores) // length] / length


def _clustered(features: Floats, size: int, random: np.random.Generator) -> Ints:
    """The tightest of a few draws."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster only makes a poor start
        draws = [kmeans2(features, size, minit="++", seed=random) for _ in range(_DRAWS)]
    return min(draws, key=lambda draw: ((features - draw[0][draw[1]]) ** 2).sum())[1]


class Starts:
    """Of one sample, for any count of regimes."""

    def __init__(self, problem: Problem, one: Regimes, detect: Collection[str]) -> None:
        values, before = problem.steps[VALUE].T, problem.steps[BEFORE].T
        self.problem, self.one, self._rows = problem, one, len(values)
        self._features: list[tuple[Floats, int]] = []
        if "level" in detect and (anchored := one.moves & ~one.wanders).any():
            scores = tamed(standardised(values[:, anchored]))
            self._add(scores, rule.LASTING)
            # A direction in which the rows hardly scatter may be the one that tells the regimes apart.
            sizes, axes = np.linalg.eigh(np.atleast_2d(np.cov(np.diff(scores, axis=0).T)))
            self._add(scores @ axes / np.sqrt(sizes + rule.TRIM**2 * sizes.max() + 1e-12), rule.LASTING)
        if "volatility" in detect or not self._features:
            misses = standardised((values - one.memory * before)[:, one.moves])
            self._add(np.log(np.abs(misses) + rule.DRIFT), rule.VOLATILITY_STAY)
            if misses.shape[1] > 1:
                (a, b), signs = np.triu_indices(misses.shape[1], 1), np.tanh(misses)
                self._add(signs[:, a] * signs[:, b], rule.VOLATILITY_STAY)

    def _add(self, scores: Floats, length: int) -> None:
        length = max(min(length, self._rows // (4 * rule.LASTING)), 1)
        self._features.append((_block_means(scores, length), length))

    def _labellings(self, size: int, seed: int) -> Iterator[Ints]:
        random, rows, usable = np.random.default_rng(seed), np.arange(self._rows), False
        for features, length in self._features:
            if len(np.unique(features @ random.random(features.shape[1]))) >= size:
                usable = True
                yield _clustered(features, size, random)[np.minimum(rows // length, len(features) - 1)]
        if not usable:
            yield rows * size // self._rows

    def _settled(self, labels: Ints, size: int) -> Estimate:
        regimes = self.one.picked([0] * size)
        regimes.rates = (1 - np.eye(size)) / rule.FIRST_STAY
        told = replace(self.problem, leanings=np.where(labels == np.arange(size)[:, None], 1.0, 1e-30))
        for _ in range(2):  # the levels, and then the noise about them
            regimes = maximise(Expectation(told, regimes), regimes)
        return run_em(self.problem, regimes, _GLIMPSE, 0.0)

    def best(self, size: int, seeds: range) -> Estimate:
        tried = (self._settled(labels, size) for seed in seeds for labels in self._labellings(size, seed))
        return max(tried, key=lambda estimate: estimate.expected.objective)
