"""When a departure began, and whether as a step or as a ramp."""

from tracker.model import rule
from tracker.model.arithmetic import clip, on_stack, quantile, total_of
from tracker.model.jit import Floats, kernel
from tracker.online.deciding.excursions import held_for
from tracker.online.deciding.scan import CALMER, FAR, LEANING, LOUDER
from tracker.online.state.ledger import DEVIATIONS, LEANS, RING, SIZES
from tracker.online.state.record import TrackerState

_AROUND = rule.LASTING
_DUST = 1e-20  # equal values differ from their mean by rounding, which must not pass for a split


@kernel
def length_of_departure(state: TrackerState, scores: Floats, longest: int) -> int:
    """The count of ticks that shows the proposed departure best."""
    way, column, last, length = (
        state.departure_way,
        state.departure_column,
        state.seq - 1,
        state.departure_ticks,
    )
    if way == FAR:
        length = held_for(scores[DEVIATIONS, column], last, longest, rule.DRIFT)
    elif way in (LEANING, LOUDER, CALMER):
        ring, total, best = scores[LEANS if way == LEANING else SIZES, column], 0.0, 0.0
        shortest = rule.VOLATILITY_STAY if way == CALMER else rule.LASTING
        for ticks in range(1, min(2 * length, longest) + 1):
            total += ring[(last + 1 - ticks) & RING]
            if ticks >= shortest and total * total / ticks > best:
                length, best = ticks, total * total / ticks
    return length


@kernel
def tame(deviations: Floats, out: Floats) -> None:
    """Cuts each deviation, in spreads, down to near the median of the five around it. A gap becomes 0."""
    around = on_stack((_AROUND,))
    for j in range(len(out)):
        start, count = max(min(j - 2, len(out) - rule.LASTING), 0), min(rule.LASTING, len(out))
        out[j] = deviations[j] if deviations[j] == deviations[j] else 0.0
        if abs(out[j]) > rule.PLAIN:
            for k in range(count):
                around[k] = deviations[start + k] if deviations[start + k] == deviations[start + k] else 0.0
            middle = quantile(around, count, 0.5)
            out[j] = clip(clip(out[j], middle - rule.PLAIN, middle + rule.PLAIN), -1e9, 1e9)


@kernel
def best_split(values: Floats, longest: int) -> tuple[int, float]:
    """The count of last ticks whose mean differs most from the rest's, and the share of squares explained."""
    count, mean = len(values), total_of(values) / len(values)
    total, best, length, squares = 0.0, 0.0, 0, _DUST * (1.0 + mean * mean)
    for value in values:
        squares += (value - mean) ** 2
    for ticks in range(1, min(count - rule.LASTING, longest) + 1):
        total += values[count - ticks] - mean
        explained = total * total * count / (ticks * (count - ticks))
        if ticks >= rule.LASTING and explained > best:
            length, best = ticks, explained
    return length, best / squares


@kernel
def is_one_line(values: Floats, length: int, handicap: float) -> bool:
    """Whether a line tells these ticks as well as a step before the last `length`, within `handicap`."""
    count, mean, tilt = len(values), total_of(values) / len(values), 0.0
    for j in range(count):
        tilt += (values[j] - mean) * (j - (count - 1) / 2)
    step = total_of(values[count - length :]) - length * mean
    return tilt * tilt * 12.0 / (count * (count * count - 1.0)) + handicap > step * step * count / (
        length * (count - length)
    )


@kernel
def best_ramp(deviations: Floats) -> tuple[int, float, float]:
    """Of ticks that end in a departure: the best ramp from 0, as its length and rise a tick, and the sum of
    squares by which it beats the best step."""
    total = weighted = squares = ramp = step = rise = 0.0
    length = 0
    for ticks in range(1, len(deviations) + 1):
        total += deviations[len(deviations) - ticks]
        weighted, squares = weighted + total, squares + ticks * ticks
        step = max(step, total * total / ticks)
        if ticks >= rule.LASTING and weighted * weighted / squares > ramp:
            length, rise, ramp = ticks, weighted / squares, weighted * weighted / squares
    return length, rise, ramp - step
