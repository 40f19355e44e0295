"""What kind of regimes a whole series has, and how many: EM proposes, and the one comparison decides."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.inference.clusters import plain_levels
from tracker.inference.comparison import Stretch, are_regimes, bar
from tracker.inference.distance import all_differ
from tracker.inference.em import Estimate
from tracker.inference.portraits import LEVEL, SPREAD, SWAY, TICKS, portray_rows, returns_of
from tracker.inference.sample import resolution
from tracker.inference.search import Search, predictive_log_likelihood
from tracker.inference.shape import gain_of_proportion, wanders
from tracker.model import rule
from tracker.model.checking import MOST_REGIMES
from tracker.model.coordinates import form_for
from tracker.model.families import STABLE
from tracker.model.jit import Ints

_GLIMPSE = 8  # EM iterations; enough to say which ticks belong to which regime


@dataclass(frozen=True)
class _Candidate:
    search: Search
    estimate: Estimate
    score: float
    apart: float  # in spreads


def _of_volatility(search: Search) -> Search:
    """The same search, for regimes that differ in their noise."""
    values = search.samples[0].values
    recent = values[-search.settings.window :]
    walks = wanders(recent, search.resolution)
    gain = (
        gain_of_proportion(values, np.zeros(len(values), np.int64), False)
        if walks and values.min() > 0
        else None
    )
    search = replace(search, form=form_for(search.form, walks), own_scales=True, wanders=walks)
    if gain is None or gain < -rule.BAR:
        return search
    logs = np.log(values)
    samples = [replace(sample, values=logs) for sample in search.samples]
    least = resolution(logs, np.empty(len(logs))) or search.resolution / values.max()
    return replace(search, samples=samples, resolution=least, proportional=True)


def _apart(stretch: Stretch, labels: Ints, size: int, by_volatility: bool) -> float:
    """How many spreads lie between the nearest levels. 0 unless every regime lasts and matters.

    It is infinite if the commonest keeps to its level and the others lie far from it, as in the scan.
    """
    if not are_regimes(labels, size, rule.BAR):
        return 0.0
    parts = [stretch.values[labels == regime, None] for regime in range(size)]
    seen = np.array([portray_rows(part, np.array([stretch.floor])) for part in parts])
    if by_volatility:
        return 1.0 * all_differ(seen, ["volatility"])
    seen[:, :, SWAY] = 0.0  # the comparison answers for slow drift
    rows = seen[np.argsort(seen[:, 0, LEVEL]), 0]
    usual, gaps = rows[rows[:, TICKS].argmax()], np.diff(rows[:, LEVEL])
    if not all_differ(seen, ["level"]):
        return 0.0
    far = np.sort(np.abs(rows[:, LEVEL] - usual[LEVEL]))[1] > rule.FAR * usual[SPREAD]
    if far and returns_of(usual) > rule.RETURNS and size == 2:
        return math.inf
    return float((2 * gaps / (rows[1:, SPREAD] + rows[:-1, SPREAD])).min())


def _candidate(search: Search, size: int, stretch: Stretch, own_scales: bool) -> _Candidate:
    estimate = replace(search, iterations=min(search.iterations, _GLIMPSE * size)).best_of_size(size)
    labels = estimate.labels
    if not (apart := _apart(stretch, labels, size, search.own_scales)):
        return _Candidate(search, estimate, -math.inf, 0.0)
    kinds = (
        [(False, True)] + [(True, True)] * own_scales
        if search.own_scales
        else [(True, False)] + [(True, True)] * (own_scales and apart < rule.PLAIN)
    )
    score = max(stretch.score_labels(labels, *kind) for kind in kinds)
    if apart < rule.PLAIN:  # a doubtful visit costs more to state than it gains, and a stiffer chain drops it
        likelihood = estimate.likelihood
        likelihood.expect(likelihood.at(estimate.theta), estimate.rates * rule.TRIM)
        score = max(score, *(stretch.score_labels(estimate.labels, *kind) for kind in kinds))
        likelihood.expect(likelihood.at(estimate.theta), estimate.rates)
    return _Candidate(search, estimate, score, apart)


def _grown(
    search: Search, first: _Candidate, stretch: Stretch, own_scales: bool, needed: float, beyond_doubt: float
) -> _Candidate:
    """Try the next two counts beyond the best so far, and on to that of the values' clusters.

    With many levels, the counts short of the true one can all be about as bad.
    """
    values, best = search.samples[0].values, first
    clusters = 0 if search.own_scales else len(plain_levels(values, stretch.floor * stretch.unit)[0])
    for size in range(2, min(MOST_REGIMES, len(values) // 10) + 1):
        if size <= len(best.estimate.theta) + 2 or size == clusters:
            rival = _candidate(search, size, stretch, own_scales)
            if rival.apart > beyond_doubt or rival.score > best.score + needed * (
                size - len(best.estimate.theta)
            ):
                best = rival
    return best


def _only_jumps(rival: _Candidate, best: _Candidate) -> bool:
    """Stable tails can be heavier than the comparison's, which then takes their jumps for volatility."""
    if rival.search.form.family != STABLE or rival.search.proportional:
        return False
    return predictive_log_likelihood(rival.estimate) < predictive_log_likelihood(best.estimate)


def choose(search: Search, size: int | None) -> tuple[Search, Estimate]:
    """The best fit with `size` regimes, or with as many as the comparison allows.

    Levels that are plainly apart, and win the comparison, outrank regimes of volatility.
    """
    settings = search.settings
    scales = "volatility" in settings.detect and not settings.paper and search.natural_box is None
    if size == 1 or (size and not scales):
        return search, search.best_of_size(size)
    louder = _of_volatility(search) if scales else search
    stretch = Stretch.of(louder.samples[0].values)
    assert stretch
    # One look at a whole file is one test, where a tracker makes one on every tick: half the bar will do.
    needed = bar(rule.caution(settings.sensitivity)) / 2
    unchanged = stretch.score_labels(np.zeros(len(stretch.values), np.int64), False, False)
    single = None if size else _Candidate(search, search.best_of_size(1), unchanged, 0.0)

    beyond_doubt = 2 * rule.PLAIN if louder.wanders else rule.SLICES  # such gaps need no jump to show them

    def best_of(kind: Search) -> _Candidate:
        own_scales = scales and not louder.wanders
        if single:
            return _grown(kind, single, stretch, own_scales, needed, beyond_doubt)
        return _candidate(kind, size or 0, stretch, own_scales)

    best = best_of(search if "level" in settings.detect or not scales else louder)
    stands = best.score > unchanged + needed or best.apart > beyond_doubt
    if scales and not (best.search.own_scales or (stands and best.apart > rule.PLAIN)):
        rival = best_of(louder)
        if rival.score > max(best.score, unchanged) + needed or (
            louder.wanders and not stands and not single
        ):
            best = best if stands and _only_jumps(rival, best) else rival
    return best.search, best.search.finish(best.estimate)
