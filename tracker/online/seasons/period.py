"""The period of a series, for `--season auto`."""

import numpy as np

from tracker.model import rule
from tracker.model.jit import Floats

_ALIKE = (
    0.3  # the least correlation between one turn and the next, and by how much it must top the dip between
)
_LEAST_TURNS = 3
_CALENDAR = (3600.0, 86_400.0, 604_800.0, 31_557_600.0)  # an hour, a day, a week, a year
_SNAP = 0.03


def _correlations(values: Floats) -> Floats:
    spectrum = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    sums = np.fft.irfft(spectrum)[: len(values)]
    return sums / (sums[0] or 1.0) * len(values) / np.arange(len(values), 0, -1)


def _unexplained(values: Floats, lag: int) -> float:
    """The usual miss of "as one turn ago", about its own median, which a trend or a shift only moves."""
    misses = values[lag:] - values[:-lag]
    misses = np.abs(misses - np.median(misses))
    return float(np.minimum(misses, np.quantile(misses, 1 - rule.TRIM)).mean())


def find_period(times: Floats, values: Floats) -> float:
    """In the units of the times, or 0 if nothing repeats. A longer one wins only if it explains much more."""
    gaps = np.diff(times)
    step = float(np.median(gaps))
    if step <= 0:
        return 0.0
    slots = np.rint(np.maximum.accumulate(times - times[0]) / step)
    even = np.interp(np.arange(max(slots[-1] + 1 - 2 * len(times), 0), slots[-1] + 1), slots, values)
    even = even.clip(*np.quantile(even, [0.01, 0.99]))
    ticks = np.arange(len(even))
    alike = _correlations(even - np.polyval(np.polyfit(ticks, even, 1), ticks))
    lags = np.arange(2, len(even) // _LEAST_TURNS + 1)
    least = max(_ALIKE, rule.DOUBT / len(even) ** 0.5)
    dips = np.minimum.accumulate(alike[1:])[lags - 2]
    peaks = lags[
        (alike[lags] > np.maximum(alike[lags - 1], alike[lags + 1]))
        & (alike[lags] > np.maximum(dips, 0) + least)
    ]
    best, miss = 0, _unexplained(even, 1) * rule.PLAIN  # a walk is far more like its last tick than its past
    for lag in _tops(peaks, alike):
        here = _unexplained(even, lag)
        if here * rule.VOLATILITY_MATTERS ** bool(
            best
        ) < miss and here * rule.VOLATILITY_MATTERS**0.5 < _worst(even, lag):
            best, miss = lag, here
    return _refined(alike, best) * step if best else 0.0


def _tops(peaks: np.ndarray, alike: Floats) -> list[int]:
    """Noise makes many peaks on one hill: keep those that no lag within a quarter of theirs tops."""
    return [lag for lag in peaks.tolist() if alike[lag] >= alike[lag - lag // 4 : lag + lag // 4 + 1].max()]


def _worst(values: Floats, lag: int) -> float:
    return max(_unexplained(values, max(lag // part, 1)) for part in (2, 3))


def _refined(alike: Floats, lag: int) -> float:
    """The peak several turns away gives the period to a fraction of a tick."""
    turns = max(len(alike) // 2 // lag, 1)
    period = float(lag)
    for count in sorted({min(2**power, turns) for power in range(turns.bit_length() + 1)}):
        low = max(round(period * count) - max(lag // 8, 1) + (lag < 4), 1)
        period = (low + int(alike[low : 2 * round(period * count) - low + 1].argmax())) / count
    return period


def snapped(period: float) -> float:
    """An hour, a day, a week or a year, if it is nearly that."""
    return next((usual for usual in _CALENDAR if abs(period / usual - 1) < _SNAP), period)
