"""A batch of ticks on its way to the kernel, and its answers on their way back."""

from typing import Any

import numpy as np

from tracker.model.jit import Floats, Ints, kernel
from tracker.model.joint.table import Columns
from tracker.online.alerts.watch import Watched
from tracker.online.results import Change, States
from tracker.online.state.record import REGIME


def are_plain(values: Any, times: Any) -> bool:
    """Whether the kernel can take them as they are. Converting costs as much as tracking a hundred ticks."""
    return _is_plain(values) and (times is None or (_is_plain(times) and len(times) == len(values)))


def _is_plain(array: Any) -> bool:
    fits = type(array) is np.ndarray and array.ndim == 1 and array.dtype == np.float64 and array.flags.carray
    return fits and not _count_missing(array)


@kernel
def _count_missing(values: Floats) -> int:
    missing = 0
    for j in range(len(values)):
        missing += values[j] - values[j] != 0.0
    return missing


@kernel
def fill_times(origin: float, ticks_since: int, dt: float, times: Floats) -> None:
    for j in range(len(times)):
        times[j] = origin + (ticks_since + j) * dt


@kernel
def _fill_integers(floats: Floats, integers: Ints) -> None:
    for j in range(len(floats)):
        integers[j] = int(floats[j])


def as_states(
    first_seq: int, fields: Floats, changes: dict[int, Change], watched: Watched, columns: Columns | None
) -> States:
    """Views of `fields`, since fresh memory costs more than the filter."""
    regime = fields[REGIME].view(np.int64)
    _fill_integers(fields[REGIME], regime)
    seq, width = np.arange(first_seq, first_seq + len(regime)), len(columns or "1")
    level, volatility, slope = (
        (fields[1 + k * width : 1 + (k + 1) * width].T for k in range(3)) if columns else fields[1:4]
    )
    p, surprise = fields[2 + 3 * width :].T, fields[1 + 3 * width]
    return States(
        seq, regime, level, p, surprise, changes, volatility, slope, columns=columns, **watched._asdict()
    )
