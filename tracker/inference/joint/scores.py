"""Columns on a common scale, from which a fit starts."""

import numpy as np

from tracker.inference.comparison import profile
from tracker.model import rule
from tracker.model.jit import Floats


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
