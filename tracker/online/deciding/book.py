"""The book of regimes: which ids are in use, and what each one stands for."""

import functools
import itertools
import math

import numpy as np

from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.noise import SHAPED
from tracker.model.settings import Aspect
from tracker.model.steps import BAND, CORE, LEVEL, SHAPE, usual_noise
from tracker.online.deciding.recognition import Visit, as_visit, differences, shock_share
from tracker.online.proposing.watch import FIRST_SCORES
from tracker.online.state.record import TrackerState
from tracker.online.state.window import CONFIRMED, VALUE, keep_last


@functools.cache
def first_jumps(size: int) -> Floats:
    """Half a jump that every regime is credited with, so that no switch is ever ruled out."""
    return (1 - np.eye(size)) * (0.5 / max(size - 1, 1))


def living(state: TrackerState) -> Ints:
    """The ids that have not been merged away."""
    size = state.size
    return np.array([regime for regime, heir in enumerate(state.heir[:size].tolist()) if heir == regime])


def usual_cores(state: TrackerState) -> float:
    """The usual size of the noise, in cores."""
    zeta = math.exp(state.theta.item(state.regime, SHAPE)) * (state.family in SHAPED)
    return usual_noise(state.family, zeta)


def free_slot(state: TrackerState, visit: Visit) -> int | None:
    """An unused id; failing that a merged one; failing that, the one longest without a visit.

    A regime in recent use gives way only to one that stands as far apart as the known ones do.
    """
    size, ids = state.size, living(state).tolist()
    if size < state.capacity:
        return size
    if len(ids) < size:
        return min(set(range(size)) - set(ids))

    def apart(one: Visit, other: Visit) -> tuple[float, float]:
        """In level, which outranks the rest, and in the rest."""
        level, *rest = differences(state, one, other, 0.0, 0.0)
        return abs(one.level - other.level) * (level > 1), max(rest)

    # A line that was left may start again anywhere, so it is not apart in level.
    known = [
        as_visit(state, i)._replace(level=visit.level)
        if state.slope[i] and i != state.regime
        else as_visit(state, i)
        for i in ids
    ]
    closest = min(itertools.starmap(apart, itertools.combinations(known, 2)))
    distinct = min(apart(each, visit) for each in known) > tuple((1 - rule.DRIFT) * gap for gap in closest)
    stalest = min((i for i in ids if i != state.regime), key=state.last_seen.item)
    forgotten = size > 2 and state.seq - state.last_seen[stalest] > state.window
    return stalest if distinct or forgotten else None


def describe(state: TrackerState, regime: int, visit: Visit, own_scale: bool = True) -> None:
    """Make the regime what the visit is like. The next refit takes it from there."""
    state.theta[regime, LEVEL], state.slope[regime] = visit.level, visit.slope
    if own_scale:
        state.theta[regime, CORE] = math.log(visit.noise * shock_share(state) / usual_cores(state))
        state.noise[regime] = visit.noise
    state.spread[regime], state.step = max(visit.spread, state.noise[regime] / math.sqrt(2)), 0.0


def note_step(state: TrackerState, leap: float, before: Visit) -> None:
    """The series has levels. If it wandered until now, its regimes all stand where it last was."""
    if state.wanders:
        state.theta[: state.size, LEVEL], state.spread[: state.size] = before.level, before.spread
    state.leap, state.wanders = max(state.leap, leap), False


def open_slot(state: TrackerState, slot: int, parent: int) -> None:
    """Start a regime that has not been announced yet, as a copy of its parent."""
    size = state.size = max(state.size, slot + 1)
    state.heir[state.heir == slot] = parent
    state.heir[slot] = slot
    for field in (state.theta, state.slope, state.spread, state.noise):
        field[slot] = field[parent]
    state.scores[slot], state.last_seen[slot] = FIRST_SCORES, state.seq
    state.jumps[slot] = state.jumps[:, slot] = state.stays[slot] = state.ticks[slot] = 0.0
    state.shares_scale[slot] = state.visits[slot] = state.largest_jump[slot] = state.support[slot] = 0
    jumps = first_jumps(size)
    state.rates[slot, :size] = jumps[slot] / rule.FIRST_STAY
    state.rates[:size, slot] = jumps[:, slot] / (rule.FIRST_STAY + state.stays[:size])
    state.p[slot], state.odds[slot], state.last_birth, state.step = 0.0, 1.0, state.seq, 0.0
    shadow_heirs(state)


def add_regime(
    state: TrackerState, window: Floats, slot: int, visit: Visit, detect: tuple[Aspect, ...]
) -> None:
    parent = state.regime
    if slot < state.size and state.heir[slot] == slot:
        # With no regime left to explain them, its ticks would drag another's level.
        keep_last(state, window, int(state.seq - state.last_seen[slot]) + rule.LASTING)
    open_slot(state, slot, parent)
    ratio = visit.noise / as_visit(state, parent).noise
    # A few ticks are often quiet by chance, and a regime that is too narrow loses its next ones.
    least = rule.VOLATILITY_MATTERS if visit.ticks >= rule.VOLATILITY_STAY else rule.PLAIN**2
    other_scale = not 1 / least < ratio < rule.VOLATILITY_MATTERS
    describe(state, slot, visit, other_scale and "volatility" in detect)
    if not other_scale:
        state.spread[slot] = max(visit.spread, state.spread[parent])
    state.theta[: state.size, BAND] = min(state.theta[slot, BAND], math.log(state.spread[: state.size].max()))


def restart_line(state: TrackerState, window: Floats, regime: int, visit: Visit) -> None:
    """A known slope has set out again from somewhere else. Its earlier ticks are off the new line."""
    state.theta[regime, LEVEL], state.slope[regime], state.step = visit.level, visit.slope, 0.0
    keep_last(state, window, max(state.seq - state.began_seq, rule.LASTING))
    state.last_birth = state.seq


def enter(state: TrackerState, regime: int, probability: float | None = None) -> None:
    """Confirm a regime. A comparison has seen more than the filter, and brings its own `probability`."""
    left, length = state.regime, state.seq - state.began_seq
    state.ticks[left] = max(state.ticks[left] - length, 1.0)
    state.ticks[regime] += length
    state.visits[regime] += 1
    state.from_regime, state.regime = left, regime
    state.since, state.last_seen[left] = state.began_seq, state.seq
    state.odds[:], state.support[:], state.leading, state.sums[:] = 1.0, 0, 0, 0.0
    if probability is None:
        return
    p, state.probability = state.p[: state.size], probability
    p += 1e-15
    p[regime] = 0.0
    p *= (1 - probability) / p.sum()
    p[regime] = probability


def retire(state: TrackerState, lost: int, heir: int) -> None:
    state.heir[state.heir == lost] = heir
    state.ticks[heir] += state.ticks[lost]
    state.last_seen[heir] = max(state.last_seen[heir], state.last_seen[lost])
    state.contested = True
    shadow_heirs(state)
    state.leap = min(state.leap, float(np.ptp(state.theta[: state.size, LEVEL])))


def start_over(state: TrackerState, window: Floats, values: Floats) -> None:
    """A season is now taken off, as it has been off these latest values. Only the present id lives on."""
    count = min(len(values), state.filled, state.window)
    keep_last(state, window, count)
    window[VALUE, :count], window[CONFIRMED, :count] = values[-count:], state.regime
    for regime in living(state).tolist():
        if regime != state.regime:
            retire(state, regime, state.regime)
    state.seasonal, state.wanders, state.last_value = True, False, values.item(-1)
    state.least_value = state.leap = state.resolution = 0.0
    state.slope[:] = state.sums[:] = state.largest_jump[:] = state.shares_scale[:] = 0
    state.scores[:], state.since, state.last_birth = FIRST_SCORES, state.seq - count, state.seq - count
    state.ticks[state.regime], state.visits[state.regime] = count, 1


def shadow_heirs(state: TrackerState) -> None:
    """A merged id stays in the model as a twin of its heir that nothing leads to."""
    size = state.size
    for regime, heir in enumerate(state.heir[:size].tolist()):
        if heir != regime:
            for field in (state.theta, state.slope, state.spread, state.noise):
                field[regime] = field[heir]
            state.rates[:, regime] = state.rates[regime] = 0.0
            state.rates[regime, heir] = 1.0
            state.p[heir] += state.p[regime]
            state.p[regime] = 0.0
