"""Several columns as one regime: accuracy beside hmmlearn, and the time that a row takes.

    python benchmarks/joint.py [--occupancy FILE] [--pumps FOLDER]

FILE is the training file of UCI's Occupancy Detection, and FOLDER holds files of SKAB. Prints Markdown.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from scipy import optimize, stats

from tracker import RegimeTracker, fit, simulate

FIRST_FIT, REFIT_EVERY = 50, 500  # rows, for hmmlearn
JUDGED_FROM, DEADLINE, EARLY = 400, 120, 60  # rows of a pump file


def model_of(width, seed=0):
    """Three regimes that differ in level and volatility, with correlated, heavy-tailed noise."""
    random = np.random.default_rng(seed)
    return {
        "levels": random.normal(0, 4.25 / width**0.5, (3, width)).tolist(),
        "volatility": random.uniform(0.7, 1.5, (3, width)).tolist(),
        "correlation": (0.7 * np.eye(width) + 0.3).tolist(),
        "reversion": 2,
        "tail": 2,
        "generator": (0.002 - 0.006 * np.eye(3)).tolist(),
    }


def accuracy(found, truth):
    """Under the best one-to-one matching of ids."""
    counts = pd.crosstab(found, truth).to_numpy()
    return counts[optimize.linear_sum_assignment(-counts)].sum() / len(truth)


def causal_hmmlearn(rows, window=None):
    """Refitted now and then on the standardised past, and filtered in between. State 1 has more light."""
    found = np.zeros(len(rows), int)
    for start in range(FIRST_FIT, len(rows), REFIT_EVERY):
        first = max(start - window, 0) if window else 0
        centre, unit = rows[first:start].mean(axis=0), rows[first:start].std(axis=0)
        scaled = (rows[first : start + REFIT_EVERY] - centre) / np.where(unit > 0, unit, 1)
        hmm = GaussianHMM(2, "full", n_iter=50, random_state=0).fit(scaled[: start - first])
        normals = (
            stats.multivariate_normal(*each, allow_singular=True)
            for each in zip(hmm.means_, hmm.covars_, strict=True)
        )
        logs, p = np.array([normal.logpdf(scaled) for normal in normals]).T.clip(-1e9), hmm.startprob_
        for row, weights in enumerate(np.exp(logs - logs.max(axis=1, keepdims=True)), first):
            p = (p @ hmm.transmat_ + 1e-12) * weights
            p /= p.sum()
            if row >= start:
                found[row] = p.argmax() == hmm.means_[:, 2].argmax()
    return found


def occupancy(path):
    frame = pd.read_csv(path)
    rows, truth = frame.iloc[:, 1:6].to_numpy(), frame["Occupancy"].to_numpy()
    whole = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    methods = {
        "tracker, `regimes=2`": RegimeTracker(regimes=2).update_many(rows).regime,
        "tracker, all defaults": RegimeTracker().update_many(rows).regime,
        "hmmlearn, causal, on all the past": causal_hmmlearn(rows),
        "hmmlearn, causal, on the last 2,000 rows": causal_hmmlearn(rows, 2000),
        "`fit`, which sees the future": fit(rows).smooth(rows).argmax(axis=1),
        "hmmlearn, which sees the future": GaussianHMM(2, "full", n_iter=50, random_state=0)
        .fit(whole)
        .predict(whole),
    }
    print("| method | accuracy | purity | switches |\n| --- | ---: | ---: | ---: |")
    truth = truth[FIRST_FIT:]
    for name, found in methods.items():
        found = found[FIRST_FIT:]
        purity = pd.crosstab(found, truth).max(axis=1).sum() / len(truth)
        print(
            f"| {name} | {accuracy(found, truth):.3f} | {purity:.3f} | {np.count_nonzero(np.diff(found))} |"
        )


def _pump_counts(events, labels):
    events = np.array([row for row in events if row >= JUDGED_FROM], int)
    edges = np.array([row for row in np.flatnonzero(np.diff(labels)) + 1 if row >= JUDGED_FROM], int)
    delays, starts = events - edges[:, None], labels[edges] == 1
    near = (delays >= 0) & (delays <= DEADLINE)
    found, early = near.any(axis=1), ((delays < 0) & (delays >= -EARLY)).any(axis=1)
    ends = ~starts
    return (
        (found & starts).sum(),
        starts.sum(),
        (found & ends).sum(),
        (early & ~found & ends).sum(),
        ends.sum(),
        (~near.any(axis=0)).sum(),
    )


def pumps(folder):
    frames = [pd.read_csv(path, sep=";") for path in sorted(folder.glob("*.csv"))]
    methods = {
        "one joint tracker": lambda rows: RegimeTracker().update_many(rows).changes,
        "a tracker for each sensor": lambda rows: [
            row for each in rows.T for row in RegimeTracker().update_many(each).changes
        ],
    }
    print("\n| method | faults' starts found | ends found | ends announced early | other events a file |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, events_of in methods.items():
        counts = [
            _pump_counts(events_of(each.iloc[:, 1:9].to_numpy()), each["anomaly"].to_numpy())
            for each in frames
        ]
        begun, starts, ended, early, ends, others = np.sum(counts, axis=0)
        print(f"| {name} | {begun} of {starts} | {ended} of {ends} | {early} | {others / len(frames):.1f} |")


def growth():
    print("\n| columns | µs a row: frozen | learning | frozen, by `update` | accuracy from a cold start |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    for width in (2, 2, 4, 8, 16, 32):  # the first run pays for loading the kernels, and is not shown
        model = model_of(width)
        path, seconds = simulate(20_000, model=model), []
        single = RegimeTracker(model=model, refit_every=0)
        for work in (
            lambda rows, model=model: RegimeTracker(model=model, refit_every=0).update_many(rows),
            lambda rows, single=single: [single.update(row) for row in rows],
            lambda rows: RegimeTracker().update_many(rows),
        ):
            started = time.perf_counter()
            states = work(path.values)
            seconds.append((time.perf_counter() - started) / len(path.values) * 1e6)
        (frozen, by_row, learning), score = seconds, accuracy(states.regime, path.regimes)
        yield f"| {width} | {frozen:.1f} | {learning:.0f} | {by_row:.0f} | {score:.3f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--occupancy", type=Path)
    parser.add_argument("--pumps", type=Path)
    options = parser.parse_args()
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    if options.occupancy:
        occupancy(options.occupancy)
    if options.pumps:
        pumps(options.pumps)
    print(*list(growth())[1:], sep="\n")
