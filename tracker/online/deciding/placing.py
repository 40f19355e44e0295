"""Where a visit that has left the confirmed regime belongs."""

import math

import numpy as np

from tracker.inference.distance import IN_LEVEL, IN_TREND
from tracker.inference.portraits import LEVEL, SLOPE, SPREAD, TICKS, WHERE, is_slow
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.model.joint.regimes import Flags
from tracker.online.deciding import book
from tracker.online.state.ledger import USUAL, Ledger


def stay_put(ledger: Ledger, visit: Floats, unmoved: Flags) -> None:
    """Where a slow column has not left its level, the visit shares that level, wherever it happens to be."""
    for c in unmoved.nonzero()[0].tolist():
        if is_slow(ledger.book[USUAL, c]):
            visit[c, WHERE] = ledger.book[ledger.state.regime, c, WHERE]


def recognise(
    ledger: Ledger, visit: Floats, moved: bool, *, restart: bool = False, merged: bool = False
) -> int | None:
    """The nearest regime that the visit is like, and nearer to than to the confirmed one.

    After the level has `moved`, a like level is enough, and the noise only chooses among such regimes. With
    `restart`, a line may start again at any level. `merged` looks among the ids that were merged away.
    """
    state, known = ledger.state, ledger.book[: ledger.state.size]
    apart, gaps = (
        ledger.differences(visit, rule.DOUBT * state.caution),
        np.abs(known[:, :, LEVEL] - visit[:, LEVEL]),
    )
    if restart:
        fixed = (known[:, :, SLOPE] == 0) | (np.arange(state.size) == state.regime)[:, None]
        apart[:, IN_LEVEL] *= fixed
        gaps *= fixed
    sizes = apart.max(axis=2)
    distances = (sizes * sizes).sum(axis=1)
    if moved:  # a wide regime is like any ticks, so the gaps are compared in the same units
        gaps = gaps[:, (gaps[state.regime] / ledger.book[USUAL, :, SPREAD]).argmax()]
        like = (np.maximum(sizes[:, IN_LEVEL], sizes[:, IN_TREND]) < 1) & (2 * gaps < gaps[state.regime])
    else:
        like = (sizes.max(axis=1) < 1) & (distances < distances[state.regime])
    like &= (state.heir[: state.size] != np.arange(state.size)) == merged
    return int(np.where(like, distances, math.inf).argmin()) if like.any() else None


def place(ledger: Ledger, visit: Floats, moved: bool) -> int | None:
    """The regime that the visit is like, even a merged one; else a new one; else the nearest."""
    state, ids = ledger.state, ledger.living
    if (regime := recognise(ledger, visit, moved, restart=True)) is not None:
        for c in ledger.book[regime, :, SLOPE].nonzero()[0].tolist():
            ledger.book[regime, c, [TICKS, LEVEL]] = visit[c, [TICKS, LEVEL]]
            ledger.filter.follow(regime)
        return regime
    levels, ticks = ledger.book[ids, :, LEVEL], state.ticks[ids]
    between = ((levels.min(axis=0) <= visit[:, LEVEL]) & (visit[:, LEVEL] <= levels.max(axis=0))).all()
    if between and state.rates[ids].sum(axis=1) @ ticks * rule.VOLATILITY_STAY > ticks.sum():
        return None  # amid quick switching, these ticks are a mixture of visits
    if (regime := recognise(ledger, visit, moved, merged=True)) is not None:
        book.revive(ledger, regime, visit)
        return regime
    if (slot := book.unused_slot(ledger)) is not None or (
        slot := book.slot_to_take(ledger, visit)
    ) is not None:
        book.open_slot(ledger, slot, visit)
        state.arriving = moved
        return slot
    if moved:
        distances = (np.abs(levels - visit[:, LEVEL]) / ledger.book[USUAL, :, SPREAD]).max(axis=1)
        distances[state.regime] /= 2
    else:
        distances = np.square(ledger.differences(visit).max(axis=2)).sum(axis=1)
    return None if (nearest := int(distances.argmin())) == state.regime else nearest
