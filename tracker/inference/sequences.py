"""Several sequences in one input, told apart by a key for each tick."""

import logging
from typing import Any

import numpy as np

from tracker.model.jit import Floats, Ints
from tracker.model.series import is_pandas_na


def sequences_of(keys: Any, count: int, kept: np.ndarray | None) -> tuple[Ints | slice, tuple[int, ...]]:
    """The order that puts each key's ticks together, and where each key then starts.

    `kept` says which of the keys belong to the `count` valid ticks. Keys come in order of first appearance.
    """
    if keys is None:
        return slice(None), (0,)
    given = count if kept is None else len(kept)
    if isinstance(keys, str) or not hasattr(keys, "__len__") or len(keys) != given:
        raise ValueError(
            f'keys must say which sequence each of the {given} ticks belongs to, as in frame["unit"]'
        )
    numbers: dict[Any, int] = {}
    listed = keys.tolist() if hasattr(keys, "tolist") else keys
    codes = np.array([numbers.setdefault(key, len(numbers)) for key in listed], np.int64)
    if any(key is None or is_pandas_na(key) or key != key for key in numbers):
        raise ValueError("a key is missing: drop that tick, or give it a key")
    codes = codes if kept is None else codes[kept]
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    if 2 * len(starts) > count:
        raise ValueError(f"{count} ticks have {len(starts)} keys: a key must name a sequence, not one tick")
    return order, tuple(starts.tolist())


def warn_of_disorder(times: Floats, starts: tuple[int, ...]) -> None:
    late = sum((np.maximum.accumulate(part) > part).sum() for part in np.split(times, starts[1:]))
    if late > len(times) / 4:
        message = (
            "%d of %d ticks are out of time order, so the fit may mean little: sort them, and if they are "
            "several series, name their keys"
        )
        logging.getLogger("tracker").warning(message, late, len(times))
