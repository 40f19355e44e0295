"""Regime book-keeping: births, the handing out of ids, and merges."""

from typing import Any

import numpy as np

from tracker.model.steps import LEVEL

_FIRST_STAY = 200.0  # typical steps; with _FIRST_JUMPS, the prior on how long a regime lasts
_FIRST_JUMPS = 0.5
_COINCIDE = 0.5  # spreads


def prior_on_rates(size: int) -> tuple[np.ndarray, float]:
    """Jumps and time that every regime is credited with, so that no switch is ever ruled out."""
    return (1 - np.eye(size)) * (_FIRST_JUMPS / max(size - 1, 1)), _FIRST_STAY


def _free_slot(state: Any) -> int:
    """An unused id; failing that, the one that has gone longest without a visit."""
    size = int(state["size"])
    if size < state["capacity"]:
        return size
    last_seen = state["last_seen"][:size].astype(float)
    last_seen[state["regime"]] = np.inf
    return int(last_seen.argmin())


def add_regime(state: Any) -> None:
    """Make the level that the last tick found the confirmed regime."""
    parent, born = int(state["regime"]), _free_slot(state)
    size = state["size"] = max(int(state["size"]), born + 1)
    length = state["seq"] - state["began_seq"]
    state["theta"][born] = state["theta"][parent]
    state["theta"][born, LEVEL] = state["new_level"]
    state["spread"][born] = max(state["new_spread"], state["spread"][parent])
    state["ticks"][parent] = max(state["ticks"][parent] - length, 1.0)
    state["ticks"][born] = length
    state["jumps"][born] = state["jumps"][:, born] = state["stays"][born] = 0.0
    jumps, stay = prior_on_rates(size)
    rates = state["rates"][:size, :size]
    rates[born] = jumps[born] / stay
    rates[:, born] = jumps[:, born] / (stay + state["stays"][:size])

    p = state["p"][:size]
    p[born] = 0.0
    p *= (1 - state["probability"]) / p.sum()
    p[born] = state["probability"]
    state["from_regime"], state["regime"] = parent, born
    state["since"] = state["began_seq"]
    state["last_seen"][parent] = state["last_birth"] = state["seq"]
    state["odds"], state["support"], state["leading"], state["step"] = 1.0, 0, 0, 0.0
