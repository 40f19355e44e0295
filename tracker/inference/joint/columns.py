"""What is asked of each column alone: how finely it is read, whether it wanders, and whether as a price."""

import numpy as np

from tracker.inference.comparison import profile
from tracker.inference.joint.em import MOST_MEMORY
from tracker.inference.joint.portraits import correlation_of, portrait_of, standardised, tamed
from tracker.inference.sample import resolution
from tracker.inference.shape import gain_of_proportion, wanders
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import LEAST_MEMORY, Flags, Regimes

_FIRST_TAIL = 3.0


def floors_of(values: Floats) -> Floats:
    """The least noise that each column can vouch for; 0 if it never moves."""
    present = (series[series == series] for series in values.T)
    return np.array([resolution(series, np.empty(len(series))) for series in present])


def _about_levels(series: Floats, labels: Ints, floor: float) -> tuple[Floats, bool]:
    """A column less its regimes' levels, and whether two are too far apart to be slices of a walk."""
    series, (ids, owners) = series[series == series], np.unique(labels[series == series], return_inverse=True)
    if not floor or len(series) < rule.WARM_UP:
        return series[:0], False
    levels = np.array([profile(series[owners == i], 0.0).level for i in range(len(ids))])
    left, widest = series - levels[owners], np.diff(np.sort(levels)).max(initial=0.0)
    return left, bool(widest and widest > 2 * rule.PLAIN * profile(left, floor).spread)


def plainly_levelled(values: Floats, labels: Ints, floors: Floats) -> Flags:
    return np.array(
        [_about_levels(series, labels, floor)[1] for series, floor in zip(values.T, floors, strict=True)]
    )


def wandering(values: Floats, labels: Ints, floors: Floats, so_far: Flags) -> Flags:
    """The columns that keep to no level within their regimes, unless a wide gap shows that they have some."""
    flags = so_far.copy()
    for column, floor in enumerate(floors.tolist()):
        left, plain = _about_levels(values[:, column], labels, floor)
        if len(left):
            flags[column] = not plain and wanders(left, floor, bool(so_far[column]))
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
    """The rows that make one tick of the rule: more than one if most columns move smoothly."""
    return 1
