"""Two ways in which a regime turns out not to be one. Each gives that regime and its heir."""

import numpy as np

from tracker.inference.comparison import gain_of_labels, moves_between
from tracker.inference.portraits import LEVEL, SLOPE, SPREAD
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.online.state.ledger import Ledger


def twins(ledger: Ledger) -> tuple[int, int] | None:
    """One that lies well within a commoner one.

    The confirmed regime is merged away only while it holds no ticks but this stay's. Else the merge waits.
    """
    state, ids = ledger.state, sorted(ledger.living.tolist(), key=ledger.state.ticks.item)
    if state.capacity == 2 and state.priced.any():  # calm and turbulent were asked for
        return None
    for place, lost in enumerate(ids[:-1]):
        if (
            lost != state.regime
            or state.visits[lost] == 1
            or state.ticks[lost] <= state.seq - state.since + 1
        ):
            # Merging the confirmed regime raises an event, so doubt is on its side.
            commoner, doubt = ids[place + 1 :], float(lost != state.regime)
            distances = ledger.differences(ledger.book[lost], doubt).max(axis=(1, 2)).take(commoner)
            if distances.min() < rule.ALIKE:
                return lost, commoner[distances.argmin()]
    return None


def slices(ledger: Ledger) -> tuple[int, int] | None:
    """The rarer of two neighbouring levels that take turns, if the window is told as well with one."""
    if len(ledger.living) < 2:
        return None
    state, book, labels = ledger.state, ledger.book, settled_labels(ledger.labels)
    moves = moves_between(labels, state.size)
    if np.trace(moves) < (1 - 1 / rule.LASTING) * len(labels):  # slices of a slow series last longer
        return None
    for pair in np.argwhere(np.triu(moves + moves.T, 1) >= rule.PATIENCE).tolist():
        lost, heir = sorted(pair, key=state.ticks.item)
        gaps = np.abs(book[lost, :, LEVEL] - book[heir, :, LEVEL]) / book[pair, :, SPREAD].mean(axis=0)
        if not 0 < gaps.max() < rule.SLICES or state.visits[lost] < 2 or book[pair, :, SLOPE].any():
            continue
        series = ledger.ticks()[0][gaps.argmax()]
        seen, joined = series == series, np.where(labels == lost, heir, labels)
        if gain_of_labels(series[seen], ledger.floors.item(gaps.argmax()), joined[seen], labels[seen]) > 0:
            return lost, heir
    return None


def settled_labels(labels: Floats) -> Ints:
    """Ticks that were on their way count with the regime that they led to."""
    places = np.where(labels < 0, len(labels) - 1, np.arange(len(labels)))
    return labels[np.minimum.accumulate(places[::-1])[::-1]].astype(np.int64).clip(0)
