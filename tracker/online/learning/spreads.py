"""How widely each regime's values lie about its level, and how far they move."""

import math

import numpy as np

from tracker.inference.robust import trimmed_size
from tracker.model import rule
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.steps import LEVEL, REVERSION
from tracker.online.state.record import TrackerState


@kernel
def _measure(
    paths: Floats, theta: Floats, labels: Ints, trim: float, burst: float, scratch: Floats, out: Floats
) -> None:
    for i in range(len(theta)):
        values, level, count = paths[min(i, len(paths) - 1)], theta[i, LEVEL], 0
        pull = -math.expm1(-math.exp(theta[i, REVERSION]))
        for j in range(1, len(values)):
            if labels[j] == i:
                scratch[0, count] = values[j] - level
                scratch[1, count] = values[j] - level - (1.0 - pull) * (values[j - 1] - level)
                scratch[2, count] = values[j] - values[j - 1]
                count += 1
        out[i, 0] = trimmed_size(scratch[0], count, trim) if count else 0.0
        out[i, 1] = trimmed_size(scratch[1], count, trim) / math.sqrt(1.0 - pull / 2.0) if count else 0.0
        # A wrong pull inflates the former, and a series on its way to its level the latter.
        out[i, 1] = min(out[i, 1], trimmed_size(scratch[2], count, burst)) if count else 0.0
        out[i, 2] = count


def update_spreads(state: TrackerState, ids: Ints, paths: Floats, labels: Ints, floor: float) -> None:
    """Blend what the window shows of each regime with what is remembered of it. `labels` index `ids`."""
    measured = np.empty((len(ids), 3))
    _measure(paths, state.theta[ids], labels, rule.TRIM, rule.BURST, np.empty((3, len(labels))), measured)
    commonest = measured[measured[:, 2].argmax()].tolist()
    for regime, (spread, noise, count) in zip(ids.tolist(), measured.tolist(), strict=True):
        if not state.spread[regime] and count < rule.WARM_UP:  # a given regime that is yet to be seen
            spread, noise, _ = commonest
        earlier = min(max(state.ticks.item(regime) - count, rule.LASTING), len(labels))
        share = count / (count + earlier) if state.spread[regime] else 1.0
        for field, size in ((state.spread, spread), (state.noise, math.hypot(noise, floor))):
            field[regime] = field.item(regime) * (1 - share) + share * math.hypot(size, floor)
