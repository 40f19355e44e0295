"""Refreshing a joint model from the window."""

import math
from dataclasses import replace

import numpy as np

from tracker.inference.joint import columns
from tracker.inference.joint.em import MOST_MEMORY, Expectation, maximise
from tracker.inference.joint.pace import pace_of
from tracker.inference.joint.portraits import implied_looks
from tracker.inference.joint.table import Table
from tracker.inference.sample import typical_step
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import fixed_tail
from tracker.online.joint import book
from tracker.online.joint.splits import split
from tracker.online.joint.state import CONFIRMED, FIRST_VALUE, NO_REGIME, TIME, JointState

_ITERATIONS = 2  # the next refit goes on from this one


def schedule(state: JointState) -> None:
    """Each time the youngest regime's age doubles, until that is `refit_every`."""
    age = max(state.seq - state.last_birth, 2 * rule.LASTING)
    state.next_refit = state.seq + min(age, state.settings.refit_every)


def refit(state: JointState) -> None:
    if state.size and state.births:
        split(state)
    window, settings = state.latest(state.filled), state.settings
    rows, labels = np.ascontiguousarray(window[:, FIRST_VALUE:]), window[:, CONFIRMED].astype(np.int64)
    starts: tuple[int, ...] = (0,)
    if (labels == NO_REGIME).any():
        kept = np.flatnonzero(labels != NO_REGIME)
        rows, labels, starts = (
            rows[kept],
            labels[kept],
            tuple(np.flatnonzero(np.diff(kept, prepend=-2) > 1).tolist()),
        )
    state.typical = typical_step(np.diff(window[:, TIME]), state.step)
    if not state.size:
        _start(state, rows)
    _review_columns(state, rows, labels)
    regimes, size = state.regimes, state.size
    counts = np.bincount(labels, minlength=size)
    held = np.clip(state.ticks[:size] - counts, rule.LASTING, rule.MEMORY * settings.window)
    loyal = np.where(labels == np.arange(size)[:, None], 1.0, math.exp(-rule.LOYALTY * len(state.floors)))
    problem = Table(rows, starts, settings).problem(regimes, state.floors)
    problem = replace(problem, fit_rates=False, leanings=loyal if state.births else None)
    for _ in range(settings.max_iter or _ITERATIONS):
        regimes = maximise(Expectation(problem, regimes), regimes, held)
    if not all(np.isfinite(array).all() for array in vars(regimes).values()):
        raise FloatingPointError("the parameters are no longer finite")
    state.regimes = regimes
    _measure(state, regimes.working(rows), labels, counts / (counts + held))
    book.set_rates(state)
    if state.births:
        book.merge_twins(state)
        state.mind_slopes()


def _start(state: JointState, rows: Floats) -> None:
    state.floors, tail = columns.floors_of(rows), fixed_tail(state.settings.noise)
    state.regimes = columns.first_regime(rows, state.floors, np.zeros(len(state.floors), bool), tail)
    state.looks = implied_looks(state.regimes)
    state.next_p[0], state.ticks[0], state.visits[0], state.alive[0] = 1.0, len(rows), 1, True
    state.p[0], state.next_look = 1.0, state.seq + 1
    book.reset_watch(state)


def _review_columns(state: JointState, rows: Floats, labels: Ints) -> None:
    """A column may have begun to move, to wander, or to behave as a price."""
    regimes = state.regimes
    values = regimes.working(rows)
    state.roundings = columns.roundings_of(values)
    floors, state.pace = columns.floors_of(values, state.roundings), pace_of(values, state.settings.window)
    state.floors = np.where(floors > 0, floors, state.floors)
    if (stirred := (floors > 0) & ~regimes.moves).any():
        first = columns.first_regime(values, floors, regimes.wanders, regimes.tail)
        for name in ("levels", "cores", "memory", "widths"):
            getattr(regimes, name)[..., stirred] = getattr(first, name)[..., stirred]
        state.looks[..., stirred] = implied_looks(first)[..., stirred]
    wander = columns.wandering(values, floors, state.leaps, regimes.wanders, state.pace)
    if state.others:  # what looks like a walk may be its regimes' levels
        spreads, noises = state.usual_looks()
        wander &= (noises * state.pace < spreads) | regimes.wanders
    stay = values[-min(state.seq - state.since, rule.LOOK_BACK * state.pace) :]
    if len(stay) >= rule.YOUTH * state.pace:
        regimes.slopes[state.regime] = columns.steady_slopes(stay, floors) * (
            "trend" in state.settings.detect
        )
    wander |= regimes.slopes[state.regime] != 0
    for column in np.flatnonzero(regimes.wanders & ~wander).tolist():
        regimes.memory[column], regimes.slopes[:, column] = MOST_MEMORY, 0.0
    regimes.memory[wander] = 1.0
    regimes.widths = np.where(wander, state.looks[state.regime, 0], regimes.widths)
    priced = columns.proportional(rows, labels, wander & (regimes.proportional | ~regimes.slopes.any(axis=0)))
    for column in np.flatnonzero(priced != regimes.proportional).tolist():
        _change_units(state, column, float(np.nanmedian(np.abs(rows[:, column]))) or 1.0)


def _change_units(state: JointState, column: int, size: float) -> None:
    """To or from logarithms, for a column whose values are about this `size`."""
    regimes = state.regimes
    logs = regimes.proportional[column] = not regimes.proportional[column]
    for sizes in (regimes.cores, regimes.slopes, regimes.widths, state.looks, state.floors, state.roundings):
        sizes[..., column] *= 1 / size if logs else size
    levels = regimes.levels[:, column]
    levels[:] = np.log(np.maximum(levels, rule.TRIM * size)) if logs else np.exp(levels)


def _measure(state: JointState, values: Floats, labels: Ints, fresh: Floats) -> None:
    """What the rule knows each regime by. EM's own measures depend on the tail that it has fitted."""
    regimes = state.regimes
    for regime in np.flatnonzero(np.bincount(labels) >= 2 * rule.LASTING).tolist():
        seen = state.portrait(values[labels == regime])
        share = fresh[regime] * (seen.ticks >= 2 * rule.LASTING)
        state.looks[regime] = (1 - share) * state.looks[regime] + share * np.array([seen.spread, seen.noise])
        loose = (regimes.wanders | ~regimes.moves) & (seen.ticks > 0)
        regimes.levels[regime, loose] = seen.level[loose]
