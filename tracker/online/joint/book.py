"""The book of regimes: which ids are in use, and what each one stands for."""

import itertools

import numpy as np

from tracker.inference.joint.em import MOST_MEMORY, rates_from, transition_of
from tracker.inference.joint.portraits import Portrait
from tracker.model import rule
from tracker.model.jit import Floats
from tracker.online.joint.state import CONFIRMED, MEAN, NO_REGIME, VARIANCE, VIEWS, JointState
from tracker.online.proposing.watch import FIRST_SCORES


def reset_watch(state: JointState) -> None:
    state.watch[:] = state.jolts[:] = 0.0
    for view, scores in enumerate(state.watch):
        scores[:, MEAN], scores[:, VARIANCE] = FIRST_SCORES[view < VIEWS and view % 2]
    if state.size:
        state.watch[VIEWS:, :, MEAN] = state.regimes.correlation[state.regime] * FIRST_SCORES[1][0] ** 2


def set_rates(state: JointState) -> None:
    """Every living regime is credited with half a jump, so that no switch is ever ruled out."""
    size = state.size
    alive = state.alive[:size]
    if not state.settings.hold_generator:
        jumps = (state.jumps[:size, :size] + 0.5 / max(alive.sum() - 1, 1)) * alive
        state.regimes.rates = rates_from(jumps, state.ticks[:size] + rule.FIRST_STAY)


def describe(state: JointState, regime: int, visit: Portrait) -> None:
    """Make the regime what the visit is like, as far as its rows can say. A refit goes on from there."""
    regimes, known = state.regimes, state.known(regime)
    found, seen = state.yardstick().differences(known, visit, rule.DOUBT / 2), visit.ticks > 0
    ratio = np.where(found["volatility"] > 0, visit.noise / known.noise, 1.0)
    regimes.cores[regime] = np.maximum(regimes.cores[regime] * ratio, state.floors * regimes.moves)
    if found["correlation"].max() > 1:
        together = np.outer(regimes.moves, regimes.moves)
        regimes.correlation[regime] = np.where(together, visit.correlation, regimes.correlation[regime])
    regimes.levels[regime, seen] = visit.level[seen]
    regimes.slopes[regime] = np.where(np.isnan(visit.slope), regimes.slopes[regime], visit.slope)
    regimes.memory[regimes.slopes[regime] != 0] = 1.0
    state.looks[regime] *= ratio
    state.looks[regime, 0, seen] = np.maximum(state.looks[regime, 0], visit.spread)[seen]


def note_leaps(state: JointState, leaps: Floats, before: Portrait) -> None:
    """These columns have levels. If one wandered until now, its regimes all stand where it last was."""
    regimes, state.leaps = state.regimes, np.maximum(state.leaps, leaps)
    for column in np.flatnonzero(regimes.wanders & (leaps > 0)).tolist():
        regimes.memory[column], regimes.slopes[:, column] = MOST_MEMORY, 0.0
        regimes.levels[:, column] = before.level[column]
        state.looks[:, 0, column] = regimes.widths[column] = before.spread[column]


def retire(state: JointState, lost: int, heir: int) -> None:
    """The id keeps its place in `p`, and nothing leads to it."""
    labels = state.latest(state.filled)[:, CONFIRMED]
    labels[labels == lost] = heir
    state.jumps[:, heir] += state.jumps[:, lost]
    for by_regime in (state.ticks, state.p, state.next_p, state.jumps):
        by_regime[heir] += by_regime[lost]
        by_regime[lost] = 0.0
    state.jumps[:, lost], state.alive[lost], state.visits[lost] = 0.0, False, 0
    order = np.where(np.arange(state.size) == lost, heir, np.arange(state.size))
    state.regimes, state.looks = state.regimes.picked(order), state.looks[order]
    set_rates(state)


def merge_twins(state: JointState) -> None:
    """Two regimes that have turned out to be one keep the commoner's id, once the other has been left."""
    distance, ticks = state.yardstick().distance, state.ticks / state.pace
    for lost, heir in itertools.combinations(sorted([state.regime, *state.others], key=ticks.item), 2):
        known = state.known(lost)
        known = known._replace(ticks=np.minimum(known.ticks, ticks[lost]))
        settled = lost != state.regime and ticks[lost] >= rule.VOLATILITY_STAY
        if settled and distance(state.known(heir), known, 1.0) < 1 - rule.DRIFT:
            retire(state, lost, heir)
            return


def free_slot(state: JointState, visit: Portrait) -> int | None:
    """An id not in use. Failing that, one of the two most alike, if the visit stands further off."""
    if state.size < len(state.p):
        return state.size
    if not state.alive.all():
        return int(state.alive.argmin())
    distance, known = state.yardstick().distance, [state.known(i) for i in range(state.size)]
    pairs = itertools.combinations(range(state.size), 2)
    # With the visit's spreads, so that every distance is in the same units.
    apart, a, b = min((distance(known[a], known[b]._replace(spread=visit.spread)), a, b) for a, b in pairs)
    if min(distance(each, visit) for each in known) < apart:
        return None
    lost, heir = sorted((a, b), key=lambda regime: (regime == state.regime, state.ticks[regime]))
    labels = state.latest(state.filled)[:, CONFIRMED]
    labels[labels == lost], state.ticks[lost] = NO_REGIME, 0.0  # they would drag the heir's level
    retire(state, lost, heir)
    return lost


def add_regime(state: JointState, slot: int, visit: Portrait) -> None:
    """It starts as a copy of the confirmed regime."""
    order = list(range(max(state.size, slot + 1)))
    order[slot] = state.regime
    state.regimes, state.looks = state.regimes.picked(order), state.looks[order]
    state.alive[slot], state.last_birth = True, state.seq
    describe(state, slot, visit)


def enter(state: JointState, regime: int, rows: int, probability: float | None = None) -> None:
    """Confirm a regime, as of so many rows ago. A comparison brings its own `probability`."""
    left, state.regime, state.since = state.regime, regime, state.seq - rows
    state.latest(rows)[:, CONFIRMED] = regime
    state.ticks[left] = max(state.ticks[left] - rows, 1.0)
    state.ticks[regime] += rows
    state.visits[regime] += 1
    state.cases[:], state.next_hearing = 0.0, 0
    reset_watch(state)
    if state.learns:
        state.jumps[left, regime] += 1
        set_rates(state)
    if probability is not None:
        p = state.p[: state.size]
        p += 1e-15
        p[regime] = 0.0
        p *= (1 - probability) / p.sum()
        p[regime] = probability
        state.next_p[: state.size] = p @ transition_of(state.regimes.rates)
