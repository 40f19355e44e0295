"""One column as the measures take it: without its missing values, in units of its spread, and despiked."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d, median_filter

from tracker.model.jit import Floats, Ints

SPIKE = 3.5  # deviations of the noise from the running median
_LOUD = 1.5  # times the usual noise, from which a stretch is judged by its own
_STRETCH = 51  # rows


class Column(NamedTuple):
    place: int
    rows: Ints
    times: Floats
    values: Floats  # (raw - centre) / unit
    despiked: Floats
    centre: float
    unit: float  # 0 for a constant column
    stray: float  # how far a despiked value gets from the running median
    loudness: Floats  # by how much each row's stretch exceeds the usual noise; at least 1


def shortest_piece(rows: int) -> int:
    """Anything shorter is a spike: 3 rows in 20, 5 in 1,000 and 11 in a million."""
    return max(3, round(0.55 * np.log2(rows)))


def read_column(place: int, raw: Floats, times: Floats) -> Column:
    rows = np.flatnonzero(np.isfinite(raw))
    centre = float(np.median(raw[rows])) if len(rows) else np.nan
    unit = usual_size(away := raw[rows] - centre)
    if not unit:
        return Column(place, rows, times[rows], away, away, centre, 0.0, 0.0, np.ones(len(rows)))
    values = np.clip(away, -1e100 * unit, 1e100 * unit) / unit  # so that squares stay finite
    despiked, stray, loudness = _despike(values)
    return Column(place, rows, times[rows], values, despiked, centre, unit, stray, loudness)


def _despike(values: Floats) -> tuple[Floats, float, Floats]:
    moves = np.abs(np.diff(values, prepend=values[1]))
    median = running_median(values, 2 * shortest_piece(len(values)) - 1)
    # The largest move may be the very step that is sought, and would pass for noise among few rows.
    noise = robust_size(np.delete(moves, moves.argmax())) / np.sqrt(2)
    # Where values seldom stray, as with rare errors or coarse readings, their usual stray is no spike.
    spike = max(SPIKE * noise, usual_size(values - median), 1e-6)
    loudness = np.maximum(SPIKE * _local_noise(moves) / (_LOUD * spike), 1.0)
    despiked = np.clip(values, median - spike * loudness, median + spike * loudness)
    # Values that keep to bands never stray as far as a spike. Few rows are no proof of that.
    furthest = float(np.max(np.abs(despiked - median) / loudness)) * (1 + 20 / len(values))
    return despiked, min(max(furthest, spike / 2), spike), loudness


def _local_noise(moves: Floats) -> Floats:
    usual_moves = np.minimum(moves, 3 * running_median(moves, _STRETCH))
    return np.sqrt(correlate1d(usual_moves**2, np.ones(_STRETCH)) / (2 * _STRETCH))


def usual_size(amounts: Floats) -> float:
    """The median of those that are not 0, or 0 if all are."""
    sizes = np.abs(amounts[amounts != 0])
    return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 0.0


def robust_size(sizes: Floats) -> float:
    """The root mean square, with each size clipped at three times the result."""
    size = np.quantile(sizes, 0.9)
    for _ in range(8):
        size = np.sqrt(np.mean(np.minimum(sizes, 3 * size) ** 2))
    return float(size)


def running_median(values: Floats, width: int) -> Floats:
    return median_filter(values, min(width, (len(values) - 1) | 1), mode="mirror")
