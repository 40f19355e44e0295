"""How widely each regime's values lie about its level, and how far they move."""

import math

import numpy as np

from tracker.inference.robust import trimmed_size
from tracker.model import rule
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.steps import LEVEL
from tracker.online.state.record import TrackerState


@kernel
def _measure(paths: Floats, theta: Floats, labels: Ints, trim: float, scratch: Floats, out: Floats) -> None:
    for i in range(len(theta)):
        values, level, count = paths[min(i, len(paths) - 1)], theta[i, LEVEL], 0
        for j in range(1, len(values)):
            if labels[j] == i:
                move, scratch[0, count] = values[j] - values[j - 1], values[j] - level
                scratch[1, count] = move if labels[j - 1] == i else 1.5 * scratch[0, count]
                count += 1
        for row in range(2):
            out[i, row] = trimmed_size(scratch[row], count, trim) if count else 0.0
        out[i, 2] = count


def update_spreads(state: TrackerState, ids: Ints, paths: Floats, labels: Ints, floor: float) -> None:
    """Blend what the window shows of each regime with what is remembered of it. `labels` index `ids`."""
    measured = np.empty((len(ids), 3))
    _measure(paths, state.theta[ids], labels, rule.TRIM, np.empty((2, len(labels))), measured)
    for regime, (spread, noise, count) in zip(ids.tolist(), measured.tolist(), strict=True):
        earlier = min(max(state.ticks.item(regime) - count, rule.LASTING), len(labels))
        share = count / (count + earlier) if state.spread[regime] else 1.0
        for field, size in ((state.spread, spread), (state.noise, math.hypot(noise, floor))):
            field[regime] = field.item(regime) * (1 - share) + share * math.hypot(size, floor)
