"""Cutting batches of ticks, and putting their answers together."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Ticks
from tracker.online.results import States

STATE_ARRAYS = ("seq", "regime", "level", "p", "surprise", "volatility", "slope", "name", "unusual", "alert")
BY_ROW = ("changes", "alert_changes")  # the fields of `States` that only some rows have


def take(ticks: Ticks, rows: slice | NDArray[Any]) -> Ticks:
    """Some of the ticks, without the batch's account of what was left out."""
    return Ticks(
        values=ticks.values[rows],
        clock=ticks.clock,
        stamps=None if ticks.stamps is None else ticks.stamps[rows],
        offsets=None if ticks.offsets is None else ticks.offsets[rows],
        key_codes=None if ticks.key_codes is None else ticks.key_codes[rows],
        key_names=ticks.key_names,
        waiting=ticks.waiting,
        columns=ticks.columns,
        gaps=None if ticks.gaps is None else ticks.gaps[rows],
    )


def rows_by_key(ticks: Ticks) -> tuple[NDArray[np.intp] | None, list[tuple[str | None, int, int]]]:
    """An order that brings each key's rows together (None if they are), and each key's span in that order."""
    codes = ticks.key_codes
    if codes is None:
        return None, [(None, 0, len(ticks))]
    if len(codes) == 1 or (codes == codes[0]).all():
        return None, [(ticks.key_names[codes[0]], 0, len(ticks))]
    narrow = codes.astype(np.uint16) if len(ticks.key_names) <= 1 << 16 else codes  # sorts in linear time
    order = np.argsort(narrow, kind="stable")
    grouped = codes[order]
    starts = [0, *(np.flatnonzero(grouped[1:] != grouped[:-1]) + 1).tolist()]
    names = [ticks.key_names[code] for code in grouped[starts].tolist()]
    return order, list(zip(names, starts, [*starts[1:], len(codes)], strict=True))


def blank_states(rows: int, regimes: int, columns: tuple[str, ...] | None = None) -> States:
    amounts = rows if columns is None else (rows, len(columns))
    return States(
        seq=np.empty(rows, np.int64),
        regime=np.empty(rows, np.int64),
        level=np.empty(amounts),
        p=np.empty((rows, regimes)),
        surprise=np.empty(rows),
        changes={},
        volatility=np.empty(amounts),
        slope=np.empty(amounts),
        columns=columns,
    )


def arrays_at(states: States, rows: NDArray[Any]) -> dict[str, Any]:
    return {name: array[rows] for name in STATE_ARRAYS if (array := getattr(states, name)) is not None}


def renumbered(states: States, new_row: Callable[[int], Any]) -> dict[str, Any]:
    """The changes and the alerts under other rows."""
    return {name: {int(new_row(row)): each for row, each in getattr(states, name).items()} for name in BY_ROW}


def interleave(parts: list[States], order: NDArray[np.intp]) -> States:
    """Undo `rows_by_key`: the answers of each key in turn, back in arrival order."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    starts = list(accumulate(map(len, parts), initial=0))
    by_row: dict[str, Any] = {
        name: dict(
            sorted(
                (int(order[start + row]), each)
                for start, part in zip(starts, parts, strict=False)
                for row, each in getattr(part, name).items()
            )
        )
        for name in BY_ROW
    }
    arrays: dict[str, Any] = {
        name: _gathered([getattr(part, name) for part in parts], places)
        for name in STATE_ARRAYS
        if getattr(parts[0], name) is not None
    }
    return States(**arrays, **by_row, columns=parts[0].columns)


def _gathered(parts: list[NDArray[Any]], places: NDArray[np.intp]) -> NDArray[Any]:
    """A matrix stays column by column in memory, as the tracker writes it and the encoder reads it."""
    return np.concatenate([part.T for part in parts], axis=-1).take(places, axis=-1).T
