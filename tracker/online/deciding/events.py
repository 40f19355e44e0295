"""A verdict is carried out, and told as an event."""

from typing import Any, NamedTuple

import numpy as np

from tracker.inference.distance import DIFFERENCES
from tracker.model.jit import Floats
from tracker.online.deciding import book
from tracker.online.results import Change
from tracker.online.state.ledger import Ledger
from tracker.online.state.window import TIME

SURE_ENOUGH = 0.999  # the probability with which a regime is entered when the filter did not propose it
_TELLING = 0.2  # of the largest difference; a column or an aspect with less is not named


class Verdict(NamedTuple):
    regime: int
    ticks: int  # since the onset
    differences: Floats  # (DIFFERENCES, columns), from the regime that is left
    probability: float | None = None  # None leaves the filter's as it is


def telling_columns(apart: Floats) -> tuple[float, list[Any]]:
    """The least difference worth naming, and the columns that show it, the largest first.

    Those that differ beyond doubt; failing any, those that come nearest. `apart` is (aspects, columns).
    """
    enough, by_column = min(max(1.0, _TELLING * apart.max()), 0.8 * apart.max()), apart.max(axis=0)
    return enough, [c for c in np.argsort(-by_column, kind="stable").tolist() if by_column[c] >= enough]


def announce(ledger: Ledger, verdict: Verdict, answer: Floats) -> Change:
    """Enters the regime, and restates the last tick's `answer`. Columns are named by their places."""
    state, (regime, ticks, apart, probability) = ledger.state, verdict
    left, columns = state.regime, ledger.columns
    began, before = state.onset_time.item(regime), np.full(columns, state.onset_value.item(regime))
    if state.births:
        latest = ledger.latest(ticks + 1)
        began, before = (
            latest.item(TIME, -min(ticks, latest.shape[1])),
            ledger.working(latest[:TIME, :1])[:, 0],
        )
    stood = np.where(
        (state.wanders[:columns] > 0) & (before == before), before, ledger.filter.level(left, began)
    )
    stood = np.exp(stood.clip(max=700.0), out=stood, where=state.least_value[:columns] > 0).tolist()
    book.enter(ledger, regime, ticks)
    if probability is not None:
        p, state.probability = state.p[: state.size], probability
        p += 1e-15
        p[regime] = 0.0
        p *= (1 - probability) / p.sum()
        p[regime] = probability
        answer[-state.capacity :] = state.p[: state.capacity]
    ledger.filter.answer_again(answer)
    enough, telling = telling_columns(apart)
    by_aspect = apart.max(axis=1).tolist()
    return Change(
        "new_regime" if state.visits[regime] == 1 else "switch",
        state.seq - 1,
        left,
        regime,
        state.probability,
        began,
        state.seq - ticks,
        [
            aspect
            for aspect, size in zip(DIFFERENCES, by_aspect, strict=True)
            if size >= min(enough, 1.0) and size > 0
        ]
        or [ledger.settings.detect[0]],
        stood[0] if columns == 1 else tuple(stood),
        telling if columns > 1 else [],
    )
