"""Levels that a series visits too briefly for any one visit to show them."""

import math

import numpy as np

from tracker.inference.clusters import nearest, plain_levels
from tracker.inference.comparison import Stretch, are_regimes, bar, profile, visits_of
from tracker.inference.regression import FREE, NONE
from tracker.inference.starts import start_at
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION, SHAPE
from tracker.online.deciding import book
from tracker.online.deciding.recognition import least_drift
from tracker.online.state.record import TrackerState
from tracker.online.state.window import confirmed, latest


def split(state: TrackerState, window: Floats, form: Form, labels: Ints) -> None:
    """Divide a regime whose values fall into clusters, if the comparison says so. `labels` are ids.

    Each new regime is announced on its first visit.
    """
    ids = book.living(state).tolist()
    slots = [slot for slot in range(state.capacity) if slot not in ids]
    values, _ = latest(state, window, state.window)
    needed, floor = bar(state.caution) + math.log(state.seq), state.rounding
    for regime in ids if not state.slope[labels].any() else ():
        rows = np.flatnonzero(labels == regime)
        if len(rows) < rule.WARM_UP:
            continue
        levels, spreads = plain_levels(values[rows], floor)
        parts = nearest(values[rows], levels)
        if (
            not len(levels)
            or np.ptp(levels) < max(least_drift(state, regime), state.least_shift)
            or not are_regimes(parts, len(levels), needed, rule.PATIENCE)
        ):
            continue
        owners = _owners(state, regime, levels, spreads, np.bincount(parts), slots)
        if set(owners.tolist()) <= set(ids) and np.mean(owners[parts] != regime) < rule.TRIM:
            continue  # a few ticks of a known regime, as every switch leaves
        finer = labels.copy()
        finer[rows] = owners[parts]
        if not (stretch := Stretch.of(values, floor)):
            continue
        if (
            _beyond_doubt(levels, spreads, parts)
            or _gain(state, stretch, labels, finer, _leaps(values[rows], levels, parts, floor)) > needed
        ):
            _divide(state, form, regime, values[rows], finer[rows], floor)
            confirmed(state, window)[:] = finer
            return


def _beyond_doubt(levels: Floats, spreads: Floats, parts: Ints) -> bool:
    """Distant levels that the series keeps going back to are real, however gently it moves between them."""
    owners, lengths = visits_of(parts)
    stays = np.bincount(owners[lengths >= rule.VOLATILITY_STAY], minlength=len(levels))
    distant = np.diff(levels) > rule.SLICES * (spreads[1:] + spreads[:-1]) / 2
    return bool(distant.all() and stays.min() >= rule.PATIENCE)


def _leaps(values: Floats, levels: Floats, parts: Ints, floor: float) -> bool:
    """Whether the series leaps from cluster to cluster, and its ticks within one are independent."""
    within, crossings = profile(values - levels[parts], floor), np.flatnonzero(np.diff(parts))
    covered = np.diff(values)[crossings] / np.diff(levels[parts])[crossings]
    enough = len(crossings) > rule.VOLATILITY_STAY
    return bool(enough and within.noise > within.spread and np.median(covered) > 1 - rule.DRIFT)


def _gain(state: TrackerState, stretch: Stretch, labels: Ints, finer: Ints, leaps: bool) -> float:
    """Where the series leaps, a regression on its past or a wider noise would only mimic the switching."""
    cores = state.theta[book.living(state), CORE]
    scales = not leaps and bool(np.ptp(cores) > math.log(rule.VOLATILITY_MATTERS))
    memories = (NONE,) if leaps else (FREE, NONE)
    return stretch.score_labels(finer, True, scales, memories) - stretch.score_labels(
        labels, not state.wanders, scales, memories
    )


def _owners(
    state: TrackerState, regime: int, levels: Floats, spreads: Floats, counts: Ints, slots: list[int]
) -> Ints:
    """The regime keeps its commonest cluster. Each other goes to a regime that stands there, or a free id."""
    owners, free = np.full(len(levels), regime), iter(slots)
    others = [other for other in book.living(state).tolist() if other != regime and not state.wanders]
    for part in np.argsort(-counts, kind="stable")[1:]:
        near = (
            i for i in others if abs(state.theta[i, LEVEL] - levels[part]) < rule.PLAIN / 2 * spreads[part]
        )
        known = next(near, None)
        owners[part] = next(free, regime) if known is None else known
    return owners


def _divide(state: TrackerState, form: Form, regime: int, values: Floats, owners: Ints, floor: float) -> None:
    ids = book.living(state)
    parts = [owner for owner in np.unique(owners).tolist() if owner == regime or owner not in ids]
    profiles = [profile(values[owners == owner], max(floor, state.resolution)) for owner in parts]
    levels = np.array([each.level for each in profiles])
    fresh = start_at(form, values, levels, max(floor, state.resolution))
    for owner, each, theta in zip(parts, profiles, fresh, strict=True):
        if owner != regime:
            book.open_slot(state, owner, regime)
        state.theta[owner, [LEVEL, CORE]] = theta[[LEVEL, CORE]]
        state.spread[owner], state.noise[owner], state.ticks[owner] = each.spread, each.noise, each.ticks
    shared = [REVERSION, SHAPE, BAND]
    state.theta[:, shared] = fresh[0, shared]
    state.leap, state.wanders = max(state.leap, float(np.ptp(levels))), False
