"""Second thoughts: the window is labelled afresh by the levels at which its values crowd, as `fit` starts.

It finds regimes whose visits are too short for the scan, and undoes what a bad start has made.
"""

import math
from collections.abc import Iterator

import numpy as np

from tracker.inference.clusters import nearest, plain_levels
from tracker.inference.comparison import are_regimes, bar, gain_of_labels, outlast_spikes
from tracker.inference.distance import IN_LEVEL
from tracker.inference.portraits import LEVEL
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.online.deciding import book, placing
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
    if len(levels) > 1:
        levels = levels[outlast_spikes(nearest(series, levels), len(levels))]
    if len(gaps := np.diff(levels)):
        groups = np.split(levels, (gaps > rule.DRIFT * gaps.max()).nonzero()[0] + 1)
        return np.array([group.mean() for group in groups])
    return levels


def _fresh_labels(ledger: Ledger, column: int, series: Floats) -> Ints | None:
    """Each tick's level, counted from the lowest, if those tell the column better than its labels do."""
    state, seen, floor = ledger.state, series == series, ledger.floors.item(column)
    levels = _crowded_levels(series := series[seen], floor)
    if not 2 <= len(levels) <= state.capacity or np.ptp(levels) < state.least_shift[column]:
        return None
    labels, needed = settled_labels(ledger.labels)[seen], bar(state.caution) + math.log(state.seq)
    for parts in _accounts(series, levels):
        news = not _agree(ledger, parts, labels) and are_regimes(parts, int(parts.max()) + 1, needed)
        if news and gain_of_labels(series, floor, parts, labels) > needed:
            return parts[np.maximum(np.cumsum(seen) - 1, 0)]
    return None


def _accounts(series: Floats, levels: Floats) -> Iterator[Ints]:
    """Each tick at its nearest level. Then only common levels and long visits, as spikes may decay slowly."""
    yield (parts := nearest(series, levels))
    levels = levels[np.bincount(parts, minlength=len(levels)) > rule.TRIM * len(parts)]
    if len(levels) > 1:
        parts, span = nearest(series, levels), np.ones(2 * rule.VOLATILITY_STAY + 1)
        yield np.argmax([np.convolve(parts == part, span, "same") for part in range(len(levels))], axis=0)


def _agree(ledger: Ledger, parts: Ints, labels: Ints) -> bool:
    """Whether each part has a regime of its own already, and most ticks are in theirs."""
    size, known = int(parts.max()) + 1, ledger.state.size
    shared = np.bincount(parts * known + labels, minlength=size * known).reshape(size, -1)
    matched = len(set(shared.argmax(axis=1).tolist())) == size
    # Other columns may set regimes apart that are one level in this column.
    return matched and bool(shared.max(axis=0 if ledger.columns > 1 else 1).sum() > _AGREED * len(parts))


def _adopt(ledger: Ledger, column: int, parts: list[Ints], portraits: list[Floats]) -> None:
    """Each part, the commonest first, takes the id that matches it, or a new one.

    A regime that matches none, and lies mostly in the window, was a mixture of parts and goes.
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
        if (
            part not in owners
            and (slot := placing.recognise(ledger, portrait, True, merged=True)) is not None
        ):
            book.revive(ledger, owners.setdefault(part, slot), portrait)
        if part not in owners and (slot := book.unused_slot(ledger)) is not None:
            book.open_slot(ledger, owners.setdefault(part, slot), portrait)
        if (regime := owners.get(part)) is not None:
            labels[rows] = regime
            ledger.book[regime], state.ticks[regime] = portrait, len(rows)
            ledger.filter.follow(regime, noise=True)
    state.wanders[column], state.last_birth = False, state.seq
