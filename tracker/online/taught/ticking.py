"""Each row: which taught state is it in, and is it unlike them all? The id after theirs stands for that."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.inference.filter import LEAST_PROBABILITY
from tracker.inference.teaching.states import TaughtStates, excess, log_density, student_cdf
from tracker.model.checking import MOST_COLUMNS, MOST_REGIMES
from tracker.model.jit import Floats, inner, kernel

# "Unlike any" is a chain of two states beside the taught one: its chance at the start, and a row's chances of
# entering and of leaving it.
AT_FIRST, ENTERING, LEAVING = 0.1, 1e-4, 1e-2
BEYOND, WITHIN = 20.0, 0.5  # what a row multiplies its odds by, if it is beyond every state's range or not
RECENT = 32  # the rows whose mean is its level

_EACH, _BY_COLUMN = ("<f8", (MOST_REGIMES,)), ("<f8", (MOST_COLUMNS,))

# Snapshots keep these bytes: a change here is a change of their format.
MEMORY = np.dtype(
    [
        ("seq", "<i8"),  # valid rows so far
        ("late", "<i8"),
        ("latest_time", "<f8"),
        ("p", *_EACH),  # of the taught states, if the series is in one
        ("unlike", "<f8"),  # the chance that it is in none
        ("offset", *_BY_COLUMN),  # how far all the states have drifted
        # The confirmed regime, and the case against it
        ("regime", "<i8"),
        ("doubt", "<f8"),  # nats since the onset
        ("onset_seq", "<i8"),
        ("onset_time", "<f8"),
        ("spells", "<i8"),  # unlike any, so far
        ("recent_rows", "<i8"),
        ("recent_level", *_BY_COLUMN),
        ("recent_spread", *_BY_COLUMN),
        # The alert, or the run of rows beyond the margin that may open one
        ("unusual", "<f8"),
        ("is_open", "<i8"),
        ("began_seq", "<i8"),
        ("began", "<f8"),
        ("opened_seq", "<i8"),
        ("opened", "<f8"),
        ("ended_seq", "<i8"),  # the row after the last that was beyond
        ("ended", "<f8"),
        ("peak", *_BY_COLUMN),
        ("peak_value", *_BY_COLUMN),
        ("peak_low", *_BY_COLUMN),
        ("peak_high", *_BY_COLUMN),
        # Scratch
        ("row", *_BY_COLUMN),  # less the offset
        ("predicted", *_EACH),
        ("weights", *_EACH),
    ]
)
Memory = Any  # one such record


class Limits(NamedTuple):
    """The settings, as the kernel takes them."""

    doubted: float  # a regime is left once its probability is below this
    least_ticks: int  # and the case against it has lasted so long
    least_time: float
    margin: float
    watches_high: bool
    watches_low: bool
    pace: float  # the most that a row moves the states, in spreads; 0 if they are frozen


def blank_memory(count: int) -> Floats:
    """As plain floats, which a kernel takes quickly."""
    memory = np.zeros(1, MEMORY)
    memory["p"][0, :count], memory["unlike"], memory["ended_seq"] = 1 / count, AT_FIRST, -1
    return np.frombuffer(memory.tobytes()).copy()


@inner(inline=True)
def _chance(regime: int, p: Floats, unlike: float, count: int) -> float:
    return unlike if regime == count else p[regime] * (1 - unlike)


@inner()
def _nearest(states: TaughtStates, row: Floats, margin: float) -> int:
    """The state whose ranges the row leaves least."""
    nearest, least = 0, math.inf
    for state in range(len(states.levels)):
        total = 0.0
        for c in range(len(row)):
            beyond = excess(row[c], states.low[state, c], states.high[state, c])
            total += math.log1p(beyond) * (1.0 if beyond > margin else 1e-6)
        if total < least:
            nearest, least = state, total
    return nearest


@inner()
def _compare(memory: Memory, states: TaughtStates, limits: Limits, row: Floats, time: float) -> float:
    """How far the row is beyond the nearest state. The watched sides are noted for the alert."""
    nearest, furthest = _nearest(states, row, limits.margin), 0.0
    if memory.ended_seq == memory.seq:
        memory.ended = time
    elif not memory.is_open:
        memory.began_seq, memory.began = memory.seq, time
        for c in range(len(row)):
            memory.peak[c] = 0.0
    memory.unusual = 0.0
    for c in range(len(row)):
        low, high, offset = states.low[nearest, c], states.high[nearest, c], memory.offset[c]
        beyond = excess(row[c], low, high)
        furthest = max(furthest, beyond)
        if limits.watches_high if row[c] > high else limits.watches_low:
            memory.unusual = max(memory.unusual, beyond)
            if beyond > max(memory.peak[c], limits.margin):
                memory.peak[c], memory.peak_value[c] = beyond, row[c] + offset
                memory.peak_low[c], memory.peak_high[c] = low + offset, high + offset
    if memory.unusual > limits.margin:
        memory.ended_seq = memory.seq + 1
    return furthest


@inner()
def _filter(memory: Memory, states: TaughtStates, row: Floats, is_alike: bool) -> float:
    """Returns the row's surprise. A row that is like none of the states is no evidence between them."""
    count, peak, total = len(states.levels), -math.inf, 0.0
    for state in range(count):
        chance = LEAST_PROBABILITY
        for before in range(count):
            chance += memory.p[before] * states.transition[before, state]
        memory.predicted[state] = chance
        memory.weights[state] = log_density(row, states.levels[state], states.widths[state])
        peak = max(peak, memory.weights[state])
    for state in range(count):
        memory.weights[state] = memory.predicted[state] * math.exp(memory.weights[state] - peak)
        total += memory.weights[state]
    for state in range(count):
        memory.p[state] = memory.weights[state] / total if is_alike else memory.predicted[state]
    return -peak - math.log(total)


@inner()
def _rank(memory: Memory, states: TaughtStates, row: Floats) -> float:
    """The chance of a lower value. Of several columns, that all miss by less than the worst did."""
    rank = 0.0
    for state in range(len(states.levels)):
        z, worst, seen = 0.0, 0.0, 0
        for c in range(len(row)):
            if row[c] == row[c]:
                z = max(min((row[c] - states.levels[state, c]) / states.widths[state, c], 1e100), -1e100)
                worst, seen = max(worst, abs(z)), seen + 1
        if len(row) == 1:
            rank += memory.predicted[state] * student_cdf(z)
        else:
            rank += memory.p[state] * (2 * student_cdf(worst) - 1) ** seen
    return min(rank, 1.0)


@inner(inline=True)
def _log_odds(chance: float) -> float:
    return math.log(max(chance, 1e-300) / max(1 - chance, LEAST_PROBABILITY))


@inner()
def _confirm(memory: Memory, limits: Limits, count: int, expected_unlike: float, time: float) -> None:
    before = _chance(memory.regime, memory.predicted, expected_unlike, count)
    now = _chance(memory.regime, memory.p, memory.unlike, count)
    if not memory.doubt:
        memory.onset_seq, memory.onset_time = memory.seq, time
    is_cleared = now >= max(before, 1 - limits.doubted)
    memory.doubt = 0.0 if is_cleared else max(memory.doubt + _log_odds(before) - _log_odds(now), 0.0)
    has_lasted = memory.seq - memory.onset_seq + 1 >= limits.least_ticks and (
        max(time - memory.onset_time, 0.0) >= limits.least_time
    )
    if not memory.seq or (now < limits.doubted and has_lasted):
        for regime in range(count + 1):
            if _chance(regime, memory.p, memory.unlike, count) > _chance(
                memory.regime, memory.p, memory.unlike, count
            ):
                memory.regime, memory.doubt = regime, 0.0


@inner()
def _follow_drift(memory: Memory, states: TaughtStates, row: Floats, pace: float) -> None:
    """All the states move together, so none can take another's place. The narrowest has the most say."""
    for c in range(len(row)):
        narrowest = spread = states.spreads[memory.regime, c]
        for state in range(len(states.levels)):
            narrowest = min(narrowest, states.spreads[state, c])
        if row[c] == row[c]:
            miss = max(min(row[c] - states.levels[memory.regime, c], spread), -spread)
            memory.offset[c] += pace * miss * (narrowest / spread) ** 2


@inner()
def _follow_unlike(memory: Memory, states: TaughtStates, values: Floats, left: int) -> None:
    if left < len(states.levels):
        memory.spells, memory.recent_rows = memory.spells + 1, 0
        for c in range(len(values)):
            memory.recent_level[c] = states.levels[left, c] + memory.offset[c]
            memory.recent_spread[c] = states.spreads[left, c]
    memory.recent_rows = min(memory.recent_rows + 1, RECENT)
    for c in range(len(values)):
        if values[c] == values[c]:
            miss = values[c] - memory.recent_level[c]
            memory.recent_level[c] += miss / memory.recent_rows
            if memory.recent_rows > 1:
                size = math.sqrt(math.pi / 2) * abs(miss)  # the standard deviation, for normal noise
                memory.recent_spread[c] += (size - memory.recent_spread[c]) / memory.recent_rows


@inner()
def _write_answer(memory: Memory, states: TaughtStates, surprise: float, out: Floats) -> None:
    (count, width), regime = states.levels.shape, memory.regime
    out[0], out[1 + 3 * width] = regime, surprise
    for c in range(width):
        out[1 + c] = states.levels[regime, c] + memory.offset[c] if regime < count else memory.recent_level[c]
        out[1 + width + c] = states.spreads[regime, c] if regime < count else memory.recent_spread[c]
        out[1 + 2 * width + c] = 0.0
    for each in range(count + 1):
        out[2 + 3 * width + each] = min(_chance(each, memory.p, memory.unlike, count), 1.0)


@kernel
def advance(
    floats: Floats,
    states: TaughtStates,
    limits: Limits,
    values: Floats,
    times: Floats,
    start: int,
    fields: Floats,
    ranks: Floats,
    unusual: Floats,
    alert: NDArray[np.bool_],
) -> int:
    """Answers the rows from `start`, until one changes the regime or the alert. Returns the next row.

    `values` is (rows, columns), and `fields` is (the fields of an answer, rows).
    """
    memory, (count, width) = floats.view(MEMORY)[0], states.levels.shape
    row = memory.row[:width]
    for j in range(start, len(times)):
        time, left, was_open = times[j], memory.regime, memory.is_open
        if memory.seq and time < memory.latest_time:
            memory.late += 1
        else:
            memory.latest_time = time
        for c in range(width):
            row[c] = values[j, c] - memory.offset[c]
        beyond = _compare(memory, states, limits, row, time)
        surprise = _filter(memory, states, row, beyond <= limits.margin)
        expected = memory.unlike * (1 - LEAVING) + (1 - memory.unlike) * ENTERING
        weight = expected * (BEYOND * (1 + beyond) ** 2 if beyond > limits.margin else WITHIN)
        memory.unlike = weight / (weight + 1 - expected)
        ranks[j] = _rank(memory, states, row)
        _confirm(memory, limits, count, expected, time)
        if memory.regime == count:
            _follow_unlike(memory, states, values[j], left)
        elif not beyond:
            _follow_drift(memory, states, row, limits.pace)
        memory.is_open = memory.regime == count and (was_open > 0 or memory.unusual > limits.margin)
        if memory.is_open > was_open:
            memory.opened_seq, memory.opened = memory.seq, time
        _write_answer(memory, states, surprise, fields[:, j])
        unusual[j], alert[j] = memory.unusual, memory.is_open
        memory.seq += 1
        if memory.regime != left or memory.is_open != was_open:
            return j + 1
    return len(times)
