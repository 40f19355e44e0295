"""Second thoughts: the window is labelled afresh by the levels at which its values crowd, as `fit` starts.

It finds regimes whose visits are too short for the scan, and undoes what a bad start has made.
"""

import math

import numpy as np

from tracker.inference.clusters import nearest, plain_levels
from tracker.inference.comparison import Stretch, are_regimes, bar, visits_to
from tracker.inference.distance import IN_LEVEL
from tracker.inference.portraits import LEVEL
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.online.deciding import book
from tracker.online.deciding.merges import settled_labels
from tracker.online.state.ledger import Ledger

_AGREED = 0.8  # the share of ticks on which the two accounts must agree for the fresh one to be no news


def review(ledger: Ledger) -> bool:
    """True if a fresh account of the window has won, and has been adopted."""
    values, times = ledger.ticks()
    for column, series in enumerate(values):
        if (labels := _fresh_labels(ledger, column, series)) is not None:
            parts = sorted(
                ((labels == part).nonzero()[0] for part in range(labels.max() + 1)), key=len, reverse=True
            )
            _adopt(
                ledger,
                column,
                parts,
                [ledger.portray(values.take(rows, 1), times.take(rows)) for rows in parts],
            )
            return True
    return False


def _crowded_levels(series: Floats, floor: float) -> Floats:
    """Those at which the series stays for longer than a spike. Close ones beside far ones are one."""
    levels = plain_levels(series, floor)[0] if len(series) > 2 * rule.WARM_UP else np.empty(0)
    if (size := len(levels)) > 1:
        parts = nearest(series, levels)
        lasting = np.bincount(parts, minlength=size) / 2 >= visits_to(parts, size)
        levels = levels[lasting & (np.array(visits_to(parts, size, rule.LASTING)) > 0)]
    if len(gaps := np.diff(levels)):
        groups = np.split(levels, (gaps > rule.DRIFT * gaps.max()).nonzero()[0] + 1)
        return np.array([group.mean() for group in groups])
    return levels


def _fresh_labels(ledger: Ledger, column: int, series: Floats) -> Ints | None:
    """Each tick's level, counted from the lowest, if those tell the column better than its labels do."""
    seen = series == series
    series = series[seen]
    levels = _crowded_levels(series, ledger.floors.item(column))
    if len(levels) < 2 or np.ptp(levels) < ledger.state.least_shift[column]:
        return None
    labels, parts = settled_labels(ledger.labels)[seen], nearest(series, levels)
    if not _wins(ledger, column, series, parts, labels):
        # Spikes that decay slowly make rare levels, and short visits to the others.
        levels = levels[np.bincount(parts, minlength=len(levels)) > rule.TRIM * len(parts)]
        if len(levels) < 2:
            return None
        visited, span = nearest(series, levels), np.ones(2 * rule.VOLATILITY_STAY + 1)
        parts = np.argmax([np.convolve(visited == part, span, "same") for part in range(len(levels))], axis=0)
        if not _wins(ledger, column, series, parts, labels):
            return None
    return parts[np.maximum(np.cumsum(seen) - 1, 0)]


def _wins(ledger: Ledger, column: int, series: Floats, parts: Ints, labels: Ints) -> bool:
    state, size = ledger.state, int(parts.max()) + 1
    shared = np.bincount(parts * state.size + labels, minlength=size * state.size).reshape(size, -1)
    matched = len(set(shared.argmax(axis=1).tolist())) == size
    # Other columns may set regimes apart that are one level in this column.
    agreed = shared.max(axis=0 if ledger.columns > 1 else 1).sum() > _AGREED * len(parts)
    if not 2 <= size <= state.capacity or (matched and agreed):
        return False
    needed = bar(state.caution) + math.log(state.seq)
    if not are_regimes(parts, size, needed) or not (
        stretch := Stretch.of(series, ledger.floors.item(column))
    ):
        return False
    return stretch.score_labels(parts, True, True) - stretch.score_labels(labels, True, True) > needed


def _adopt(ledger: Ledger, column: int, parts: list[Ints], portraits: list[Floats]) -> None:
    """Each part, the commonest first, takes the id that matches it, or a new one.

    A regime that lies mostly in the window was a mixture of parts. It becomes the one it matches, or goes.
    """
    state, labels, ids = ledger.state, ledger.labels, ledger.living.tolist()
    held = np.bincount(labels[labels >= 0].astype(np.int64), minlength=state.size)
    made_here = {i for i in ids if 2 * held[i] > state.ticks[i]}
    gaps = np.abs(ledger.book[ids, column, LEVEL] - np.array(portraits)[:, column, LEVEL, None])
    owners: dict[int, int] = {}
    for part, place in zip(
        *np.unravel_index(gaps.argsort(axis=None, kind="stable"), gaps.shape), strict=True
    ):
        free = part not in owners and ids[place] not in owners.values()
        if free and ledger.differences(portraits[part], rule.DOUBT)[ids[place], IN_LEVEL, column] < 1:
            owners[int(part)] = ids[place]
    for regime in made_here - {*owners.values(), state.regime}:
        book.retire(ledger, regime, state.regime)
    for part, (rows, portrait) in enumerate(zip(parts, portraits, strict=True)):
        if part not in owners and (slot := book.unused_slot(ledger)) is not None:
            book.open_slot(ledger, owners.setdefault(part, slot), portrait)
        if (regime := owners.get(part)) is not None:
            labels[rows] = regime
            if regime in made_here or not state.ticks[regime]:
                ledger.book[regime], state.ticks[regime] = portrait, len(rows)
                ledger.filter.follow(regime, noise=True)
    state.wanders[column], state.last_birth = False, state.seq
