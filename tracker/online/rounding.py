"""Repeated values: a last digit that flickers, or a switch that holds its positions.

No scale tells the two apart, since the units are unknown. How long the values are held does.
"""

from typing import Any

import numpy as np

from tracker.model.arithmetic import clip
from tracker.model.jit import Floats, inner
from tracker.online.evidence import SHORTEST_RUN
from tracker.online.state import VALUE

LEAST_HISTORY = 12
_MOST_POSITIONS = 4  # more are a slow sensor's readings, each repeated until the next


@inner()
def note_small_move(state: Any, window: Floats) -> None:
    """Follow the size of a small move within a regime: on rounded data, one step of the last digit.

    A move counts once it is too old to turn out to be the start of a change.
    """
    first = state.seq == state.first_fit + 1  # the warm-up's moves are still to be counted
    held = min(state.filled, state.window)
    for back in range(LEAST_HISTORY, held - 1 if first else min(LEAST_HISTORY + 1, held - 1)):
        at = state.filled - 1 - back
        move, usual = abs(window[VALUE, at] - window[VALUE, at - 1]), state.small_move
        announced = state.steady_change and abs(state.seq - back - state.steady_change) <= 2
        if move > 4e-16 * abs(window[VALUE, at]) and not (announced or state.positions):
            state.moves += 1
            state.small_move = clip(move, 0.85 * usual, 1.13 * usual) if move > 0.01 * usual > 0 else move


def mostly_held(values: Floats) -> bool:
    """The two functions below are for such values."""
    return 0 < int(np.count_nonzero(values[1:] != values[:-1])) < len(values) // 4


def without_spikes(values: Floats) -> Floats:
    """If a few values are held and the rest lie far from them all, only the former."""
    runs = np.lib.stride_tricks.sliding_window_view(values, SHORTEST_RUN)
    held = np.unique(runs[runs.min(axis=1) == runs.max(axis=1), 0])
    if not 2 <= len(held) <= _MOST_POSITIONS:
        return values
    reach = 2 * (held[-1] - held[0])
    return values[(held[0] - reach <= values) & (values <= held[-1] + reach)]


def holds_positions(values: Floats) -> bool:
    """Whether a few values recur, and hardly any visit is short. With two values, a quarter may be."""
    starts = np.flatnonzero(values[1:] != values[:-1]) + 1
    stays = np.diff(starts)
    held = values[starts[:-1]][stays >= SHORTEST_RUN]
    kinds = len(np.unique(held))
    if not 2 <= kinds <= min(_MOST_POSITIONS, len(held) - 1):
        return False
    if kinds > 2:
        return len(held) >= 0.95 * len(stays)
    # A level that hovers on a boundary makes visits of every short length, and a glitch only single ticks.
    glitches = len(held) >= 8 and len(held) >= 0.9 * np.count_nonzero(stays > 1)
    return bool(glitches or np.mean(stays <= 2) < 0.25)
