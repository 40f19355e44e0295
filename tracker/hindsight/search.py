"""The cheapest partition, where each cut has a price. Edges are the rows at which pieces begin, and the end.

Up to `EXACT` rows it is the true optimum, by optimal partitioning with the pruning of Killick, Fearnhead and
Eckley (2012). That is quadratic where changes are few, so a longer series is first thinned to candidates.
"""

from itertools import pairwise

import numpy as np

from tracker.hindsight.cost import Cost, piece_cost
from tracker.model.jit import Floats, Ints, kernel

EXACT = 700
_HALVINGS = 24  # of the range of prices, when a count of pieces is asked for


def partition(cost: Cost, price: float, shortest: int) -> Ints:
    candidates = _candidates(cost, price)
    edges = _cheapest(cost, candidates, price, shortest)
    if len(candidates) > cost.length:
        return edges
    # Candidates miss a cut by a few rows, so two may have stood in for one, or a faint one gone unused.
    edges = _placed(cost, edges, shortest)
    more = [
        _best_cut(cost, start, stop, shortest)
        for start, stop in pairwise(edges)
        if stop - start >= 2 * shortest
    ]
    candidates = np.union1d(candidates, [*edges, *more])
    return _placed(cost, _cheapest(cost, candidates, price, shortest), shortest)


def partition_into(cost: Cost, pieces: int, shortest: int) -> Ints:
    """That many pieces, or as many as differ at all."""
    low, high = -30.0, 40.0  # powers of two
    edges = None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        found = partition(cost, 2**middle, shortest)
        if len(found) == pieces + 1:
            return found
        if len(found) > pieces + 1:
            low, edges = middle, found
        else:
            high = middle
    if edges is None:
        return found
    while len(edges) > pieces + 1:  # no price gives that count, as when two cuts only pay together
        edges = np.delete(edges, 1 + cost.total_savings(edges).argmin())
    return _placed(cost, edges, shortest)


def _candidates(cost: Cost, price: float) -> Ints:
    """Round by round, the weaker of each two neighbours goes, unless it is worth its price."""
    edges = np.arange(cost.length + 1)
    while np.count_nonzero((savings := cost.total_savings(edges)) < price) >= EXACT:
        firsts = np.arange(0, len(savings) - 1, 2)
        weaker = firsts + (savings[1::2] < savings[:-1:2])
        weaker = weaker[savings[weaker] < price]
        # Two edges around one change are each weak because of the other, so they never go together.
        edges = np.delete(edges, 1 + weaker[np.diff(weaker, prepend=-2) > 1])
    return edges


def _placed(cost: Cost, edges: Ints, shortest: int) -> Ints:
    """Each cut in turn moves to the best row between its neighbours."""
    edges = edges.copy()
    for cut in range(1, len(edges) - 1):
        edges[cut] = _best_cut(cost, edges[cut - 1], edges[cut + 1], shortest)
    return edges


def _best_cut(cost: Cost, start: int, stop: int, shortest: int) -> int:
    return (
        start
        + shortest
        + int(cost.of_cutting(start, stop, shortest, np.ones(len(cost.slope_prices))).argmin())
    )


def _cheapest(cost: Cost, candidates: Ints, price: float, shortest: int) -> Ints:
    count = len(candidates)
    previous, starts, beaten = (np.zeros(count, np.int64) for _ in range(3))
    least, totals = np.zeros(count), np.zeros(count)
    _search(
        cost.sums, cost.slope_prices, candidates, price, shortest, previous, least, starts, totals, beaten
    )
    path = [count - 1]
    while path[-1]:
        path.append(previous[path[-1]])
    return candidates[path[::-1]]


@kernel
def _search(
    sums: Floats,
    slope_prices: Floats,
    edges: Ints,
    price: float,
    shortest: int,
    previous: Ints,
    least: Floats,
    starts: Ints,
    totals: Floats,
    beaten: Ints,
) -> None:
    """Fills `least`, the cost of the best partition up to each edge, and `previous`, its last piece's start.

    `starts` lists the edges at which a last piece may still begin, and `totals` what each would cost.
    `beaten` is the row at which an edge fell too far behind ever to win, or 0.
    """
    slack = price  # a cut can raise the cost by no more than this, if both halves pay for a slope
    for measure in range(len(slope_prices)):
        slack += slope_prices[measure] if slope_prices[measure] < np.inf else 0.0
    count = 1
    for stop in range(1, len(edges)):
        least[stop], worst = np.inf, 0
        for place in range(count):
            start = starts[place]
            totals[place] = -np.inf
            if edges[stop] - edges[start] >= shortest:
                total = least[start] + price
                for measure in range(len(slope_prices)):
                    total += piece_cost(sums, slope_prices, edges[start], edges[stop], measure)
                if total < least[stop]:
                    least[stop], previous[stop] = total, start
                totals[place] = total
            worst = place if totals[place] > totals[worst] else worst
        kept = 0
        for place in range(count):
            start = starts[place]
            if not beaten[start] and totals[place] > least[stop] + slack:
                beaten[start] = edges[stop]
            is_replaced = beaten[start] > 0 and edges[stop] - beaten[start] >= shortest
            if not is_replaced and not (count > 2 * EXACT and place == worst):  # the cap keeps time linear
                starts[kept] = start
                kept += 1
        starts[kept] = stop
        count = kept + (least[stop] < np.inf)
