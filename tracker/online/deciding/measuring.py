"""Bringing a regime's portrait up to date with the ticks that it holds in the window."""

import math

import numpy as np

from tracker.inference.distance import IN_LEVEL
from tracker.inference.portraits import (
    LEVEL,
    MEMORY,
    SLOPE,
    SPREAD,
    TICKS,
    WHERE,
    blend,
    fit_line,
    is_slow,
)
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.online.deciding.character import review_columns
from tracker.online.deciding.scan import rescore
from tracker.online.deciding.visits import leading, on_their_way
from tracker.online.state.ledger import USUAL, Ledger
from tracker.online.state.window import BETWEEN

_ARRIVAL = 90  # ticks after which a newborn has got to where it was going


def expect(ledger: Ledger, portrait: Floats) -> None:
    """From now on the scan holds the ticks against this."""
    ledger.book[USUAL] = portrait
    if ledger.state.births:
        rescore(ledger.state, ledger.window, ledger.book[USUAL], ledger.scores)


def _slopes(ledger: Ledger, values: Floats, times: Floats) -> Floats:
    """Of the confirmed regime, from the ticks of its stay. Only on its first visit may it gain one."""
    state, slopes = ledger.state, ledger.book[ledger.state.regime, :, SLOPE].copy()
    lasted = len(times) >= (_ARRIVAL if state.arriving else rule.TREND_STAY)
    may_gain = (
        state.births and lasted and state.visits[state.regime] == 1 and "trend" in ledger.settings.detect
    )
    for c, old in enumerate(slopes.tolist() if state.births else ()):
        if old or may_gain:
            slope, error = fit_line(values[c], times, ledger.floors.item(c), np.empty((3, len(times))))
            if abs(slope) > rule.STEADY * error and (old or _has_climbed(ledger, c, values, times, slope)):
                slopes[c] = slope
            elif old and abs(slope - old) > rule.DOUBT * error:
                slopes[c] = slope * (abs(slope) > rule.DOUBT * error)
    return slopes


def _has_climbed(ledger: Ledger, column: int, values: Floats, times: Floats, slope: float) -> bool:
    """Whether the line rises by many of its spreads, and by more than the regime may stray anyway."""
    rise, moved = abs(slope * (times[-1] - times[0])), ledger.book[USUAL].copy()
    moved[column, LEVEL] += rise
    spread = ledger.portray(values, times, np.full(ledger.columns, slope))[column, SPREAD]
    return (
        rise > rule.STEADY * spread
        and ledger.differences_from(USUAL, moved, 0.0, math.inf)[IN_LEVEL, column] > 1
    )


def measure(
    ledger: Ledger, regime: int, skip: int = 0, news: float = 1.0, memories: Floats | None = None
) -> Floats:
    """The regime's portrait, without the last `skip` ticks. The share `news` of the window is new to it.

    Regimes that share the level of a slow column keep on sharing it, and the spread that they show together.
    """
    state, known, labels, ids = ledger.state, ledger.book[regime], ledger.labels, ledger.living
    (values, times), slopes = ledger.ticks(), known[:, SLOPE]
    stay = slice(len(labels) - ledger.stay, len(labels) - skip)
    held, labels = np.count_nonzero(labels == regime), labels[: stay.stop]
    if state.seq < state.head_start and state.visits[regime] > 1:  # a given model knows better than few ticks
        memories = known[:, MEMORY]

    def portrait_of(rows: Ints, ticks: float, slopes: Floats) -> Floats:
        if len(rows) < rule.LASTING:
            return known.copy()
        portrait = ledger.portray(values.take(rows, 1), times.take(rows), slopes, memories)
        departed = min(ticks - skip - len(rows), state.seq - len(times), rule.MEMORY * state.window)
        unseen = max(departed, min(known[:, TICKS].max() - held, rule.WARM_UP), 0.0)
        blend(portrait, known, unseen, news if departed > rule.WARM_UP else 1.0)
        return portrait

    if regime == state.regime:
        slopes = _slopes(ledger, np.ascontiguousarray(values[:, stay]), times[stay])
        if (
            state.births and state.visits[regime] > 1 and ledger.stay < rule.YOUTH
        ):  # the visit may be a mistake
            labels = labels[: stay.start]
    rows = (labels == regime).nonzero()[0]
    if np.count_nonzero(slopes):  # a line starts anew on each visit
        rows = np.arange(stay.start, stay.stop if regime == state.regime else 0)
    portrait = portrait_of(rows, state.ticks.item(regime), slopes)
    if len(ids) > 1:
        levels = ledger.book[ids, :, LEVEL].T.tolist()
        for c, level in enumerate(known[:, LEVEL].tolist()):
            if levels[c].count(level) > 1 and not slopes[c]:
                group = ids[np.equal(levels[c], level)]
                rows = (labels == group[:, None]).any(axis=0).nonzero()[0]
                if is_slow(together := portrait_of(rows, state.ticks[group].sum(), 0 * slopes)[c]):
                    portrait[c, WHERE] = together[WHERE]
    return portrait


def measure_book(ledger: Ledger, skip: int = 0) -> None:
    state, book, ids = ledger.state, ledger.book, ledger.living.tolist()
    news, state.last_measure = min((state.seq - state.last_measure + 1) / len(ledger.labels), 1.0), state.seq
    before = book[: state.size, :, LEVEL].T.tolist()
    book[ids] = [measure(ledger, regime, skip, news) for regime in ids]
    # Those that shared a level get the very same number again, by which they are known. Merged ids go along.
    for c, levels in enumerate(before):
        firsts = {levels[regime]: regime for regime in reversed(ids)}
        for regime, level in enumerate(levels):
            first = firsts.get(level, regime)
            if first != regime and is_slow(book[first, c]) and not book[regime, c, SLOPE]:
                book[regime, c, WHERE] = book[first, c, WHERE]
    if state.births:
        review_columns(state, book)
    expect(ledger, book[state.regime])


def leave_out_the_way(ledger: Ledger, ticks: int) -> None:
    """A visit's first ticks are no regime's while they lie plainly off the one that has been entered."""
    (values, times), known = ledger.ticks(ticks), ledger.book[ledger.state.regime]
    deviations = values - known[:, LEVEL, None] - known[:, SLOPE, None] * times
    count = min(leading(np.abs(deviations) > rule.PLAIN * known[:, SPREAD, None]), len(times) - 1)
    ledger.labels[-len(times) :][:count] = BETWEEN
    ledger.state.since += count


def let_arrive(ledger: Ledger) -> None:
    """A newborn is what its change has led to, and not the way there."""
    state, known = ledger.state, ledger.book[ledger.state.regime]
    arriving = state.arriving and state.visits[state.regime] == 1
    if arriving and (count := on_their_way(ledger, *ledger.ticks(ledger.stay), known[:, SLOPE])):
        ledger.labels[-ledger.stay :][:count], known[:, TICKS] = BETWEEN, 1.0
    state.arriving = arriving and ledger.stay < _ARRIVAL
