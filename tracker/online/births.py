"""The search for a level that no regime has.

The last 5, 10, 20, ... ticks are each tried as a new regime. One is proposed when it lies far from every known
level, in spreads of the data, and explains those ticks' steps much better than any known regime does. Distance
alone would split a slow series that merely wanders; the steps alone would announce every small drift.
"""

import math
from typing import Any

from tracker.model.arithmetic import log, quantile
from tracker.model.jit import Floats, inner
from tracker.model.noise import FARTHEST
from tracker.model.steps import CORE, LEVEL, REVERSION, trusted_step
from tracker.online.confirmation import pooled_spread
from tracker.online.state import TIME, VALUE

SHORTEST_RUN = 5  # anything shorter is a spike
LONGEST_RUN = 320
SCRATCH = 3 * (2 * LONGEST_RUN + 1)

_DISTANCES = (3.5, 3.0, 2.5, 2.1, 1.8, 1.5, 1.3)  # in spreads, for runs of 5, 10, ... 320 ticks
_EVIDENCE = 15.0  # nats
_LEAST_PULL = 0.02  # a series that reverts more slowly than this is taken to be moving between levels
_LEAST_HISTORY = 12


@inner(inline=True)
def _cauchy_cost(miss: float, width: float) -> float:
    """Cauchy whatever the model's noise: a burst of noise must not count as overwhelming evidence."""
    z = min(abs(miss) / width, FARTHEST)
    return log(1.0 + z * z)


@inner()
def _cautious_pull(pull: float, ticks: float) -> float:
    """A lower confidence bound: a short history makes a slow series look quick."""
    centre, reach = max(pull - 3.0 / ticks, 0.0), 9.0 / ticks
    half = centre + reach
    return max((half - math.sqrt(half * half - (1.0 + reach) * centre * centre)) / (1.0 + reach), _LEAST_PULL)


@inner()
def _evidence(
    state: Any, values: Floats, steps: Floats, run: int, level: float, known: int, pull: float, work: Floats
) -> tuple[float, int]:
    """The best log-likelihood ratio of `level` against regime `known`, and how many ticks back it starts.

    The new regime may be noisier, and may begin with a jump straight to its level.
    """
    last, old = len(values) - 1, state.theta[known, LEVEL]
    core = math.exp(state.theta[known, CORE])
    for back in range(run - 1):
        j = last - back
        work[back] = abs(values[j] - values[j - 1] - min(pull * steps[j], 1.0) * (level - values[j - 1]))
    noisier = max(quantile(work, run - 1, 0.5) / core, 1.0)
    best, length, quiet, noisy = -math.inf, run, 0.0, -2.0
    for back in range(last):
        j = last - back
        move, drawn = values[j] - values[j - 1], min(pull * steps[j], 1.0)
        width = core * math.sqrt(steps[j])
        cost = _cauchy_cost(move - drawn * (old - values[j - 1]), width)
        reach = max(abs(level - old), width)
        jump = cost - log(reach / width) - _cauchy_cost(values[j] - level, 0.5 * reach)
        jump += max(quiet, noisy)
        miss = move - drawn * (level - values[j - 1])
        quiet += cost - _cauchy_cost(miss, width)
        noisy += cost - _cauchy_cost(miss, noisier * width) - log(noisier)
        if back + 1 >= SHORTEST_RUN and max(jump, quiet, noisy) > best:
            best, length = max(jump, quiet, noisy), back + 1
    return best, length


@inner()
def _least_gap(state: Any) -> float:
    """With every slot in recent use, a new level must be about as distinct as those it would displace."""
    gap = math.inf
    for i in range(state.size):
        if state.size < state.capacity or (
            i != state.regime and state.seq - state.last_seen[i] > state.window
        ):
            return 0.0
        for k in range(i):
            gap = min(gap, abs(state.theta[i, LEVEL] - state.theta[k, LEVEL]))
    return 0.7 * gap


@inner()
def _try_level(state: Any, window: Floats, run: int, level: float, distance: float, scratch: Floats) -> float:
    """The evidence for `level` over the last `run` ticks. The best so far is kept in `state`."""
    nearest, pooled, gap = 0, 0.7 * pooled_spread(state), math.inf
    for i in range(state.size):
        apart = abs(level - state.theta[i, LEVEL])
        if apart < distance * max(state.spread[i], pooled):
            return 0.0
        if apart < gap:
            nearest, gap = i, apart
    if gap < _least_gap(state):
        return 0.0

    reach = min(2 * run, state.seq - state.since + 1, min(state.filled, state.window) - 1)
    values = window[VALUE, state.filled - reach - 1 : state.filled]
    times = window[TIME, state.filled - reach - 1 : state.filled]
    steps, work = scratch[: reach + 1], scratch[reach + 1 :]
    for j in range(1, reach + 1):
        steps[j] = trusted_step(times[j] - times[j - 1], state.typical, state.trust, state.longest)
    for back in range(run - 1):
        work[back] = abs(values[reach - back] - values[reach - back - 1])
    scatter = quantile(work, run - 1, 0.5)
    if gap < distance * scatter * (1.0 + 5.0 / run):
        return 0.0

    evidence, length = math.inf, run
    history = max(min(state.seq - run + state.head_start, state.window), 1.0)
    for known in (state.regime, nearest):
        pull = max(1.0 - math.exp(-math.exp(state.theta[known, REVERSION])), _LEAST_PULL)
        for tried in (_cautious_pull(pull, history), pull):
            found, back = _evidence(state, values, steps, run, level, known, tried, work)
            evidence = min(evidence, found)
            if known == state.regime:
                length = back
    evidence *= history / (history + length)
    if evidence > state.probability:
        state.probability, state.new_level, state.new_spread = evidence, level, scatter
        state.began_seq, state.began_time = state.seq - length + 1, times[reach - length + 1]
    return evidence


@inner()
def find_level(state: Any, window: Floats, scratch: Floats) -> bool:
    """Look at the ticks up to the one just stored. On True, `state` holds the new level and its onset."""
    current = state.regime
    level, spread = state.theta[current, LEVEL], max(state.spread[current], 0.7 * pooled_spread(state))
    needed = _EVIDENCE * state.caution
    available = min(min(state.filled, state.window) - _LEAST_HISTORY, state.seq - state.since + 1)
    for scale in range(len(_DISTANCES)):
        run = SHORTEST_RUN << scale
        if run > available or state.seq & ((1 << scale) - 1):
            break
        distance = _DISTANCES[scale] * math.sqrt(state.caution)
        values = window[VALUE, state.filled - run - 1 : state.filled]
        above = below = 0
        for j in range(1, run + 1):
            above += values[j] - level > spread
            below += level - values[j] > spread
        if max(above, below) < (run if scale == 0 else 0.55 * run):
            continue
        kept, state.probability = state.probability, needed
        for j in range(run):
            scratch[j] = values[j + 1]
        evidence = _try_level(state, window, run, quantile(scratch, run, 0.5), distance, scratch)
        pull = 1.0 - math.exp(-math.exp(state.theta[current, REVERSION]))
        if 1 <= scale <= 2 and 0.01 < pull < 0.5:  # the values may be only part of the way there
            for j in range(run):
                scratch[j] = values[j] + (values[j + 1] - values[j]) / pull
            target = quantile(scratch, run, 0.5)
            if 0.8 < (target - level) / (values[run] - level) < 4.0:
                evidence = max(evidence, _try_level(state, window, run, target, distance, scratch))
        if evidence > needed:
            # Even odds three nats short of the bar, as for a switch.
            state.probability = 1.0 / (1.0 + math.exp(max(needed - 3.0 - evidence, -30.0)))
            return True
        state.probability = kept
    return False
