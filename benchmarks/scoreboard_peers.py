"""hmmlearn and statsmodels made causal: fitted on a rolling window of earlier ticks, then filtered forward.

They get every favour that needs no look-ahead at the values: the true number of regimes, a longer window than
the tracker's (they have no other memory), standardised data, sensible starts, labels kept in the order of
their levels, and the tracker's own 95% threshold to confirm a switch.
"""

import logging
import warnings
from dataclasses import dataclass

import numba
import numpy as np

from tracker.backtest.baselines import next_refit

FIRST_FIT = 50
WINDOW = 5000
RUN_IN = 300  # ticks filtered ahead of each stretch, so that its start does not matter
CONFIRMED = 0.95


@dataclass(frozen=True)
class Gaussians:
    """value = intercept[regime] + slope * previous value + deviation[regime] * normal noise."""

    intercepts: np.ndarray
    slope: float
    deviations: np.ndarray
    transition: np.ndarray  # rows sum to one

    def filter(self, values):
        """The filtered probabilities and log predictive densities of values[1:]."""
        errors = (values[1:, None] - self.intercepts - self.slope * values[:-1, None]) / self.deviations
        log_densities = -(errors**2) / 2 - np.log(self.deviations * np.sqrt(2 * np.pi))
        return _forward(log_densities, np.maximum(self.transition, 1e-8))


@numba.njit
def _forward(log_densities, transition):
    count, regimes = log_densities.shape
    p, predictive = np.empty((count, regimes)), np.empty(count)
    prior = np.full(regimes, 1 / regimes)
    for tick in range(count):
        peak = log_densities[tick].max()
        joint = prior * np.exp(log_densities[tick] - peak)
        p[tick], predictive[tick] = joint / joint.sum(), peak + np.log(joint.sum())
        prior = (p[tick].reshape(-1, 1) * transition).sum(axis=0)
    return p, predictive


def _start(values, regimes):
    levels = np.linspace(*np.quantile(values, [0.1, 0.9]), regimes) + 1e-3 * np.arange(regimes)
    transition = np.full((regimes, regimes), 0.01) + np.eye(regimes) * (1 - 0.01 * regimes)
    return levels, transition


def fit_hmmlearn(values, regimes):
    """The better of two starts, with one variance for all: one each would find spikes, not levels."""
    from hmmlearn.hmm import GaussianHMM

    levels, transition = _start(values, regimes)
    fits = []
    for means in (levels, np.quantile(values, (np.arange(regimes) + 0.5) / regimes)):
        hmm = GaussianHMM(
            regimes, "tied", n_iter=30, tol=0.1, init_params="", params="tmc", transmat_prior=1.1
        )
        hmm.startprob_, hmm.transmat_ = np.full(regimes, 1 / regimes), transition
        hmm.means_, hmm.covars_ = means[:, None], np.array([[0.25]])
        fits.append(hmm.fit(values[:, None]))
    best = max(fits, key=lambda hmm: hmm.monitor_.history[-1])
    return Gaussians(best.means_[:, 0], 0.0, np.sqrt(best.covars_[:, 0, 0]), best.transmat_)


def fit_statsmodels(values, regimes):
    """A switching intercept and one shared lag: the Gaussian twin of the tracker's model."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    model = MarkovRegression(values[1:], regimes, exog=values[:-1], switching_exog=False)
    hmm = fit_hmmlearn(values, regimes)  # its own start often misses the levels
    offsets = values - hmm.intercepts[hmm.filter(np.r_[0, values])[0].argmax(axis=1)]
    slope = float(np.clip(offsets[1:] @ offsets[:-1] / (offsets @ offsets), 0, 0.99))
    variance = np.var(offsets[1:] - slope * offsets[:-1]) + 1e-6
    start = np.r_[hmm.transition.T[:-1].ravel(), hmm.intercepts * (1 - slope), slope, variance]
    fitted = model.fit(start, em_iter=0, maxiter=12, cov_type="none", return_params=True)
    return from_statsmodels(model, fitted)


def from_statsmodels(model, params):
    regimes = model.k_regimes
    transition = model.regime_transition_matrix(params)[:, :, 0].T
    return Gaussians(params[-2 - regimes : -2], params[-2], np.full(regimes, np.sqrt(params[-1])), transition)


PEERS = {"hmmlearn": (fit_hmmlearn, 500), "statsmodels": (fit_statsmodels, 1000)}  # with the refit period


def run_peer(name, values, regimes):
    """Filtered probabilities and log predictive densities; NaN before the first fit."""
    fit, period = PEERS[name]
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    p, log_density = np.full((len(values), regimes), np.nan), np.full(len(values), np.nan)
    stop, last_good = FIRST_FIT, None
    while stop < len(values):
        start, stop = stop, min(next_refit(stop, period), len(values))
        window = values[max(0, start - WINDOW) : start]
        centre, spread = window.mean(), window.std()
        if spread > 0 and (model := _tried(fit, (window - centre) / spread, regimes)):
            last_good = model, centre, spread
        if last_good is None:
            continue
        model, centre, spread = last_good
        filtered, predictive = model.filter((values[max(0, start - RUN_IN) : stop] - centre) / spread)
        p[start:stop] = filtered[start - stop :, np.argsort(model.intercepts)]
        log_density[start:stop] = predictive[start - stop :] - np.log(spread)
    return p, log_density


def _tried(fit, values, regimes):
    try:
        with warnings.catch_warnings(action="ignore"):
            model = fit(values, regimes)
    except (ValueError, RuntimeError):
        return None
    numbers = np.r_[model.intercepts, model.slope, model.deviations, model.transition.ravel()]
    return model if np.isfinite(numbers).all() and model.deviations.min() > 0 else None


def confirmed(p):
    """The last regime to have passed the threshold (at first, the likeliest); -1 before the first fit."""
    known = ~np.isnan(p[:, 0])
    likeliest = np.where(known, np.nan_to_num(p).argmax(axis=1), -1)
    decides = np.nan_to_num(p).max(axis=1) >= CONFIRMED
    decides[known.argmax()] = True
    return likeliest[np.maximum.accumulate(np.where(decides, np.arange(len(p)), 0))]
