"""What came after each regime was known: the tick after, never the tick that gave the regime away."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from tracker.backtest.episodes import traits
from tracker.model.jit import Floats
from tracker.notebook.data import placed
from tracker.notebook.replaying import Replayed

Measure = Literal["return", "change", "value", "departure"]


class Outcome(NamedTuple):
    label: int  # which of the replay's `stays`, or of the groups
    column: str
    ticks: int
    mean: float
    stderr: float  # of the mean, if the ticks are independent
    volatility: float  # the standard deviation


def usual_measure(replayed: Replayed) -> Measure:
    """The return of a price, the change in anything else that wanders, and otherwise the value."""
    run = replayed.run
    if run.period is not None:
        return "departure"  # the cycle would drown out the regime in any other
    wandering = sum(each.ticks * (1 if traits(each)[0].wanders else -1) for each in run.episodes) > 0
    if run.series.transform in ("diff", "rate") or not (wandering or run.series.transform == "returns"):
        return "value"
    return "change" if (replayed.data.values <= 0).any() else "return"


def outcomes(replayed: Replayed, measure: Measure, groups: list[list[int]] | None = None) -> list[Outcome]:
    """By regime, or by each of these groups of regimes, and within it by column."""
    if measure not in get_args(Measure):
        raise ValueError(f"of takes {' or '.join(map(repr, get_args(Measure)))}, not {measure!r}")
    values = replayed.data.values
    if replayed.run.series.transform in ("diff", "rate") and measure == "value":
        values = replayed.tracked  # a counter's own value says nothing
    if measure == "departure":
        values = replayed.tracked - replayed.states.level.reshape(values.shape)
    if measure == "return" and (values <= 0).any():
        raise ValueError("returns need values above 0: use of='change'")
    following = [_following(column, measure) for column in values.T]
    return [
        Outcome(label, name, *_moments(column[np.isin(replayed.labels, group) & np.isfinite(column)]))
        for label, group in enumerate(groups or [[each] for each in range(len(replayed.run.stays))])
        for name, column in zip(replayed.data.names, following, strict=True)
    ]


def _following(values: Floats, measure: Measure) -> Floats:
    """For each row with a value, the measure at the next such row."""
    rows = np.flatnonzero(np.isfinite(values))
    now, then = values[rows[:-1]], values[rows[1:]]
    found = then / now - 1 if measure == "return" else then - now if measure == "change" else then
    return placed(found, rows[:-1], len(values))


def _moments(sample: Floats) -> tuple[int, float, float, float]:
    count = len(sample)
    with np.errstate(over="ignore"):
        spread = float(sample.std(ddof=1)) if count > 1 else math.nan
    return count, float(sample.mean()) if count else math.nan, spread / math.sqrt(count or 1), spread
