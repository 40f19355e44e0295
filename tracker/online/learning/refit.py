"""The refit: when it runs, and its steps in order."""

import numpy as np

from tracker.inference.portraits import SLOPE
from tracker.model import rule
from tracker.online.deciding import book, merges
from tracker.online.deciding.events import SURE_ENOUGH, Verdict
from tracker.online.deciding.measuring import let_arrive, measure_book
from tracker.online.deciding.review import review
from tracker.online.deciding.splits import hear_split
from tracker.online.learning.floors import Floors, keep_floors, renew_floors
from tracker.online.learning.loyalty import relabel
from tracker.online.learning.proportion import review_proportion
from tracker.online.state.ledger import Ledger

_SOONEST = 12  # ticks from a birth to the next refit
_REVIEW_WINDOWS = 4
_NEWS = 1 / 8  # of the window; a review with fewer new ticks would say what the last one did


def schedule(ledger: Ledger) -> None:
    """Refit each time the youngest regime's age doubles, up to the period. At first, twice as often."""
    state = ledger.state
    age = (state.seq - state.last_birth) // (2 if state.births and state.seq < rule.YOUTH else 1)
    state.next_refit = state.seq - 1 + min(max(age, _SOONEST), ledger.settings.refit_every)


def refit(ledger: Ledger) -> Verdict | None:
    """Refresh the model from the window. That may show a change, or that the confirmed regime is none."""
    state = ledger.state
    ledger.move_origin()
    thorough, news = _is_thorough(ledger), state.seq - state.last_refit
    floors = renew_floors(ledger, state.births and review_proportion(ledger, news))
    if state.births and state.last_refit:
        if verdict := hear_split(ledger):
            return verdict
        let_arrive(ledger)
    _learn(ledger, floors, thorough)
    state.last_refit = state.seq
    if not state.births:
        return None
    # Second thoughts are for while regimes are being found, and now and then after that.
    finding = rule.YOUTH / 2 < state.seq - state.last_birth < 2 * state.window
    doubting = thorough or (finding and news > _NEWS * len(ledger.labels))
    if doubting and "level" in ledger.settings.detect and review(ledger):
        _learn(ledger, floors, thorough=False)
        labels = ledger.labels
        if labels[-1] >= 0 and state.regime not in labels:  # the confirmed regime has no ticks left
            ticks = int((labels[::-1] != labels[-1]).argmax())
            return _move_to(ledger, int(labels[-1]), max(min(ticks, ledger.stay), 1))
    while pair := merges.twins(ledger) or (doubting and merges.slices(ledger)):
        lost, heir = pair
        book.retire(ledger, lost, heir)
        if lost == state.regime:
            return _move_to(ledger, heir, min(rule.LASTING, ledger.stay))
    book.rank_rivals(ledger)
    return None


def _move_to(ledger: Ledger, regime: int, ticks: int) -> Verdict:
    return Verdict(
        regime, ticks, ledger.differences_from(ledger.state.regime, ledger.book[regime]), SURE_ENOUGH
    )


def _learn(ledger: Ledger, floors: list[Floors], thorough: bool) -> None:
    """EM says anew which ticks are whose. The portraits follow, and give the model its lines."""
    state, (values, times) = ledger.state, ledger.ticks()
    if not state.size:
        ledger.book[:] = ledger.portray(values, times)
    likeliest, announced = ledger.filter.learn(floors, thorough), state.births and state.last_refit
    relabel(ledger.book, np.ascontiguousarray(values), times, likeliest, ledger.labels, bool(announced))
    if state.head_start and not state.last_refit:  # a given model's portraits depend on the step, now known
        ledger.book[: state.size] = ledger.filter.portraits()
    slopes = ledger.book[: state.size, :, SLOPE].copy()
    measure_book(ledger)
    if state.births:
        sloped = np.hstack((slopes, ledger.book[: state.size, :, SLOPE])).any(axis=1)
        for regime in np.flatnonzero(sloped).tolist():
            ledger.filter.follow(regime)
        ledger.filter.settle()
        if state.since and state.visits[state.regime] == 1 and ledger.stay < rule.YOUTH:
            ledger.filter.follow(state.regime, noise=True)  # EM would hold a newborn to its first ticks
    keep_floors(ledger, floors)
    book.shadow_heirs(ledger)


def _is_thorough(ledger: Ledger) -> bool:
    """What seldom changes is reviewed each time the ticks double, and at least once in four windows."""
    state = ledger.state
    span = min(1 << (state.seq.bit_length() - 1), _REVIEW_WINDOWS * state.window)
    return not state.size or (
        state.seq // span != state.last_refit // span and state.seq > state.head_start / 4
    )
