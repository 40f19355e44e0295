"""The step that --every takes, and one hint that names it for a sensor that reports only on change."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from tracker.model.amounts import as_duration, ticks_or_seconds
from tracker.service.observer import Observer, Totals

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.model.jit import Floats
    from tracker.online.results import States

log = logging.getLogger("tracker")

ON_CHANGE = "The rows seem to come only when the value changes, so a long rest counts as one tick."
_SHORTEST, _LONGEST = 1e-6, 366 * 86_400  # seconds
_SILENCE, _JUMP = 30, 5  # times the usual step, and the usual move
_FEWEST_ROWS, _WATCHED_ROWS, _WATCHED_KEYS = 20, 5000, 8
_ROUND_STEPS = {"1d": 86_400, "1h": 3600, "15m": 900, "5m": 300, "1m": 60, "30s": 30, "10s": 10, "5s": 5}


def as_step(given: Any) -> int | str | None:
    """As `ReadOptions.every`: a count of rows, or seconds, so that 60s and 1m are one setting."""
    rows, seconds = ticks_or_seconds(duration := as_duration(given))
    if not isinstance(duration, str):
        return rows or None
    if not _SHORTEST <= seconds <= _LONGEST:
        raise ValueError(f"give a step from a microsecond to a year, not {given!r}")
    return f"{seconds:.6f}".rstrip("0").removesuffix(".") + "s"


def suggested_step(times: Floats, values: Floats) -> str | None:
    """A step for --every if the value seems to be reported only when it changes. Times are in seconds."""
    steps, moves = np.diff(times[:_WATCHED_ROWS]), np.abs(np.diff(values[:_WATCHED_ROWS]))
    if len(steps) < _FEWEST_ROWS or values.ndim > 1 or (steps <= 0).any() or (moves == 0).mean() > 0.1:
        return None
    usual, move = np.median(steps), np.median(moves)
    # An appliance jumps to its rest and falls silent. A market closes on an ordinary move.
    silences = steps[1:] > _SILENCE * usual
    rests = int((silences & (moves[:-1] > _JUMP * move)).sum())
    # A switch or a thermometer moves by one notch, at any time. Polled, it would often stand still.
    notches = moves.all() and np.isclose(moves, moves.min()).mean() > 0.7
    is_irregular = np.quantile(steps, 0.75) > 2 * np.quantile(steps, 0.25)
    if not (rests >= max(2, 0.7 * silences.sum()) or (notches and is_irregular)):
        return None
    short = 1.1 * np.quantile(steps, 0.25)
    return next((name for name, seconds in _ROUND_STEPS.items() if seconds <= short), "1s")


def suggest_every(times: Floats, values: Floats) -> bool:
    if step := suggested_step(times, values):
        log.info("%s To give each moment its weight, add --every %s.", ON_CHANGE, step)
    return step is not None


class EveryHint(Observer):
    def __init__(self) -> None:
        self._rows: dict[str | None, tuple[list[float], list[float]]] = {}  # the first keys' times and values
        self._given = False

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        if self._given or totals.ticks - len(ticks) > _WATCHED_KEYS * _WATCHED_ROWS or ticks.columns:
            return
        if (stamps := ticks.times) is None or ticks.clock == "number":
            return
        for code, key in enumerate(ticks.key_names[:_WATCHED_KEYS] or [None]):
            if self._given or (key not in self._rows and len(self._rows) >= _WATCHED_KEYS):
                continue
            times, values = self._rows.setdefault(key, ([], []))
            own, before = slice(None) if ticks.key_codes is None else ticks.key_codes == code, len(times)
            times += stamps[own][: _WATCHED_ROWS - before].tolist()
            values += ticks.values[own][: _WATCHED_ROWS - before].tolist()
            if (
                len(times) // 50 > before // 50 or len(times) - before >= _FEWEST_ROWS
            ):  # not at each live tick
                self._given = suggest_every(np.array(times), np.array(values))
