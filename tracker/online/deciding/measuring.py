"""Bringing a regime's portrait up to date with the ticks that it holds in the window."""

import math

import numpy as np

from tracker.inference.distance import IN_LEVEL
from tracker.inference.portraits import (
    LEVEL,
    MEMORY,
    PERSISTENCE,
    SIZE,
    SLOPE,
    SPREAD,
    SWAY,
    TICKS,
    WHERE,
    blend,
    fit_line,
)
from tracker.model import rule
from tracker.model.jit import Floats, Ints
from tracker.model.joint.regimes import Flags
from tracker.online.deciding.scan import rescore
from tracker.online.deciding.visits import leading, on_their_way
from tracker.online.state.ledger import USUAL, Ledger
from tracker.online.state.window import BETWEEN

_SLOW = 0.75  # the share of its spread that a slow column keeps when many ticks are averaged
_ARRIVAL = 90  # ticks after which a newborn has got to where it was going
_NO_SPELLS, _SPELLS = 0.05, 0.15  # the persistence of sizes: by chance, and in real markets


def is_slow(portrait: Floats) -> Flags:
    return (portrait[:, SWAY] > _SLOW * portrait[:, SPREAD]) & (portrait[:, SLOPE] == 0)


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
    sharing = (ledger.book[ids, :, LEVEL] == known[:, LEVEL]) & (slopes == 0)
    for c in (sharing.sum(axis=0) > 1).nonzero()[0].tolist():
        rows = (labels == (group := ids[sharing[:, c]])[:, None]).any(axis=0).nonzero()[0]
        if is_slow(together := portrait_of(rows, state.ticks[group].sum(), 0 * slopes))[c]:
            portrait[c, WHERE] = together[c, WHERE]
    return portrait


def measure_book(ledger: Ledger, skip: int = 0) -> None:
    state, book, ids = ledger.state, ledger.book, ledger.living
    news, state.last_measure = min((state.seq - state.last_measure + 1) / len(ledger.labels), 1.0), state.seq
    levels = book[: state.size, :, LEVEL].copy()
    book[ids] = [measure(ledger, regime, skip, news) for regime in ids.tolist()]
    # Those that shared a level get the very same number again, by which they are known. Merged ids go along.
    for regime, c in np.argwhere(
        (levels[:, None] == levels[ids]).sum(axis=1)
        > (state.heir[: state.size] == np.arange(state.size))[:, None]
    ).tolist():
        first = ids[(levels[ids, c] == levels[regime, c]).argmax()]
        if is_slow(book[first])[c] and not book[regime, c, SLOPE]:
            book[regime, c, WHERE] = book[first, c, WHERE]
    if state.births:
        _review_columns(ledger)
    expect(ledger, book[state.regime])


def _review_columns(ledger: Ledger) -> None:
    state, ids, columns = ledger.state, ledger.living, slice(ledger.columns)
    usual, logs = ledger.book[state.regime], state.least_value[columns] > 0
    alone = (ledger.book[ids, :, LEVEL] == usual[:, LEVEL]).all(axis=0)
    free = (1 - usual[:, MEMORY]) * np.minimum(usual[:, TICKS], rule.LOOK_BACK) < rule.RETURNS / 2
    walks = alone & free & is_slow(usual) & (state.seq > rule.YOUTH)
    state.wanders[columns] = walks | (logs & (usual[:, SLOPE] == 0))
    about_zero = (2 * np.abs(usual[:, LEVEL]) < usual[:, SPREAD]) & (
        state.lowest[columns] < -usual[:, SPREAD]
    )
    state.priced[columns] = priced = (about_zero & (not state.seasonal)) | logs
    weights = np.minimum(state.ticks[ids], state.window)
    persistence = weights @ ledger.book[ids, :, SIZE + PERSISTENCE] / (weights.sum() + rule.TREND_STAY)
    state.spells[columns] = priced * ((persistence - _NO_SPELLS) / (_SPELLS - _NO_SPELLS)).clip(0, 1)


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
