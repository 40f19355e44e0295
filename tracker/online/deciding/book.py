"""The book of regimes: which ids are in use, and how they are born, entered and merged."""

import functools
import math

import numpy as np

from tracker.inference.distance import IN_LEVEL
from tracker.inference.portraits import LEVEL, MISS, NOISE, TICKS
from tracker.model import rule
from tracker.model.jit import Floats, kernel
from tracker.online.deciding.measuring import expect, leave_out_the_way
from tracker.online.state.ledger import Ledger
from tracker.online.state.record import TrackerState

_WARY = 0.9  # the probability at which louder regimes are heard where a wild tick foretells nothing


@functools.cache
def first_jumps(size: int) -> Floats:
    """Half a jump that every regime is credited with, so that no switch is ever ruled out."""
    return (1 - np.eye(size)) * (0.5 / max(size - 1, 1))


def unused_slot(ledger: Ledger) -> int | None:
    """An id that has never been used; failing that, one that was merged away."""
    state, ids = ledger.state, ledger.living.tolist()
    return state.size if state.size < state.capacity else min(set(range(state.size)) - set(ids), default=None)


def slot_to_take(ledger: Ledger, visit: Floats) -> int | None:
    """With every id in use, the one longest without a visit. It yields only to a level of its own.

    The visit must lie about as far from every known level as those do from each other, unless that id has
    been out of sight for a whole window. One that has come back before yields only to a lasting visit,
    and a price's regimes never do.
    """
    state, known = ledger.state, ledger.book[: ledger.state.size]
    stalest = min((i for i in range(state.size) if i != state.regime), key=state.last_seen.item)
    if state.size > 2 and state.seq - state.last_seen[stalest] > state.window:
        return stalest
    apart = ledger.differences(visit, rule.DOUBT)[:, IN_LEVEL]
    column = apart.min(axis=0).argmax()
    closest = np.diff(np.sort(known[:, column, LEVEL])).min()
    nearest = np.abs(known[:, column, LEVEL] - visit[column, LEVEL]).min()
    own_level = apart.max(axis=1).min() > 2 and nearest > rule.ALIKE * closest > 0
    lasted = state.visits[stalest] < 2 or visit[column, TICKS] >= rule.VOLATILITY_STAY
    return stalest if own_level and lasted and not state.least_value[column] else None


def open_slot(ledger: Ledger, slot: int, portrait: Floats) -> None:
    """Start a regime, which is announced on its first visit."""
    state, parent = ledger.state, ledger.state.regime
    if slot < state.size and state.heir[slot] == slot and len(own := (ledger.labels == slot).nonzero()[0]):
        # With no regime left to explain them, its ticks would drag another's level.
        ledger.keep_last(len(ledger.labels) - own[-1] - 1)
    size = state.size = max(state.size, slot + 1)
    state.heir[state.heir == slot] = parent
    state.heir[slot], state.last_seen[slot], ledger.book[slot] = slot, state.seq, portrait
    state.jumps[slot] = state.jumps[:, slot] = state.stays[slot] = state.ticks[slot] = 0.0
    state.visits[slot] = state.support[slot] = 0
    state.rates[slot, :size] = first_jumps(size)[slot] / rule.FIRST_STAY
    state.rates[:size, slot] = first_jumps(size)[:, slot] / (rule.FIRST_STAY + state.stays[:size])
    state.p[slot], state.odds[slot], state.last_birth = 0.0, 1.0, state.seq
    state.wanders[: ledger.columns] *= portrait[:, LEVEL] == ledger.book[parent, :, LEVEL]
    ledger.filter.copy_regime(slot, parent)
    ledger.filter.follow(slot, noise=True)
    shadow_heirs(ledger)


def revive(ledger: Ledger, slot: int, portrait: Floats) -> None:
    """A merged id goes on as the regime that it was, and is not announced as new."""
    visits = ledger.state.visits.item(slot)
    open_slot(ledger, slot, portrait)
    ledger.state.visits[slot] = visits


def enter(ledger: Ledger, regime: int, ticks: int) -> None:
    """Confirm a regime, as of so many ticks ago."""
    state, left = ledger.state, ledger.state.regime
    state.regime, state.since, state.last_seen[left] = regime, state.seq - ticks, state.seq
    state.odds[:], state.support[:], state.leading, state.contested = 1.0, 0, 0, False
    state.visits[regime] += 1
    state.next_challenge = state.next_departure = 0
    if state.window:
        ledger.labels[-ticks:] = regime
        state.ticks[left], state.ticks[regime] = (
            max(state.ticks[left] - ticks, 1.0),
            state.ticks[regime] + ticks,
        )
    if state.births:
        if state.rates[left].sum() < 1 / rule.VOLATILITY_STAY:  # quick switching has no way between
            leave_out_the_way(ledger, ticks)
        expect(ledger, ledger.book[regime])
        rank_rivals(ledger)


def rank_rivals(ledger: Ledger) -> None:
    """How soon each regime's case is heard. Danger may be announced sooner than calm."""
    _rank_rivals(ledger.state, ledger.book, ledger.differences(ledger.book[ledger.state.regime]))


@kernel
def _rank_rivals(state: TrackerState, book: Floats, apart: Floats) -> None:
    priced = spells = 0.0
    for c in range(book.shape[1]):
        priced, spells = max(priced, state.priced[c]), max(spells, state.spells[c])
    state.danger = _WARY + (rule.DANGER - _WARY) * spells
    for rival in range(state.size):
        elsewhere, plain, louder = False, False, 0.0
        for c in range(book.shape[1]):
            own, other = book[state.regime, c], book[rival, c]
            elsewhere |= apart[rival, IN_LEVEL, c] > 1
            plain |= abs(other[LEVEL] - own[LEVEL]) > rule.PLAIN * min(other[MISS], own[MISS])
            louder += math.log(other[NOISE] / own[NOISE])
        state.louder[rival] = priced > 0 and louder > 0 and not elsewhere
        if elsewhere:
            state.least_stay[rival] = 0 if plain else 2 * rule.LASTING
        else:
            state.least_stay[rival] = rule.PATIENCE if state.louder[rival] else rule.VOLATILITY_STAY


def retire(ledger: Ledger, lost: int, heir: int) -> None:
    state, labels = ledger.state, ledger.labels
    state.heir[state.heir == lost], labels[labels == lost] = heir, heir
    state.ticks[heir] += state.ticks[lost]
    state.last_seen[heir] = max(state.last_seen[heir], state.last_seen[lost])
    shadow_heirs(ledger)


def shadow_heirs(ledger: Ledger) -> None:
    """A merged id stays in the model as a twin of its heir that nothing leads to."""
    state = ledger.state
    for regime, heir in enumerate(state.heir[: state.size].tolist()):
        if heir != regime:
            ledger.filter.copy_regime(regime, heir)
            state.rates[:, regime] = state.rates[regime] = 0.0
            state.rates[regime, heir] = 1.0
            state.p[heir] += state.p[regime]
            state.p[regime] = 0.0
