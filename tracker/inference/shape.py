"""Two questions about a series as a whole: does it wander, and is its noise proportional to its value?"""

import math

import numpy as np

from tracker.inference.comparison import Stretch, slope_of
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
    deviations = values.clip(*_bulk(values))
    deviations -= deviations.mean()
    deviations /= np.abs(deviations).max() or 1.0
    lag = max(len(values) // _LAGS, rule.LASTING)
    slow = deviations[lag:] @ deviations[:-lag] > alike * (deviations @ deviations)
    return bool(slow) and not (
        (stretch := Stretch.of(values[-rule.LOOK_BACK :], floor)) and stretch.reverts(1 + so_far)
    )


def trend_of(values: Floats, times: Floats, floor: float) -> tuple[float, float]:
    """The slope, and the nats for it: as a line that the values keep to, or as the drift of a walk."""
    slope, steady = slope_of(values, times, floor)
    if steady < rule.BAR / 3 or not (stretch := Stretch.of(values, floor)):
        return slope, 0.0
    level = stretch.score()
    line = stretch.score((np.linspace(0.0, 1.0, len(values)),)) - level
    return slope, line if stretch.reverts() else max(line, steady / 2)


def gain_of_proportion(values: Floats, labels: Ints, lenient: bool) -> float | None:
    """The nats by which the logarithms fit better than the values; None over a range too narrow to matter."""
    values, labels = values[values > 0], labels[values > 0]
    if len(values) < rule.WARM_UP // 2:
        return None
    low, high = _bulk(values)
    plain = Stretch.of(values) if high > low * math.sqrt(rule.VOLATILITY_MATTERS) else None
    logs = np.log(values)
    relative = plain and Stretch.of(logs, plain.floor * plain.unit / math.exp(logs.mean()))
    if not (plain and relative):
        return None
    stretching = (len(values) - 1) * (math.log(plain.unit) - math.log(relative.unit)) - logs[1:].sum()
    gain = relative.score_labels(labels, True, True) - plain.score_labels(labels, True, True)
    if lenient:  # regimes of volatility can hide the proportion, and can also mimic its absence
        gain = max(gain, relative.score() - plain.score())
    return gain + float(stretching)
