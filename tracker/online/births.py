"""The search for a level that no regime has.

The last 5, 10, 20, ... ticks are each tried as a new regime. One is proposed when it lies far from every
known level, in spreads of the data, and explains those ticks' steps much better than any known regime does.
Distance alone would split a slow series that merely wanders; the steps alone would announce every drift.
"""

import math
from typing import Any

from tracker.model.arithmetic import clip, quantile
from tracker.model.jit import Floats, inner
from tracker.model.steps import CORE, LEVEL, trusted_step
from tracker.online.confirmation import pooled_spread, switch_to
from tracker.online.crowding import crowded_gap, distance_to_other, nearest_level
from tracker.online.evidence import SHORTEST_RUN, pull_of, weigh_level
from tracker.online.rescues import clean_step, new_position, reached_hidden_level
from tracker.online.rounding import LEAST_HISTORY, note_small_move
from tracker.online.state import FOUND_LEVEL, STILL_ARRIVING, SWITCHED, TIME, VALUE

_SPREADS = (3.5, 2.8, 2.2, 1.8, 1.5, 1.25, 1.1)  # the least distance, for runs of 5, 10, ... 320 ticks
SCRATCH = 4 * ((2 * SHORTEST_RUN << len(_SPREADS) - 1) + 1)

_EVIDENCE = 15.0  # nats
_CLEAR = 8.0  # spreads
_WELL_KNOWN = 200  # ticks in a regime, after which its spread is trusted
_ARRIVAL = 200  # ticks for which a new regime's level may follow a series that is still on its way


@inner()
def _is_abrupt(values: Floats, old: float, shift: float, covered: Floats) -> bool:
    """Whether the ticks went from mostly at the old level to mostly at the new within a few ticks."""
    covered[0] = 0.0
    for j in range(len(values)):
        covered[j + 1] = covered[j] + clip((values[j] - old) / shift, 0.0, 1.0)
    for j in range(3, len(values) - 4):
        start, end = max(j - 8, 0), min(j + 10, len(values))
        if (covered[end] - covered[j + 2]) / (end - j - 2) - (covered[j] - covered[start]) / (
            j - start
        ) > 0.6:
            return True
    return False


@inner()
def _continues_arrival(state: Any, values: Floats, level: float, abrupt: bool) -> bool:
    """Whether `level` lies a little further along the way that the newest regime came."""
    age, shift = state.seq - state.newest_seq, level - state.theta[state.regime, LEVEL]
    if state.regime != state.newest or age > (4.0 / pull_of(state, state.regime) if abrupt else _ARRIVAL):
        return False
    for j in range(2, len(values)):
        if abrupt and (values[j] - values[j - 1]) / shift > 0.7:
            return False
    return 1.0 < (level - state.newest_origin) / (state.newest_level - state.newest_origin) < 5.0


@inner()
def _try_level(state: Any, window: Floats, scale: int, level: float, scratch: Floats) -> float:
    """The evidence for `level` over the last run of ticks. The best so far is kept in `state`."""
    run, distance = SHORTEST_RUN << scale, _SPREADS[scale] * math.sqrt(state.caution)
    current, old = state.regime, state.theta[state.regime, LEVEL]
    shift = level - old
    rounding = state.small_move if state.moves > 1 and state.small_move < 1.5 * abs(shift) else 0.0
    least_spread = max(pooled_spread(state), 0.9 * rounding)
    spreads = abs(shift) / max(state.spread[current], least_spread)
    if spreads < distance:
        return 0.0
    nearest, gap = nearest_level(state, level)
    unknown = True
    for i in range(state.size):
        unknown &= abs(level - state.theta[i, LEVEL]) >= distance * max(state.spread[i], least_spread)

    reach = min(2 * run, state.seq - state.since + 1, min(state.filled, state.window) - 1)
    values = window[VALUE, state.filled - reach - 1 : state.filled]
    times = window[TIME, state.filled - reach - 1 : state.filled]
    abrupt = _is_abrupt(values[1:], old, shift, scratch)
    arriving = nearest == current and _continues_arrival(state, values, level, abrupt)
    # Close by the nearest level, as the distances between levels go, only a jump is more than a drift.
    known_well = state.ticks[nearest] > _WELL_KNOWN
    clear = gap > _CLEAR * state.caution * max(state.spread[nearest], least_spread)
    if abrupt and nearest == current:
        jumped = known_well or clear
    else:
        jumped = known_well and clear and (abrupt or state.seq - state.since <= 2 * run)
    drifting = not jumped and gap < 0.3 * distance_to_other(state, nearest) < math.inf
    crowded = gap < crowded_gap(state, scale, abrupt)
    verdict = STILL_ARRIVING if arriving else FOUND_LEVEL
    if not arriving and (drifting or crowded or not unknown):
        # The filter is slow to follow a jump that lands only roughly at a known level, or a noisy move.
        if scale > 2 or gap > (0.55 if abrupt and scale == 0 else 0.25) * abs(shift):
            return 0.0
        verdict, gap = SWITCHED, abs(shift)

    steps, work = scratch[: reach + 1], scratch[reach + 1 :]
    past_half = 0
    for back in range(run):
        work[back] = abs(values[reach - back] - values[reach - back - 1])
        past_half += (values[reach - back] - old) / shift > 0.5
    if scale > 2 and past_half < 0.7 * run:  # the ticks alternate between the two
        return 0.0
    quick = pull_of(state, current) > 0.6  # such a series has no ticks on the way
    if scale == 0 and (past_half < run if quick else (values[reach] - old) / shift <= 0.5):  # a wide spike
        return 0.0
    scatter = quantile(work, run - 1, 0.5)
    if gap < distance * scatter * (1.0 + 5.0 / run):  # a burst of noise, not a level
        return 0.0
    for j in range(1, reach + 1):
        steps[j] = trusted_step(times[j] - times[j - 1], state.typical, state.trust, state.longest)
    earlier = window[VALUE, max(state.filled - min(run + 100, state.window), 0) : state.filled - run]
    leap = spreads * min((values[reach] - old) / shift, 1.0)
    core = math.exp(state.theta[current, CORE])
    # Repeated values make the fit look sharp and quick, so a few steps of the last digit must last longer.
    coarse = core < 0.4 * rounding and abs(shift) < 3.5 * rounding
    core = 2.0 * rounding if coarse else max(core, 0.5 * rounding)
    rivals = 1 if verdict == SWITCHED else state.size
    evidence, length = weigh_level(
        state, earlier[: len(earlier) * abrupt], values, steps, run, level, leap, core, rivals, work
    )
    if evidence > state.evidence:
        state.evidence, state.verdict, state.nearest = evidence, verdict, nearest
        state.new_level, state.new_spread = level, max(scatter, state.spread[current])
        state.began_seq, state.began_time = state.seq - length + 1, times[reach - length + 1]
    return evidence


@inner()
def find_level(state: Any, window: Floats, scratch: Floats) -> int:
    """Look at the ticks up to the one just stored. If it asks for anything, `state` holds the new level."""
    note_small_move(state, window)
    if state.hidden_in == state.regime and reached_hidden_level(state, window):
        return FOUND_LEVEL
    level = state.theta[state.regime, LEVEL]
    margin = 0.9 * max(state.spread[state.regime], pooled_spread(state))
    available = min(min(state.filled, state.window) - LEAST_HISTORY, state.seq - state.confirmed)
    state.astray = abs(window[VALUE, state.filled - 1] - level) > 3.0 * margin
    for scale in range(len(_SPREADS)):
        run = SHORTEST_RUN << scale
        if run > available or state.seq & ((1 << scale) - 1):
            break
        values = window[VALUE, state.filled - run - 1 : state.filled]
        above = below = 0
        for j in range(run):
            above += values[j + 1] - level > margin
            below += level - values[j + 1] > margin
        if max(above, below) < (run if scale == 0 else 0.55 * run):
            continue
        state.evidence = needed = _EVIDENCE * state.caution
        for j in range(run):
            scratch[j] = values[j + 1]
        evidence = _try_level(state, window, scale, quantile(scratch, run, 0.5), scratch)
        pull = pull_of(state, state.regime)
        if (
            1 <= scale <= 2 and pull < 0.5 and state.size < state.capacity
        ):  # the values may be only part of the way there
            for j in range(run):
                scratch[j] = values[j] + (values[j + 1] - values[j]) / pull
            target = quantile(scratch, run, 0.5)
            if 0.8 < (target - level) / (values[run] - level) < 4.0:
                best = state.evidence
                evidence = max(evidence, _try_level(state, window, scale, target, scratch))
                if state.evidence > best:  # claim little more than the ticks have shown
                    state.new_level = level + (target - level) * min(
                        1.5 * (values[run] - level) / (target - level), 1.0
                    )
        if evidence > needed:
            # The bar is three nats past even odds, as for a switch.
            state.probability = 1.0 / (1.0 + math.exp(max(needed - 3.0 - evidence, -30.0)))
            if state.verdict == SWITCHED:
                switch_to(state, state.nearest)
            return state.verdict
    return new_position(state, window) if state.positions else clean_step(state, window, scratch)
