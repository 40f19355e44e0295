"""What is remembered of the ticks that have left the window, and how a refit's result joins it."""

import numpy as np

from tracker.inference.em import Estimate
from tracker.inference.msteps import Memory
from tracker.model import rule
from tracker.model.jit import Floats, Ints, kernel
from tracker.model.settings import Settings
from tracker.model.steps import CORE, LEVEL, SHAPE
from tracker.online.deciding.book import first_jumps
from tracker.online.state.record import TrackerState

_TAIL_PRIOR = 0.25
_LEAST_INERTIA = 2.0  # ticks
_SHAPE_GRID = 1024  # on rounded data the tail's step magnifies last bits, which differ between units


def recall(state: TrackerState, settings: Settings, ids: Ints, steps: int, own_scales: bool) -> Memory:
    """For a window of this many steps."""
    size = len(ids)
    if settings.paper:
        return Memory(np.zeros((size, 5)), first_jumps(size), np.full(size, float(rule.FIRST_STAY)))
    memory = Memory(np.empty((size, 5)), first_jumps(size).copy(), np.empty(size), _TAIL_PRIOR)
    _recall(
        state,
        ids,
        steps,
        settings.refit_every,
        own_scales and size > 1,
        memory.ticks,
        memory.jumps,
        memory.stays,
    )
    return memory


@kernel
def _recall(
    state: TrackerState,
    ids: Ints,
    steps: int,
    period: int,
    own_scales: bool,
    ticks: Floats,
    jumps: Floats,
    stays: Floats,
) -> None:
    seen = state.seq + state.head_start
    # A window that is short of ticks, after a given model or a forgotten regime, must not undo what is known.
    lacking = max(min(seen, state.window / 4) - steps - rule.WARM_UP, 0.0) / len(ids)
    # A tick is in several windows, and may move a level in each.
    share = max(steps / period, 1.0) * (1 - steps / seen)
    for a in range(len(ids)):
        held = state.ticks[ids[a]]
        for column in range(ticks.shape[1]):
            ticks[a, column] = lacking
        ticks[a, LEVEL] = _LEAST_INERTIA + share * min(held, rule.MEMORY * state.window) * (held > rule.YOUTH)
        if (
            own_scales
        ):  # a regime remembers its scale as it does its level, and a newborn leans on its parent's
            ticks[a, CORE] += ticks[a, LEVEL] + 2 * rule.VOLATILITY_STAY
        stays[a] = rule.FIRST_STAY + state.stays[ids[a]]
        for b in range(len(ids)):
            jumps[a, b] += state.jumps[ids[a], ids[b]]


def adopt(state: TrackerState, ids: Ints, estimate: Estimate) -> None:
    """Make the estimate the model in use."""
    likelihood = estimate.likelihood
    if not state.size:
        state.size = size = len(ids)
        state.p[:size], state.ticks[:size], state.visits[:size] = (
            likelihood.filtered[:, -1],
            estimate.stays,
            1,
        )
        state.regime = int(state.p.argmax())
    clock = likelihood.sample.clock
    state.typical, state.trust, state.longest, state.step = clock.typical, clock.trust, clock.longest, 0.0
    theta = estimate.theta.copy()
    theta[:, SHAPE] = np.round(theta[:, SHAPE] * _SHAPE_GRID) / _SHAPE_GRID
    state.theta[ids], state.rates[ids[:, None], ids] = theta, estimate.rates
    remember_switches(state, ids, estimate.jumps, estimate.stays, len(likelihood.sample.kinds))


@kernel
def remember_switches(state: TrackerState, ids: Ints, jumps: Floats, stays: Floats, steps: int) -> None:
    """Ticks that have left the window since the last refit pass their share of its counts to the memory."""
    left = min(max(state.seq - max(state.last_refit, state.window), 0) / steps, 1.0)
    for a in range(len(ids)):
        regime, fading = ids[a], 1 - min(stays[a], steps) * (left / steps / rule.MEMORY)
        state.stays[regime] = state.stays[regime] * fading + left * stays[a]
        for b in range(len(ids)):
            state.jumps[regime, ids[b]] = state.jumps[regime, ids[b]] * fading + left * jumps[a, b]
