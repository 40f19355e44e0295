"""Forecasts of the next day's log return, beside GARCH-t and hmmlearn.

    python benchmarks/prices.py FILE...

Each file holds daily closes. Prints Markdown. Every method is causal, and scored after the first 1,000 days.
The peers are refitted on all the past each 500 days.
"""

import sys
from pathlib import Path

import numpy as np
from arch import arch_model
from hmmlearn.hmm import GaussianHMM
from kinds import print_table
from scipy import stats

from adapters.decoding.options import ReadOptions
from tracker import RegimeTracker
from tracker.backtest.series import read_series
from tracker.online.forecasting.calibration import replay_with_ranks

START, PERIOD, PERCENT = 1000, 500, 100.0
TAIL = 0.05


def tracker_forecasts(prices):
    """For each return: its log density, its rank in the forecast, and the regime."""
    states, ranks = replay_with_ranks(RegimeTracker(), prices)
    return (np.log(prices) - states.surprise)[1:], ranks[1:], states.regime[1:]


def refitted(forecasts):
    def run(prices):
        returns = PERCENT * np.diff(np.log(prices))
        out = np.zeros((3, len(returns)))
        for start in range(START, len(returns), PERIOD):
            out[:, start : start + PERIOD] = np.array(forecasts(returns[: start + PERIOD], start))[:, start:]
        return out[0] + np.log(PERCENT), out[1], out[2]

    return run


@refitted
def garch_forecasts(returns, known):
    fitted = arch_model(returns[:known], dist="t").fit(disp="off").params
    variance = np.full(len(returns), returns[:known].var())
    for day in range(1, len(returns)):
        shock = (returns[day - 1] - fitted["mu"]) ** 2
        variance[day] = fitted["omega"] + fitted["alpha[1]"] * shock + fitted["beta[1]"] * variance[day - 1]
    noise = stats.t(fitted["nu"], fitted["mu"], np.sqrt(variance * (1 - 2 / fitted["nu"])))
    return noise.logpdf(returns), noise.cdf(returns), np.zeros(len(returns))


@refitted
def hmm_forecasts(returns, known):
    fits = [GaussianHMM(2, n_iter=100, random_state=seed).fit(returns[:known, None]) for seed in range(3)]
    model = max(fits, key=lambda fitted: fitted.score(returns[:known, None]))
    noise = stats.norm(model.means_[:, 0], np.sqrt(model.covars_[:, 0, 0]))
    densities, ranks = noise.pdf(returns[:, None]) + 1e-300, noise.cdf(returns[:, None])
    p, loud, regime, rows = np.full(2, 0.5), noise.std().argmax(), 0, []
    for density, rank in zip(densities, ranks, strict=True):
        after = p * density / (p @ density)
        regime = int(after.argmax() == loud) if after.max() > 0.95 else regime
        rows.append((np.log(p @ density), p @ rank, regime))
        p = after @ model.transmat_
    return np.transpose(rows)


def rows(path):
    (series,) = read_series(path, ReadOptions())
    returns = np.diff(np.log(series.values))
    # Judged with hindsight, by the 41 days around each: the calmer half, and the most turbulent fifth.
    around = np.convolve(np.abs(returns), np.r_[np.ones(20), 0, np.ones(20)], "same")[START:]
    calm, turbulent = around < np.median(around), around > np.quantile(around, 0.8)
    for name, method in {
        "tracker": tracker_forecasts,
        "GARCH(1,1)-t": garch_forecasts,
        "hmmlearn": hmm_forecasts,
    }.items():
        scores, ranks, regimes = (column[START:] for column in method(series.values))
        yearly = np.count_nonzero(np.diff(regimes)) / len(regimes) * 252
        breaches = (f"{np.mean(ranks[days] < TAIL):.1%}" for days in (calm, turbulent))
        yield [Path(path).name, name, f"{scores.mean():.3f}", *breaches, f"{yearly:.1f}" if yearly else ""]


if __name__ == "__main__":
    heading = ["file", "method", "log score", "below 5%, calm", "below 5%, turbulent", "switches a year"]
    print_table(heading, (row for path in sys.argv[1:] for row in rows(path)))
