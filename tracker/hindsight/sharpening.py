"""Within its interval, a cut moves to where rows stop resembling one piece and start resembling the next.

Squares place a cut poorly if the values lie in bands, as those of a benchmark with two modes do, or if a
sensor sticks. Here each piece's own residuals say what is usual in it, whatever their distribution.
"""

from collections.abc import Sequence

import numpy as np

from tracker.hindsight.column import Column
from tracker.hindsight.lines import fit_lines
from tracker.hindsight.measure import rows_per_independent
from tracker.model.jit import Floats, Ints

SAMPLE = 60  # quantiles that stand for a piece. One with fewer rows outside the intervals tells too little.
NEIGHBOURS = 6
MARGIN = 4.0  # in log-likelihood, by which another row must win where a cut's price is 1


def sharpened(columns: Sequence[Column], edges: Ints, intervals: Ints, shortest: int, price: float) -> Ints:
    edges = edges.copy()
    for cut, (first, last) in enumerate(intervals.tolist(), 1):
        start, stop = edges[cut - 1], edges[cut + 1]
        first, last = max(first, start + shortest), min(last, stop - shortest)
        if first < last:
            leanings = sum(_leanings(column, np.array([start, first, last, stop])) for column in columns)
            likelihoods = np.append(0, np.cumsum(leanings))
            if likelihoods.max() > likelihoods[edges[cut] - first] + MARGIN * price:
                edges[cut] = first + likelihoods.argmax()
    return edges


def _leanings(column: Column, bounds: Ints) -> Floats:
    """For each row between the two inner bounds: the log of how much likelier it is in the earlier piece."""
    start, first, last, stop = np.searchsorted(column.rows, bounds)
    leanings = np.zeros(bounds[2] - bounds[1])
    if min(first - start, stop - last) >= SAMPLE:
        doubtful = slice(first, last)
        before, after = (
            _residuals(column, sure, doubtful) for sure in (slice(start, first), slice(last, stop))
        )
        repeats = max(rows_per_independent(own, 0.999) for own, _ in (before, after))
        leanings[column.rows[doubtful] - bounds[1]] = np.log(_reach(*after) / _reach(*before)) / repeats
    return leanings


def _residuals(column: Column, sure: slice, doubtful: slice) -> tuple[Floats, Floats]:
    """Of both stretches, from the line of the sure one, in units of the furthest stray."""
    values, times = column.despiked, column.times
    line = fit_lines(values[sure], times[sure], np.array([0, sure.stop - sure.start]))
    own, others = (
        (values[rows] - line.means - line.slopes * (times[rows] - line.middles)) / column.stray
        for rows in (sure, doubtful)
    )
    return own, others


def _reach(own: Floats, others: Floats) -> Floats:
    """How far each of the others must reach to take in a few of a piece's own: one over their density."""
    sample = np.sort(own)[np.linspace(0, len(own) - 1, SAMPLE).astype(int)]
    reaches = np.maximum(others[:, None] - sample[:-NEIGHBOURS], sample[NEIGHBOURS:] - others[:, None])
    return reaches.min(axis=1) + 1e-3
