"""The work of every row: the filter, the cases of the other regimes, and the watch."""

import math

from tracker.inference.filter import filter_run
from tracker.inference.joint.density import DENSITY, WEIGHT
from tracker.inference.joint.steps import AGE, BEFORE, SHARPNESS, VALUE, fill_misses
from tracker.model.arithmetic import exp, log
from tracker.model.jit import Floats, inner, kernel
from tracker.online.filtering.confirmation import DISMISSED
from tracker.online.joint.state import (
    DOWN,
    FROM,
    LARGEST,
    LASTED,
    MEAN,
    ODDS,
    ONSET,
    ONSET_TIME,
    SUPPORT,
    TO,
    UP,
    VARIANCE,
    VIEWS,
)
from tracker.online.proposing.watch import LEAST_VARIANCE, MISS_BOUND

CHALLENGED, LOOK, STIRRED = 1, 2, 4  # what a row asks of Python, as bits
# The entries of `limits`
(
    THRESHOLD,
    PATIENCE,
    NEXT_HEARING,
    NEXT_ALARM,
    ALLOWANCE,
    ALARM,
    AGE_OF_WATCH,
    LOOK_BACK,
    SPIKE,
    LASTING,
    PACE,
) = range(11)


@kernel
def filter_rows(
    planes: Floats, transition: Floats, predicted: Floats, filtered: Floats, surprises: Floats
) -> None:
    """Fills each row's probabilities before it is seen, going on from predicted[:, 0], and after.

    A surprise is in working units, and leaves the level term out.
    """
    size, count = planes.shape[1], planes.shape[2]
    filter_run(size, 0, count, planes[WEIGHT], transition, predicted, surprises)
    for j in range(count):
        highest, total = -math.inf, 0.0
        for i in range(size):
            filtered[i, j] = min(predicted[i, j] * planes[WEIGHT, i, j] / surprises[j], 1.0)
            highest = max(highest, planes[DENSITY, i, j])
        for i in range(size):
            total += predicted[i, j] * exp(planes[DENSITY, i, j] - highest)
        surprises[j] = -highest - log(total)


@inner()
def _weigh_cases(
    weights: Floats, p: Floats, regime: int, seq: int, time: float, limits: Floats, cases: Floats
) -> bool:
    """Follow each regime's odds against the confirmed one since they last stood even. True if one leads."""
    leads = False
    for i in range(len(p)):
        gain = log(weights[i]) - log(weights[regime])
        if cases[ODDS, i] == 0.0:
            cases[ONSET, i], cases[ONSET_TIME, i] = seq, time
        cases[ODDS, i] = 0.0 if gain < 0.0 and p[i] < DISMISSED else max(cases[ODDS, i] + gain, 0.0)
        cases[SUPPORT, i] = (cases[SUPPORT, i] + 1.0) * (gain > 0.0)
        leads |= p[i] >= limits[THRESHOLD] and cases[SUPPORT, i] >= limits[PATIENCE]
    return leads and seq >= limits[NEXT_HEARING]


@inner(inline=True)
def _bounded(miss: float) -> float:
    return miss / math.sqrt(1.0 + (miss / MISS_BOUND) ** 2)


@inner()
def _watch(
    misses: Floats, precision: Floats, column: int, weight: float, limits: Floats, watch: Floats
) -> bool:
    """Running sums of each view's score, in units of what the regime has shown so far."""
    given, highest = 0.0, 0.0
    for c in range(len(misses)):
        given += precision[column, c] * misses[c]
    own, given = _bounded(misses[column]), _bounded(given / math.sqrt(precision[column, column]))
    for view in range(VIEWS + column):
        seen = (
            (own, abs(own), given, abs(given))[view]
            if view < VIEWS
            else _bounded(2 * own * _bounded(misses[view - VIEWS])) / 2
        )
        sums = watch[view, column]
        excess = seen - sums[MEAN]
        score = excess / math.sqrt(sums[VARIANCE] + LEAST_VARIANCE)
        sums[MEAN] += weight * excess
        sums[VARIANCE] += weight * (excess * excess - sums[VARIANCE])
        sums[UP] = max(sums[UP] + (score - limits[ALLOWANCE]) / limits[PACE], 0.0)
        sums[DOWN] = max(sums[DOWN] - (score + limits[ALLOWANCE]) / limits[PACE], 0.0)
        highest = max(highest, sums[UP], sums[DOWN])
    return highest > limits[ALARM]


@inner()
def _leapt(before: float, value: float, miss: float, limits: Floats, jolt: Floats) -> bool:
    """A slow column forgets a jump at once, so the sums would not see one. True once one has lasted."""
    size, largest = abs(miss), jolt[LARGEST] * (1.0 - 1.0 / limits[LOOK_BACK])
    jolt[LARGEST] = max(min(size, limits[SPIKE] ** 2), largest)
    if jolt[LASTED] and abs(value - jolt[FROM]) < abs(value - jolt[TO]):
        jolt[LASTED] = 0.0
    elif jolt[LASTED]:
        jolt[LASTED] = (jolt[LASTED] + 1.0) * (jolt[LASTED] < limits[LASTING])
    elif size > max(limits[SPIKE], largest / 2) and value != before:
        jolt[FROM], jolt[TO], jolt[LASTED] = before, value, 1.0
    return bool(jolt[LASTED] == limits[LASTING])


@kernel
def follow(
    steps: Floats,
    times: Floats,
    weights: Floats,
    filtered: Floats,
    lines: Floats,
    precision: Floats,
    regime: int,
    seq: int,
    limits: Floats,
    misses: Floats,
    cases: Floats,
    watch: Floats,
    jolts: Floats,
) -> tuple[int, int]:
    """Go through filtered rows until one asks for something. Returns the rows taken, and that.

    `lines` and `precision` are the confirmed regime's. Without an alarm in `limits` there is no watch.
    """
    fill_misses(steps, 0, len(times), lines, misses)
    for j in range(len(times)):
        leads = _weigh_cases(weights[:, j], filtered[:, j], regime, seq + j, times[j], limits, cases)
        asks, weight = CHALLENGED * leads, 1.0 / min(limits[AGE_OF_WATCH] + j, limits[LOOK_BACK])
        for c in range(len(misses) if limits[ALARM] else 0):
            if steps[VALUE, c, j] == -math.inf:
                asks |= STIRRED
            elif steps[AGE, c, j] and not lines[SHARPNESS, c]:
                asks |= STIRRED * (steps[VALUE, c, j] != steps[BEFORE, c, j])
            elif steps[AGE, c, j]:
                alarm = _watch(misses[:, j], precision, c, weight, limits, watch)
                asks |= LOOK * (alarm and seq + j >= limits[NEXT_ALARM])
                asks |= LOOK * _leapt(steps[BEFORE, c, j], steps[VALUE, c, j], misses[c, j], limits, jolts[c])
        if asks:
            return j + 1, asks
    return len(times), 0
