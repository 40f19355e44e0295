"""Alerts beside river's HalfSpaceTrees and a plain threshold: scores, the margin's effect, and cost.

    python benchmarks/alerts.py [--data FOLDER] [scores] [margins] [cost]

Prints Markdown. FOLDER holds nab/*.csv and cloud/*.csv, each with the columns `value` and `label`.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
from river import anomaly, preprocessing
from segment import print_table

from tracker import RegimeTracker
from tracker.model.parameters import paper_model
from tracker.model.settings import Settings
from tracker.online.alerts.watch import Watch, Watched

WEEK = 2016  # ticks of five minutes
QUIET = 24  # ticks under a peer's threshold that end its alert


def runs(flags):
    """The first and the last tick of each."""
    return (np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) - [0, 1]).tolist()


def numenta(files, found):
    """The standard profile of Lavin and Ahmad (2015), with the counts of windows found and of all."""

    def worth(place):
        return 2 / (1 + np.exp(5 * min(place, 9))) - 1

    total = hits = count = 0
    for (values, labels), every in zip(files, found, strict=True):
        ticks, windows = every[every >= min(0.15 * len(values), 750)], runs(labels)
        for first, last in windows:
            count += 1
            for tick in ticks[(ticks >= first) & (ticks <= last)][:1]:
                total, hits = total + 1 + worth((tick - last - 1) / (last - first + 1)) / worth(-1), hits + 1
        for tick in ticks[~labels[ticks]]:
            since = [(tick - last) / (last - first) for first, last in windows if last < tick]
            total += 0.11 * worth(since[-1] if since else 9)
    return 50 * total / count, hits, count


def microsoft(files, found):
    """F1, with the same counts. Labels within 12 ticks are one incident, and 48 ticks go unjudged."""
    hits = count = others = 0
    for (_, labels), ticks in zip(files, found, strict=True):
        near = np.convolve(labels, np.ones(13), "same") > 0
        incidents = [(first + 3, last) for first, last in runs(near) if first >= 42]
        hits += sum(((ticks >= first) & (ticks <= last)).any() for first, last in incidents)
        count, others = count + len(incidents), others + (~near[ticks[ticks >= 48]]).sum()
    return 2 * hits / (hits + count + others), hits, count


SETS = {"nab": (numenta, ".1f"), "cloud": (microsoft, ".2f")}


def read(folder):
    frames = [pd.read_csv(path).dropna() for path in sorted(folder.glob("*.csv"))]
    return [(frame["value"].to_numpy(float), frame["label"].to_numpy() > 0) for frame in frames]


def ours(values, **settings):
    """A frozen tracker is quicker, and alerts do not depend on the regimes."""
    states = RegimeTracker(model=paper_model(), refit_every=0, **settings).update_many(values)
    return np.array([first for first, _ in runs(states.alert)], int)


def half_space_trees(values):
    model, scores = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0), []
    for value in values.tolist():
        scores.append(model.score_one({"value": value}))
        model.learn_one({"value": value})
    return np.array(scores)


def deviations(values):
    """From the mean of all earlier values, in their standard deviations."""
    past = pd.Series(values).shift().expanding(48)
    return ((values - past.mean()).abs() / past.std()).fillna(0).to_numpy()


PEERS = {
    "river's HalfSpaceTrees": (half_space_trees, (0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.997, 0.998)),
    "standard deviations from the mean so far": (deviations, (3, 4, 5, 6, 8, 10, 15)),
}


def crossings(threshold, scores):
    over = np.flatnonzero(scores > threshold)
    return over[np.diff(over, prepend=-QUIET - 1) > QUIET]


def scores(data):
    rows = {name: [name] for name in ("alerts, with the defaults", "the same on every other file", *PEERS)}
    whole, halves, *peers = rows.values()
    for name, (score, style) in SETS.items():
        files = read(data / name)
        found = [ours(values) for values, _ in files]
        whole.append(format(score(files, found)[0], style))
        halves.append(", ".join(format(score(files[at::2], found[at::2])[0], style) for at in (0, 1)))
        for row, (rate, thresholds) in zip(peers, PEERS.values(), strict=True):
            rated = [rate(values) for values, _ in files]
            tried = {at: score(files, [*map(partial(crossings, at), rated)])[0] for at in thresholds}
            best = max(tried, key=tried.get)
            row.append(f"{tried[best]:{style}} (at {best})")
    print_table(["", "Numenta's standard score", "Microsoft's incidents, F1"], rows.values())


def margins(data):
    sets, rows = {name: read(data / name) for name in SETS}, []
    weeks = sum(len(values) for files in sets.values() for values, _ in files) / WEEK
    for margin in (0.1, 0.2, 0.25, 0.3, 0.5, 1, 2):
        cells, raised = [], 0
        for name, (score, style) in SETS.items():
            found = [ours(values, alert_margin=margin) for values, _ in sets[name]]
            figure, hits, count = score(sets[name], found)
            cells, raised = (
                [*cells, f"{hits} of {count}", format(figure, style)],
                raised + sum(map(len, found)),
            )
        rows.append([str(margin), f"{raised / weeks:.1f}", *cells])
    print_table(
        ["margin", "alerts a week", "Numenta's windows", "score", "Microsoft's incidents", "F1"], rows
    )


def cost(_):
    values = np.random.default_rng(0).standard_normal(1_000_000)
    times, watch = np.arange(float(len(values))), Watch(Settings(), None)

    def least(work, ticks):
        spent = []
        for _ in range(3):
            started = time.process_time()
            work()
            spent.append(time.process_time() - started)
        return min(spent) / ticks * 1e9

    own = least(lambda: watch.take(values, times, 0, Watched.blank(len(values))), len(values))
    peer = least(lambda: half_space_trees(values[:5000]), 5000)
    stored = len(msgspec.msgpack.encode(watch.stored())) / 1000
    row = [f"{own:.0f} ns", f"{peer:,.0f} ns", f"{peer / own:,.0f}×", f"{stored:.1f} KB"]
    print_table(["a tick", "HalfSpaceTrees", "ratio", "stored for a column"], [row])


def main():
    parts = {part.__name__: part for part in (scores, margins, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    chosen = options.parts or (parts if options.data else ["cost"])
    if not set(chosen) <= (set(parts) if options.data else {"cost"}):
        parser.error("the parts are scores, margins and cost, and the first two need --data")
    for name in chosen:
        parts[name](options.data)


if __name__ == "__main__":
    main()
