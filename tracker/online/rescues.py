"""Ways to a new level for a regime whose fit has gone wide by absorbing shifts."""

import math
from typing import Any

from tracker.model.arithmetic import clip, quantile
from tracker.model.jit import Floats, inner
from tracker.model.steps import LEVEL
from tracker.online.confirmation import pooled_spread, switch_to
from tracker.online.crowding import crowded_gap, nearest_level
from tracker.online.evidence import SHORTEST_RUN, pull_of, smoothness
from tracker.online.state import FOUND_LEVEL, SWITCHED, TIME, VALUE

_AFTER, _BEFORE = 6, 24  # ticks on each side of a step
_CLEAN = 6.0  # local spreads


@inner()
def reached_hidden_level(state: Any, window: Floats) -> bool:
    """Whether the last ticks are at the level that the last refit found hidden within this regime."""
    old, new = state.hidden_theta[0, LEVEL], state.hidden_theta[1, LEVEL]
    most = min(min(state.filled, state.window), state.seq - state.confirmed)
    length, best, lead = 0, 0.0, 0.0
    for back in range(1, most + 1):
        covered = clip((window[VALUE, state.filled - back] - old) / (new - old), 0.0, 1.0)
        lead += covered - 0.5
        if (back <= 3 and covered < 2 / 3) or lead < best - 4.0:
            break
        if lead > best:
            length, best = back, lead
    if length < 3:
        return False
    state.new_level, state.evidence, state.probability = new, math.inf, state.threshold
    state.began_seq, state.began_time = state.seq - length + 1, window[TIME, state.filled - length]
    return True


@inner()
def _centre_and_spread(values: Floats, scratch: Floats) -> tuple[float, float]:
    for j in range(len(values)):
        scratch[j] = values[j]
    centre = quantile(scratch, len(values), 0.5)
    for j in range(len(values)):
        scratch[j] = abs(scratch[j] - centre)
    return centre, quantile(scratch, len(values), 0.9) / 1.645


@inner()
def new_position(state: Any, window: Floats) -> int:
    """Where values are the positions of a switch, one that has just been held for a run needs no evidence."""
    values, onset = window[VALUE, : state.filled], state.filled - SHORTEST_RUN
    if min(onset, state.seq - state.confirmed - SHORTEST_RUN + 1) < 1:
        return 0
    new, move = values[onset], abs(values[onset] - values[onset - 1])
    for value in values[onset:]:
        if value != new:
            return 0
    if not move or nearest_level(state, new)[1] < max(0.3 * move, crowded_gap(state, 0, True)):
        return 0
    state.began_seq, state.began_time = state.seq - SHORTEST_RUN + 1, window[TIME, onset]
    state.probability, state.evidence = state.threshold, 0.0
    state.new_level, state.new_spread = new, state.resolution
    return FOUND_LEVEL


@inner()
def clean_step(state: Any, window: Floats, scratch: Floats) -> int:
    """A step that is plain beside the ticks just before it, in a series whose moves mostly reverse.

    Such a series is noise about a level, so whatever the fit says it did not jump and stay by chance.
    """
    values, onset = window[VALUE, : state.filled], state.filled - _AFTER
    held, current = min(state.filled, state.window), state.regime
    if min(held, state.seq - state.confirmed) < _AFTER + _BEFORE or state.moves < 2:
        return 0
    if abs(values[onset] - values[onset - 1]) < 4.0 * state.small_move:
        return 0
    old, before = _centre_and_spread(values[onset - _BEFORE : onset], scratch)
    new, after = _centre_and_spread(values[onset:], scratch)
    spread, level = max(before, after, state.small_move), state.theta[current, LEVEL]
    misfit = max(state.spread[current], pooled_spread(state)) > 2.0 * spread or pull_of(state, current) < 0.3
    if not misfit or min(abs(new - old), abs(new - level)) < _CLEAN * state.caution * spread:
        return 0
    if abs(new - level) < abs(old - level) or smoothness(values[state.filled - min(held, 200) :]) > -3.0:
        return 0
    nearest, gap = nearest_level(state, new)
    state.began_seq, state.began_time = state.seq - _AFTER + 1, window[TIME, onset]
    state.probability, state.evidence = state.threshold, 0.0
    if gap >= max(_CLEAN * spread, crowded_gap(state, 0, True)):
        state.new_level, state.new_spread = new, spread
        return FOUND_LEVEL
    if nearest == current:
        return 0
    switch_to(state, nearest)
    return SWITCHED
