"""Two questions about a series as a whole: does it wander, and is its noise proportional to its value?"""

import math

import numpy as np

from tracker.inference.comparison import Stretch
from tracker.model import rule
from tracker.model.jit import Floats, Ints

_LAGS = 30  # in a window


def _bulk(values: Floats) -> tuple[float, float]:
    edge = int(len(values) * rule.TRIM / 2)
    ordered = np.sort(values)
    return ordered.item(edge), ordered.item(-1 - edge)


def wanders(values: Floats, floor: float, so_far: bool = False) -> bool:
    """A series that has wandered `so_far` needs twice the proof to be given a level."""
    alike = rule.WANDERING / (1 + so_far)
    low, high = _bulk(values)
    deviations = (np.minimum(np.maximum(values, low), high) - low) / (high - low or 1.0)
    deviations -= deviations.sum() / len(values)
    lag = max(len(values) // _LAGS, rule.LASTING)
    slow = deviations[lag:] @ deviations[:-lag] > alike * (deviations @ deviations)
    return bool(slow) and not (
        (stretch := Stretch.of(values[-rule.LOOK_BACK :], floor)) and stretch.reverts(1 + so_far)
    )


def gain_of_proportion(values: Floats, labels: Ints, lenient: bool) -> float | None:
    """The nats by which the logarithms fit better than the values; None over a range too narrow to matter."""
    if values.item(values.argmin()) <= 0:
        values, labels = values[values > 0], labels[values > 0]
    if len(values) < rule.WARM_UP // 2:
        return None
    low, high = _bulk(values)
    plain = Stretch.of(values) if high > low * math.sqrt(rule.VOLATILITY_MATTERS) else None
    if not plain:
        return None
    logs = np.log(values)
    total = float(logs.sum())
    if not (relative := Stretch.of(logs, plain.floor * plain.unit / math.exp(total / len(logs)))):
        return None
    stretching = (len(logs) - 1) * (math.log(plain.unit) - math.log(relative.unit)) - total + logs.item(0)
    gain = relative.score_labels(labels, True, True) - plain.score_labels(labels, True, True)
    if lenient:  # regimes of volatility can hide the proportion, and can also mimic its absence
        gain = max(gain, relative.score() - plain.score())
    return gain + stretching
