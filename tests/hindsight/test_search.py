from itertools import combinations, pairwise

import numpy as np
import pytest

from tracker.hindsight import search
from tracker.hindsight.cost import Cost
from tracker.hindsight.measure import Measure


def measure(values, random, slope_price, missing=0.0):
    """With uneven times and weights."""
    times = np.sort(random.random(len(values)))
    rows = np.flatnonzero(random.random(len(values)) >= missing)
    loudness = random.uniform(1, 2, len(rows))
    return Measure("level", 0, rows, times[rows], values[rows], 1.0, 1.0, loudness, slope_price)


def plain_cost(measures, start, stop):
    total = 0.0
    for each in measures:
        inside = (each.rows >= start) & (each.rows < stop)
        values, times, weights = each.values[inside], each.times[inside], each.weights()[inside]
        if len(values) > 1:
            fits = (np.polyfit(times, values, degree, w=np.sqrt(weights)) for degree in (0, 1))
            flat, sloping = (weights @ (values - np.polyval(fit, times)) ** 2 for fit in fits)
            total += min(flat, sloping + each.slope_price)
    return total


@pytest.mark.parametrize("seed", range(12))
def test_the_search_equals_brute_force(seed):
    random, rows, shortest = np.random.default_rng(seed), 14, 2 + seed % 2
    walks = random.normal(size=(2, rows)).cumsum(axis=1)
    measures = [measure(walks[0], random, 0.4), measure(walks[1], random, np.inf, missing=0.2)]
    costs = {pair: plain_cost(measures, *pair) for pair in combinations(range(rows + 1), 2)}
    every = ((0, *cuts, rows) for count in range(7) for cuts in combinations(range(1, rows), count))
    totals = {
        edges: sum(map(costs.get, pairwise(edges))) for edges in every if min(np.diff(edges)) >= shortest
    }
    cost = Cost(measures, rows)
    for price in (0.2, 1.0, 5.0):
        best = min(totals, key=lambda edges: totals[edges] + price * len(edges))
        found = tuple(search.partition(cost, price, shortest))
        assert totals[found] + price * len(found) == pytest.approx(totals[best] + price * len(best))
        assert totals[tuple(search.partition_into(cost, len(best) - 1, shortest))] == pytest.approx(
            totals[best]
        )


@pytest.mark.parametrize("seed", range(4))
def test_thinning_finds_the_cuts_of_the_full_search(seed, monkeypatch):
    random = np.random.default_rng(seed)
    levels = np.repeat(random.choice([-3, -1, 1, 3], 12).cumsum(), random.integers(20, 200, 12))[:1400]
    cost = Cost([measure(levels + random.normal(size=len(levels)), random, np.inf)], len(levels))
    full = search._cheapest(cost, np.arange(len(levels) + 1), 12.0, 5)
    monkeypatch.setattr(search, "EXACT", 100)
    assert search.partition(cost, 12.0, 5).tolist() == full.tolist()
