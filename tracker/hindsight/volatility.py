"""Changes of volatility: the size of each move. Its square root has light tails, whatever the noise has."""

import numpy as np

from tracker.hindsight.column import Column, robust_size, running_median, usual_size
from tracker.hindsight.measure import Measure, evidence_for

STRICTNESS, FEW_ROWS = 5.0, 40  # more than for the level: volatility comes in bursts, which are no pieces
_STRETCH = 21  # rows


def volatility_measure(column: Column) -> Measure:
    moves = np.diff(column.values)
    sizes = np.abs(moves - running_median(moves, _STRETCH))  # a trend is not volatility
    sizes = np.concatenate([sizes[:1], sizes])
    usual = np.maximum(robust_size(sizes), 1.5 * running_median(sizes, _STRETCH))
    roots = np.sqrt(np.minimum(sizes, 3 * usual))  # nor is a spike, or a step
    return Measure(
        "volatility",
        column.place,
        column.rows,
        column.times,
        roots - roots.mean(),
        evidence=evidence_for(len(roots), STRICTNESS, FEW_ROWS),
        # No less than Gaussian noise would have, also where most rows are still and the rest are bursts.
        noise=max(0.1 * usual_size(moves), 0.3 * roots.var()),
    )
