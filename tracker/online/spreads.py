"""How widely each regime's values lie about its level."""

import math

import numpy as np

from tracker.inference.em import Estimate
from tracker.model.arithmetic import quantile
from tracker.model.jit import Floats, kernel
from tracker.model.steps import LEVEL, REVERSION


@kernel
def _measure(values: Floats, theta: Floats, smoothed: Floats, scratch: Floats, out: Floats) -> None:
    for i in range(len(theta)):
        level, pull = theta[i, LEVEL], 1.0 - math.exp(-math.exp(theta[i, REVERSION]))
        count = 0
        for j in range(len(values) - 1):
            if smoothed[i, j] > 0.5:
                heading = values[j] + (values[j + 1] - values[j]) / pull  # a tick on its way is not astray
                scratch[count] = min(abs(values[j + 1] - level), abs(heading - level))
                count += 1
        out[0, i], out[1, i] = quantile(scratch, count, 0.9) / 1.645 if count else 0.0, count


def measure_spreads(estimate: Estimate) -> Floats:
    """Each regime's spread in the sample, and its count of ticks there, as (2, regimes).

    A spread is a standard deviation read off the 90th percentile: the usual excursions count, spikes do not.
    """
    values, out = estimate.likelihood.sample.values, np.empty((2, len(estimate.theta)))
    _measure(values, estimate.theta, estimate.likelihood.smoothed, np.empty(len(values)), out)
    return out
