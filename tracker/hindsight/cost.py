"""What a piece costs: the weighted squares that a flat or a straight line leaves in each measure."""

from collections.abc import Sequence

import numpy as np

from tracker.hindsight.measure import Measure
from tracker.model.jit import Floats, Ints, inner, kernel

WEIGHT, VALUE, TIME, TIME_SQUARED, TIME_VALUE = range(5)
_ROUNDING = 1e-12  # of a running sum; a smaller difference of two is not to be trusted


class Cost:
    """Any piece's cost in constant time, from running sums.

    A measure may slope within a piece if that saves more than its slope price. The sum of the squared values
    is left out, as every partition has the same.
    """

    def __init__(self, measures: Sequence[Measure], length: int) -> None:
        self.length = length
        self.slope_prices = np.array([measure.slope_price for measure in measures])
        self.sums = np.zeros((length + 1, len(measures), 5))
        for place, measure in enumerate(measures):
            _accumulate(measure.rows, measure.times, measure.values, measure.weights(), self.sums, place)

    def savings(self, edges: Ints) -> Floats:
        """(cuts, measures): how much more the pieces would cost without each inner edge."""
        savings = np.empty((len(edges) - 2, len(self.slope_prices)))
        _fill_savings(self.sums, self.slope_prices, edges, savings)
        return savings

    def total_savings(self, edges: Ints) -> Floats:
        return np.einsum("ij->i", self.savings(edges))  # several times as fast as `sum` on so few columns

    def of_cutting(self, start: int, stop: int, shortest: int, scales: Floats) -> Floats:
        """The cost of this stretch in two pieces, for each cut from `shortest` on. Measures are scaled."""
        costs = np.zeros(stop - start - 2 * shortest + 1)
        _add_halves(self.sums, self.slope_prices, start, start + shortest, stop, scales, costs)
        return costs


@inner(inline=True)
def piece_cost(sums: Floats, slope_prices: Floats, start: int, stop: int, measure: int) -> float:
    weight = sums[stop, measure, WEIGHT] - sums[start, measure, WEIGHT]
    if weight <= _ROUNDING * sums[stop, measure, WEIGHT]:
        return 0.0
    total = sums[stop, measure, VALUE] - sums[start, measure, VALUE]
    mean = total / weight
    if slope_prices[measure] == np.inf:
        return -total * mean
    time = sums[stop, measure, TIME] - sums[start, measure, TIME]
    spread = sums[stop, measure, TIME_SQUARED] - sums[start, measure, TIME_SQUARED] - time * time / weight
    if spread <= _ROUNDING * sums[stop, measure, TIME_SQUARED]:
        return -total * mean
    tilt = sums[stop, measure, TIME_VALUE] - sums[start, measure, TIME_VALUE] - time * mean
    return -total * mean - max(tilt * tilt / spread - slope_prices[measure], 0.0)


@kernel
def _fill_savings(sums: Floats, slope_prices: Floats, edges: Ints, savings: Floats) -> None:
    for cut in range(len(savings)):
        start, row, stop = edges[cut], edges[cut + 1], edges[cut + 2]
        for measure in range(len(slope_prices)):
            apart = _halves(sums, slope_prices, start, row, stop, measure)
            savings[cut, measure] = piece_cost(sums, slope_prices, start, stop, measure) - apart


@kernel
def _add_halves(
    sums: Floats, slope_prices: Floats, start: int, first: int, stop: int, scales: Floats, costs: Floats
) -> None:
    for cut in range(len(costs)):
        for measure in range(len(slope_prices)):
            costs[cut] += scales[measure] * _halves(sums, slope_prices, start, first + cut, stop, measure)


@inner(inline=True)
def _halves(sums: Floats, slope_prices: Floats, start: int, row: int, stop: int, measure: int) -> float:
    before = piece_cost(sums, slope_prices, start, row, measure)
    return before + piece_cost(sums, slope_prices, row, stop, measure)


@kernel
def _accumulate(
    rows: Ints, times: Floats, values: Floats, weights: Floats, sums: Floats, measure: int
) -> None:
    """A row that is not among `rows` adds nothing."""
    at = 0
    for row in range(len(sums) - 1):
        weight, time, value = 0.0, 0.0, 0.0
        if at < len(rows) and rows[at] == row:
            weight, time, value = weights[at], times[at], values[at]
            at += 1
        sums[row + 1, measure, WEIGHT] = sums[row, measure, WEIGHT] + weight
        sums[row + 1, measure, VALUE] = sums[row, measure, VALUE] + weight * value
        sums[row + 1, measure, TIME] = sums[row, measure, TIME] + weight * time
        sums[row + 1, measure, TIME_SQUARED] = sums[row, measure, TIME_SQUARED] + weight * time * time
        sums[row + 1, measure, TIME_VALUE] = sums[row, measure, TIME_VALUE] + weight * time * value
