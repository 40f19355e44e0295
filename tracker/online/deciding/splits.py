"""Levels that a series visits too briefly for any one visit to show them."""

import math

import numpy as np

from tracker.inference.clusters import nearest, plain_levels
from tracker.inference.comparison import Stretch, are_regimes, bar, profile, visits_to
from tracker.inference.regression import FREE, NONE
from tracker.inference.starts import start_at
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.noise import Form
from tracker.model.steps import BAND, CORE, LEVEL, REVERSION, SHAPE
from tracker.online.deciding import book
from tracker.online.deciding.recognition import floor_of, least_drift
from tracker.online.state.record import TrackerState
from tracker.online.state.window import confirmed, latest


def split(state: TrackerState, window: Floats, form: Form, labels: Ints, first_new: int) -> None:
    """Divide a regime whose values fall into clusters, if the comparison says so. `labels` are ids.

    Only regimes that occur from row `first_new` are tried. Each new one is announced on its first visit.
    """
    values, _ = latest(state, window, state.window)
    counts = np.bincount(labels).tolist()
    if any(count and slope for count, slope in zip(counts, state.slope.tolist(), strict=False)):
        return
    for regime in (regime for regime, count in enumerate(counts) if count >= rule.WARM_UP):
        (rows,) = (labels == regime).nonzero()
        finer = _divided(state, values, labels, regime, rows) if rows.item(-1) >= first_new else None
        if finer is not None:
            _adopt(state, form, regime, values[rows], finer[rows])
            confirmed(state, window)[:] = finer
            return


def _divided(state: TrackerState, values: Floats, labels: Ints, regime: int, rows: Ints) -> Ints | None:
    """The labels with this regime's ticks given to their clusters, if those deserve regimes."""
    own, needed = values[rows], bar(state.caution) + math.log(state.seq)
    levels, spreads = plain_levels(own, state.rounding)
    if not len(levels) or levels[-1] - levels[0] < max(least_drift(state, regime), state.least_shift):
        return None
    parts = nearest(own, levels)
    if not are_regimes(parts, len(levels), needed, rule.PATIENCE):
        return None
    sure = _beyond_doubt(levels, spreads, parts)
    if not (sure or _leaps(own, levels, parts)):
        return None  # clusters that the series only drifts through are slices of one regime
    finer, owners = labels.copy(), _owners(state, regime, levels, spreads, np.bincount(parts))
    finer[rows] = owners[parts]
    known = set(owners.tolist()) <= set(book.living(state).tolist())
    if known and np.mean(finer[rows] != regime) < rule.TRIM:
        return None  # a few ticks of a known regime, as every switch leaves
    within = profile(own - levels[parts], state.rounding)
    fresh = within.noise > within.spread and np.count_nonzero(np.diff(parts)) > rule.VOLATILITY_STAY
    return finer if sure or _gain(state, values, labels, finer, bool(fresh)) > needed else None


def _beyond_doubt(levels: Floats, spreads: Floats, parts: Ints) -> bool:
    """Distant levels that the series keeps going back to are real, however gently it moves between them."""
    if min(visits_to(parts, len(levels), rule.VOLATILITY_STAY)) < rule.PATIENCE:
        return False
    return bool((np.diff(levels) > rule.SLICES * (spreads[1:] + spreads[:-1]) / 2).all())


def _leaps(values: Floats, levels: Floats, parts: Ints) -> bool:
    """Whether the series mostly gets from one cluster to another in a single move."""
    crossings = np.flatnonzero(parts[1:] != parts[:-1])
    gaps = levels[parts[crossings + 1]] - levels[parts[crossings]]
    covered = (values[crossings + 1] - values[crossings]) / gaps > 1 - rule.DRIFT
    return bool(2 * np.count_nonzero(covered) > len(covered))


def _gain(state: TrackerState, values: Floats, labels: Ints, finer: Ints, fresh: bool) -> float:
    """Where ticks within a cluster are `fresh`, memory or a wider noise would only mimic the switching."""
    if not (stretch := Stretch.of(values, state.rounding)):
        return 0.0
    cores = state.theta[book.living(state), CORE]
    scales = not fresh and bool(np.ptp(cores) > math.log(rule.VOLATILITY_MATTERS))
    memories = (NONE,) if fresh else (FREE, NONE)
    without = stretch.score_labels(labels, not state.wanders, scales, memories)
    return stretch.score_labels(finer, True, scales, memories) - without


def _owners(state: TrackerState, regime: int, levels: Floats, spreads: Floats, counts: Ints) -> Ints:
    """The regime keeps its commonest cluster. Each other goes to a regime that stands there, or a free id."""
    ids = book.living(state).tolist()
    slots = [slot for slot in range(state.capacity) if slot not in ids]
    owners, free = np.full(len(levels), regime), iter(slots)
    others = [other for other in ids if other != regime and not state.wanders]
    for part in np.argsort(-counts, kind="stable")[1:]:
        near = (
            i for i in others if abs(state.theta[i, LEVEL] - levels[part]) < rule.PLAIN / 2 * spreads[part]
        )
        known = next(near, None)
        owners[part] = next(free, regime) if known is None else known
    return owners


def _adopt(state: TrackerState, form: Form, regime: int, values: Floats, owners: Ints) -> None:
    ids = book.living(state)
    parts = [owner for owner in np.unique(owners).tolist() if owner == regime or owner not in ids]
    profiles = [profile(values[owners == owner], floor_of(state)) for owner in parts]
    levels = np.array([each.level for each in profiles])
    fresh = start_at(form, values, levels, floor_of(state))
    for owner, each, theta in zip(parts, profiles, fresh, strict=True):
        if owner != regime:
            book.open_slot(state, owner, regime)
        state.theta[owner, [LEVEL, CORE]] = theta[[LEVEL, CORE]]
        state.spread[owner], state.noise[owner], state.ticks[owner] = each.spread, each.noise, each.ticks
    shared = [REVERSION, SHAPE, BAND]
    state.theta[:, shared] = fresh[0, shared]
    state.leap, state.wanders = max(state.leap, float(np.ptp(levels))), False
