"""What is asked of each column alone: how finely it is read, whether it wanders, and whether as a price."""

import numpy as np

from tracker.inference.comparison import profile, slope_of
from tracker.inference.digits import jittered_rounding
from tracker.inference.joint.em import MOST_MEMORY
from tracker.inference.portraits import LEVEL, MEMORY, MISS, SPREAD, TICKS, correlation, portray_rows
from tracker.inference.robust import rounding
from tracker.inference.sample import resolution
from tracker.inference.shape import gain_of_proportion, wanders
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import LEAST_MEMORY, Flags, Regimes

FIRST_TAIL = 3.0
_SLOW = 1.25  # spreads a mean move; independent rows have 0.9, and those that keep half their deviation this


def _rounding(series: Floats) -> float:
    """Generous, since a column whose floor is too low drowns the others, and one too high only says less."""
    return max(rounding(series, rule.LASTING)[1], jittered_rounding(series, on_grid=False))


def roundings_of(values: Floats) -> Floats:
    return np.array([_rounding(series[series == series]) for series in values.T])


def floors_of(values: Floats, roundings: Floats | None = None) -> Floats:
    """The least noise that each column can vouch for, that of its rounding included; 0 if it never moves."""
    present = (series[series == series] for series in values.T)
    roundings = roundings_of(values) if roundings is None else roundings
    return np.maximum([resolution(series, np.empty(len(series))) for series in present], roundings)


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


def steady_slopes(values: Floats, floors: Floats) -> Floats:
    """A row's share of the line that a column keeps to, or of a drift that outruns its noise; else 0."""
    slopes = np.zeros(len(floors))
    for column, (series, floor) in enumerate(zip(values.T, floors.tolist(), strict=True)):
        clock = np.flatnonzero(series == series).astype(float)
        if floor and len(series := series[series == series]) >= 2 * rule.WARM_UP:
            slope, steady = slope_of(series, clock, floor)
            if steady > rule.BAR:
                _, spread, noise, _ = profile(series - slope * clock, floor)
                on_line = spread < noise and abs(slope) * clock[-1] > 2 * rule.PLAIN * spread
                slopes[column] = slope * (on_line or abs(slope) > noise)
    return slopes


def wandering(values: Floats, floors: Floats, leaps: Floats, so_far: Flags, pace: int) -> Flags:
    """The columns that keep to no level, are slow most of the time, and have made no plain leap."""
    flags = so_far.copy()
    for column, floor in enumerate(floors.tolist()):
        series = values[::pace, column]
        if floor and len(series := series[series == series]) >= rule.WARM_UP:
            parts = np.array_split(series, max(len(series) // rule.YOUTH, 3))
            spreads = np.array([profile(part, floor).spread for part in parts])
            moves = np.array([np.abs(np.diff(part)).mean() + floor for part in parts])
            slow = 2 * np.count_nonzero(moves * _SLOW < spreads) > len(parts)
            levelled = leaps[column] > max(rule.PLAIN**2 * np.median(spreads), profile(series, floor).spread)
            presumed = so_far[column] or np.median(spreads / moves) > rule.PLAIN
            flags[column] = slow and not levelled and wanders(series, floor, bool(presumed))
    return flags


def proportional(values: Floats, labels: Ints, wander: Flags) -> Flags:
    """The wandering columns, in the values' own units, whose noise may well grow with them."""
    flags = np.zeros(len(wander), bool)
    for column in np.flatnonzero(wander):
        seen = values[:, column] == values[:, column]
        if len(series := values[seen, column]) and series.min() > 0:
            gain = gain_of_proportion(series, labels[seen], True)
            flags[column] = gain is None or gain > -rule.BAR
    return flags


def first_regime(values: Floats, floors: Floats, wander: Flags, tail: float | None) -> Regimes:
    """One regime, from summaries that spikes do not move."""
    width, moves = len(floors), floors > 0
    seen = portray_rows(values, floors)
    together = np.where(np.outer(moves, moves), correlation(seen), np.eye(width))
    return Regimes(
        (seen[:, LEVEL] * (seen[:, TICKS] > 0))[None],
        np.zeros((1, width)),
        (seen[:, MISS] * moves)[None],
        together[None],
        np.zeros((1, 1)),
        np.where(wander, 1.0, seen[:, MEMORY].clip(LEAST_MEMORY, MOST_MEMORY)),
        seen[:, SPREAD] * moves,
        np.zeros(width, bool),
        tail or FIRST_TAIL,
    )
