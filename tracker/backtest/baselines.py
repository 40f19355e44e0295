"""Two forecasts with no regimes, for the tracker to beat: a random walk and one level that pulls.

They are meant to be hard to beat. Like the tracker they have heavy tails (Student's t, with the degrees of
freedom fitted), are refitted on a rolling window of earlier ticks, and may widen with the time step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, stdtr

from tracker.inference.sample import resolution

Floats = NDArray[np.float64]

FIRST_FIT = 16  # steps
FREEDOM = np.geomspace(1, 100, 17)  # the degrees of freedom on offer
LOG_PEAK = gammaln((FREEDOM + 1) / 2) - gammaln(FREEDOM / 2) - np.log(FREEDOM * np.pi) / 2
STEP_POWERS = (
    0.0,
    0.5,
    1.0,
)  # a move grows with the time step not at all, as a diffusion, or as Cauchy noise
STEP_LIMITS = (0.05, 20.0)  # relative to the usual step
MOST_ITERATIONS = 50
BIAS_TICKS = 50


@dataclass(frozen=True, eq=False)
class Predictions:
    """How each value stood in the forecast made before it. NaN where there was no forecast."""

    log_density: Floats
    ranks: Floats


@dataclass
class _Fit:
    """move / stretch = drift + slope * (value - centre) + scale * t, where stretch = step ** power."""

    power: float
    reverts: bool
    centre: float = 0.0
    drift: float = 0.0
    slope: float = 0.0
    scale: float = 0.0
    rung: int = 4  # in FREEDOM
    log_likelihood: float = -np.inf

    def refit(self, before: Floats, moves: Floats, steps: Floats, floor: float) -> None:
        """EM for a regression with t errors, from the last estimates."""
        stretch = steps**self.power
        moves = moves / stretch
        # The floor holds for the usual tick and for the shortest, or repeated values would reward a spike.
        floor /= min(1.0, float(stretch.min()))
        self.scale = max(self.scale or float(np.median(np.abs(moves))), floor)
        errors = moves - self.drift - self.slope * (before - self.centre)
        previous = -np.inf
        for _ in range(MOST_ITERATIONS):
            if self.reverts:
                weights = 1 / (FREEDOM[self.rung] + (errors / self.scale) ** 2)
                errors = self._regress(before, moves, weights / weights.sum())
            mean_log_density = self._fit_noise(errors, floor)
            if mean_log_density - previous < 1e-4:
                break
            previous = mean_log_density
        self.log_likelihood = mean_log_density - float(np.log(stretch).mean())

    def _regress(self, before: Floats, moves: Floats, weights: Floats) -> Floats:
        self.centre, self.drift = float((weights * before).sum()), float((weights * moves).sum())
        offsets = before - self.centre
        spread = float((weights * offsets**2).sum())
        slope = float((weights * offsets * moves).sum()) / spread if spread > 0 else 0.0
        self.slope = min(0.0, max(-2.0, slope))  # no explosive forecasts
        return moves - self.drift - self.slope * offsets

    def _fit_noise(self, errors: Floats, floor: float) -> float:
        """One step for the scale, at these degrees of freedom and their neighbours. The best is kept."""
        rungs = np.arange(max(self.rung - 1, 0), min(self.rung + 2, len(FREEDOM)))
        freedom = FREEDOM[rungs, None]
        squares = (errors / self.scale) ** 2
        weights = 1 / (freedom + squares)
        growth = np.maximum((weights * squares).sum(axis=1) / weights.sum(axis=1), (floor / self.scale) ** 2)
        tails = np.log1p(squares / (freedom * growth[:, None])).mean(axis=1)
        scales = self.scale * np.sqrt(growth)
        scores = LOG_PEAK[rungs] - np.log(scales) - (FREEDOM[rungs] + 1) / 2 * tails
        best = int(scores.argmax())
        self.rung, self.scale = int(rungs[best]), float(scales[best])
        return float(scores[best])


def random_walk(values: Floats, times: Floats | None, *, window: int, refit_every: int) -> Predictions:
    return _judged(*_predict(values, times, window, refit_every, reverts=False))


def one_regime(values: Floats, times: Floats | None, *, window: int, refit_every: int) -> Predictions:
    return _judged(*_predict(values, times, window, refit_every, reverts=True))


def residuals(values: Floats, times: Floats | None, *, window: int, refit_every: int) -> Floats:
    """The errors of the one-regime forecast, in units of its scale."""
    return _predict(values, times, window, refit_every, reverts=True)[0]


def next_refit(start: int, refit_every: int) -> int:
    """Soon while there is little data, then after the period."""
    return start + min(refit_every, max(start // 4, 1))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # a forecast that overflows is left unscored
def _predict(
    values: Floats, times: Floats | None, window: int, period: int, *, reverts: bool
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """For each tick: the error in scales, the scale, and the rung of the degrees of freedom."""
    before, moves = values[:-1], np.diff(values)
    gaps = np.ones(len(moves)) if times is None else np.diff(np.maximum.accumulate(times))
    errors, scales = np.full(len(values), np.nan), np.full(len(values), np.nan)
    rungs = np.zeros(len(values), dtype=np.int64)
    fits = [_Fit(power, reverts) for power in STEP_POWERS]

    stop, floor = FIRST_FIT, 0.0
    while stop < len(moves):
        start, stop = stop, min(next_refit(stop, period), len(moves))
        first = max(0, start - window)
        # The tracker's own floor on the scale: on rounded data the lower floor would win the log score.
        floor = resolution(values[first : start + 1].copy(), np.empty(start + 1 - first)) or floor
        if not floor:
            continue
        known = start - first
        steps = _relative_steps(gaps[first:stop], known)
        rivals = fits if np.ptp(steps[:known]) > 0.01 else fits[:1]
        for fit in rivals:
            fit.refit(before[first:start], moves[first:start], steps[:known], floor)
        fits = [fit if np.isfinite(fit.log_likelihood) else _Fit(fit.power, reverts) for fit in fits]
        best = max(fits[: len(rivals)], key=lambda fit: fit.log_likelihood)
        stretch = steps[known:] ** best.power
        expected = stretch * (best.drift + best.slope * (before[start:stop] - best.centre))
        served = slice(start + 1, stop + 1)
        scales[served], rungs[served] = best.scale * stretch, best.rung
        errors[served] = (moves[start:stop] - expected) / scales[served]
        stop = start + _until_biased(errors[served])
    return errors, scales, rungs


def _until_biased(errors: Floats) -> int:
    """The ticks that a fit serves. The tracker refits when the level moves, so a baseline may as well."""
    whole = len(errors) // BIAS_TICKS * BIAS_TICKS
    biased = (
        np.abs(np.sign(np.trunc(2 * errors[:whole])).reshape(-1, BIAS_TICKS).sum(axis=1)) > 0.5 * BIAS_TICKS
    )
    return (int(biased.argmax()) + 1) * BIAS_TICKS if biased.any() else len(errors)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _judged(errors: Floats, scales: Floats, rungs: NDArray[np.int64]) -> Predictions:
    freedom = FREEDOM[rungs]
    log_density = LOG_PEAK[rungs] - np.log(scales) - (freedom + 1) / 2 * np.log1p(errors**2 / freedom)
    return Predictions(log_density, stdtr(freedom, errors))


def _relative_steps(gaps: Floats, known: int) -> Floats:
    positive = gaps[:known][gaps[:known] > 0]
    return np.clip(gaps / np.median(positive), *STEP_LIMITS) if len(positive) else np.ones(len(gaps))
