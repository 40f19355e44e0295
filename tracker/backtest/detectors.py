"""river's drift detectors, with their default settings, on the series that the tracker saw."""

from __future__ import annotations

import random
import warnings
from bisect import bisect_right
from functools import cache
from typing import Any

import msgspec
import numpy as np

from tracker.backtest.baselines import Floats, residuals
from tracker.backtest.scores import Detection, Labels, detection

RESIDUAL_WINDOW, RESIDUAL_REFIT = 2000, 200


class DetectorScore(msgspec.Struct, frozen=True):
    detector: str
    input: str  # the one on which it did best
    detection: Detection


def detector_alarms(values: Floats, times: Floats | None) -> dict[str, dict[str, Labels]]:
    """The ticks at which each detector fires, by detector and by what it was fed."""
    from river import drift

    errors = residuals(values, times, window=RESIDUAL_WINDOW, refit_every=RESIDUAL_REFIT)
    # ADWIN's and PageHinkley's thresholds are in the data's units, so they get unit-free values as well.
    inputs = {"values": values, "scaled values": _scaled(values), "residuals": errors}
    return {
        "ADWIN": {name: _alarms(drift.ADWIN(), feed) for name, feed in inputs.items()},
        "PageHinkley": {name: _alarms(drift.PageHinkley(), feed) for name, feed in inputs.items()},
        "KSWIN": {name: kswin_alarms(inputs[name]) for name in ("values", "residuals")},
    }


def best_detections(alarms: dict[str, dict[str, Labels]], switches: Labels) -> list[DetectorScore]:
    """Each detector's result on the input that suits it best. That choice is a favour the tracker lacks."""
    return [
        max(
            (DetectorScore(detector, name, detection(switches, ticks)) for name, ticks in by_input.items()),
            key=lambda score: (score.detection.f1, -score.detection.false_alarms),
        )
        for detector, by_input in alarms.items()
    ]


def _alarms(detector: Any, feed: Floats) -> Labels:
    alarms = []
    for tick, value in _finite(feed):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(tick)
    return np.array(alarms, dtype=np.int64)


def kswin_alarms(feed: Floats, seed: int = 0) -> Labels:
    """The very alarms of `river.drift.KSWIN(seed=seed)`, without its call to scipy on every tick."""
    size, sample_size = 100, 30
    smallest_gap = _significant_gap(sample_size, 0.005)
    draw = random.Random(seed)
    window: list[float] = []
    alarms = []
    for tick, value in _finite(feed):
        window.append(value)
        if len(window) < size:
            continue
        older = sorted(draw.sample(window[: size - sample_size], sample_size))
        recent = sorted(window[-sample_size:])
        if _leads(older, recent, smallest_gap) or _leads(recent, older, smallest_gap):
            alarms.append(tick)
            window = []
            draw = random.Random(seed)
        else:
            del window[0]
    return np.array(alarms, dtype=np.int64)


def _leads(first: list[float], second: list[float], gap: int) -> bool:
    """Whether, at some value, `gap` more of the sorted `first` than of `second` lie at or below it."""
    return any(bisect_right(second, value) <= spare for spare, value in enumerate(first[gap - 1 :]))


@cache
def _significant_gap(size: int, alpha: float) -> int:
    """The smallest Kolmogorov-Smirnov distance, in ticks, that two samples of this size show at `alpha`."""
    from scipy.stats import ks_2samp

    sample = np.arange(size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return next(gap for gap in range(1, size + 1) if ks_2samp(sample, sample + gap).pvalue <= alpha)


def _finite(feed: Floats) -> zip[tuple[int, float]]:
    ticks = np.flatnonzero(np.isfinite(feed))
    return zip(ticks.tolist(), feed[ticks].tolist(), strict=True)


@np.errstate(over="ignore", invalid="ignore")
def _scaled(values: Floats) -> Floats:
    """Each value in standard deviations from the mean, both taken over the ticks so far."""
    shifted = values - values[0]
    counts = np.arange(1, len(values) + 1)
    mean = np.cumsum(shifted) / counts
    deviation = np.sqrt(np.maximum(np.cumsum(shifted**2) / counts - mean**2, 0))
    return np.divide(shifted - mean, deviation, out=np.zeros(len(values)), where=deviation > 0)
