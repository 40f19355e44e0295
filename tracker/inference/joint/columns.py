"""What is asked of each column alone: how finely it is read, whether it wanders, and whether as a price."""

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.joint.em import MOST_MEMORY
from tracker.inference.joint.portraits import correlation_of, portrait_of, standardised, tamed
from tracker.inference.robust import rounding
from tracker.inference.sample import resolution
from tracker.inference.shape import gain_of_proportion, wanders
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import LEAST_MEMORY, Flags, Regimes

_FIRST_TAIL = 3.0


def floors_of(values: Floats) -> Floats:
    """The least noise that each column can vouch for, that of its rounding included; 0 if it never moves."""
    present = (series[series == series] for series in values.T)
    return np.array([max(resolution(each, np.empty(len(each))), rounding(each, rule.LASTING)[1]) for each in present])


def leaps_of(values: Floats, starts: tuple[int, ...]) -> Floats:
    """Each column's largest jump that lasted, within a sequence."""
    steps, span = np.arange(1, len(values)), rule.LASTING
    usable = ~np.isin(steps, np.add.outer(starts, np.arange(-span, span))) & (steps <= len(values) - span)
    leaps = np.zeros(values.shape[1])
    for column, series in enumerate(values.T):
        moves = np.nan_to_num(np.abs(np.diff(series))) * usable
        for at in steps[usable & (moves >= np.quantile(moves, 1 - rule.TRIM**2))][: rule.LOOK_BACK].tolist():
            old, new = series[at - span : at], series[at : at + span]
            leaps[column] = np.fmax(leaps[column], max(new.min() - old.max(), old.min() - new.max()))
    return leaps


def wandering(values: Floats, labels: Ints, floors: Floats, leaps: Floats, so_far: Flags, pace: int) -> Flags:
    """The columns that keep to no level, are slow even within a regime, and have made no plain leap."""
    flags = so_far.copy()
    for column, floor in enumerate(floors.tolist()):
        series = values[::pace, column]
        series, owners = series[series == series], labels[::pace][series == series]
        if floor and len(series) >= rule.WARM_UP:
            left = series.copy()
            for regime in np.unique(owners):
                left[owners == regime] -= profile(series[owners == regime], 0.0).level
            _, spread, noise, _ = profile(left, floor)
            slow = noise < spread and leaps[column] < spread
            flags[column] = slow and wanders(series, floor, bool(so_far[column]))
    return flags


def proportional(values: Floats, wander: Flags, so_far: Flags) -> Flags:
    """The wandering columns, in the values' own units, whose noise grows with them."""
    flags = np.zeros(len(wander), bool)
    for column in np.flatnonzero(wander):
        series = values[:, column]
        if len(series := series[series == series]) and series.min() > 0:
            gain = gain_of_proportion(series, np.zeros(len(series), np.int64), False)
            flags[column] = (
                so_far[column] if gain is None else gain > rule.BAR * (-1 if so_far[column] else 0)
            )
    return flags


def first_regime(values: Floats, floors: Floats, wander: Flags, tail: float | None) -> Regimes:
    """One regime, from summaries that spikes do not move."""
    width, moves = len(floors), floors > 0
    seen = portrait_of(values, np.zeros(width), floors)
    memory = np.where(wander, 1.0, (1 - seen.freshness).clip(LEAST_MEMORY, MOST_MEMORY))
    return Regimes(
        np.nan_to_num(seen.level)[None],
        np.zeros((1, width)),
        (seen.noise * np.sqrt((1 + memory) / 2) * moves)[None],
        correlation_of(tamed(standardised(values[1:] - memory * values[:-1])) * moves)[None],
        np.zeros((1, 1)),
        memory,
        seen.spread * moves,
        np.zeros(width, bool),
        tail or _FIRST_TAIL,
    )


def pace_of(values: Floats) -> int:
    """The rows that make one tick of the rule: more than one while most columns' moves foretell the next.

    A swinging limb that is filmed fast shows nothing new from one row to the next.
    """
    pace = 1
    while pace * rule.LASTING < len(values):
        moves = values[pace:] - values[:-pace]
        seen = moves == moves
        moves -= np.where(seen, moves, 0.0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        turns, sums = (np.nansum(np.abs(moves[pace:] + sign * moves[:-pace]), axis=0) for sign in (-1, 1))
        if 2 * np.count_nonzero(turns < rule.SMOOTH * sums) <= np.count_nonzero(sums):
            break
        pace += 1 + pace // rule.LASTING
    return pace
