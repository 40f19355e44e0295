"""`segment` beside ruptures and claspy: agreement with public annotations, simulated changes, and speed.

    python benchmarks/segment.py [--data FOLDER] [annotated] [rhythm] [kinds] [speed]

Prints Markdown. FOLDER holds annotated/*.json and rhythm/*.json, each with its "values" and, for each
annotator, a list of "marks". The peers are installed with `pip install ruptures claspy`.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from kinds_cases import CHANGES, STEADY

from tracker import segment

MARGIN = 5  # rows, within which a cut matches a mark
PENALTIES = 0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 50  # times the log of the rows, on standardised values


def print_table(heading, rows):
    for cells in (heading, ["---", *["---:"] * (len(heading) - 1)], *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def f1(marks, cuts):
    """As van den Burg and Williams (2020) define it, with row 0 as a mark and a cut."""

    def matches(own):
        free = {0, *cuts}
        for mark in sorted({0, *own}):
            near = sorted((abs(cut - mark), cut) for cut in free if abs(cut - mark) <= MARGIN)
            free -= {cut for _, cut in near[:1]}
        return len(cuts) + 1 - len(free)

    precision = matches(set().union(*marks)) / (len(cuts) + 1)
    recall = np.mean([matches(own) / len({0, *own}) for own in marks])
    return 2 * precision * recall / (precision + recall)


def covering(own, cuts, rows):
    """How far each marked piece overlaps the found one that fits it best, weighed by its length."""
    found = list(pairwise([0, *cuts, rows]))
    total = 0
    for start, stop in pairwise(sorted({0, *own, rows})):
        shares = ((min(stop, b) - max(start, a)) / (max(stop, b) - min(start, a)) for a, b in found)
        total += (stop - start) * max(shares)
    return total / rows


def scores(folder, find):
    """(series, 2): F1 and covering."""
    found = []
    for path in sorted(folder.glob("*.json")):
        case = json.loads(path.read_text())
        values, marks = np.array(case["values"], float), case["marks"]
        cuts = sorted(find(values))
        found.append((f1(marks, cuts), np.mean([covering(own, cuts, len(values)) for own in marks])))
    return np.array(found)


def by_ruptures(search, model, penalty, values, jump=1):
    import ruptures

    series = pd.Series(values).interpolate(limit_direction="both")
    values = ((series - series.mean()) / series.std()).to_numpy()[:, None]
    how = {"kernel": model} if search == "KernelCPD" else {"model": model, "jump": jump}
    return (
        getattr(ruptures, search)(min_size=3, **how)
        .fit(values)
        .predict(pen=penalty * np.log(len(values)))[:-1]
    )


def by_claspy(values):
    from claspy.segmentation import BinaryClaSPSegmentation

    try:
        return BinaryClaSPSegmentation(n_jobs=1).fit_predict(values).tolist()
    except (OverflowError, ValueError) as error:
        print(f"claspy failed on {len(values)} rows, which counts as no cut: {error}", file=sys.stderr)
        return []


def print_agreement(title, results):
    ours = next(iter(results.values()))[:, 1]
    rows = [
        [
            name,
            *(f"{score:.3f}" for score in own.mean(axis=0)),
            f"{(own[:, 1] > ours + 0.01).sum()} of {len(own)}",
        ]
        for name, own in results.items()
    ]
    print_table([title, "F1", "covering", "series covered better than by `segment`"], rows)


def at_best_penalty(folder, search, model):
    tried = {penalty: scores(folder, partial(by_ruptures, search, model, penalty)) for penalty in PENALTIES}
    best = max(tried, key=lambda penalty: tried[penalty].mean())
    return {f"ruptures' {search}, {model}, penalty {best} log n": tried[best]}


def annotated(data):
    folder = data / "annotated"
    results = {"`segment`": scores(folder, lambda values: segment(values).starts)}
    for search, model in (("Pelt", "l2"), ("Binseg", "l2"), ("KernelCPD", "rbf")):
        results |= at_best_penalty(folder, search, model)
    results |= {"claspy": scores(folder, by_claspy), "no cut": scores(folder, lambda _: [])}
    print_agreement("annotated series", results)


def rhythm(data):
    folder = data / "rhythm"
    results = {"`segment`, rhythm": scores(folder, lambda values: segment(values, detect="rhythm").starts)}
    results |= {"claspy": scores(folder, by_claspy), **at_best_penalty(folder, "KernelCPD", "linear")}
    print_agreement("changes of rhythm", results | {"no cut": scores(folder, lambda _: [])})


def kinds(_, paths=200, rows=1200):
    def faster_wave(random, after):
        return np.sin(np.cumsum(0.3 + 0.15 * after)) + 0.3 * random.standard_normal(rows)

    table = []
    for name, series in (CHANGES | {"a wave quickens (rhythm)": faster_wave}).items():
        request, outcomes = {"detect": "rhythm"} if series is faster_wave else {}, []
        for path in range(paths):
            random = np.random.default_rng([100, path])
            at = random.integers(300, 900)
            cuts = segment(series(random, 1.0 * (np.arange(rows) >= at)), **request).cuts
            if len(cuts):
                cut = cuts.loc[(cuts.row - at).abs().idxmin()]
                covers, width = cut.earliest <= at <= cut.latest, cut.latest - cut.earliest + 1
                outcomes.append((abs(cut.row - at) <= 40, len(cuts) == 1, covers, width))
        near, alone, covers, widths = np.array(outcomes).T
        shares = near.sum() / paths, alone.sum() / paths, covers.mean()
        table.append([name, *(f"{share:.0%}" for share in shares), f"{np.median(widths):.0f}"])
    print_table(["change", "found", "one cut", "interval covers", "its rows"], table)

    def share_cut(series, length):
        draws = (series(np.random.default_rng([101, path]), np.zeros(length)) for path in range(paths))
        return f"{np.mean([bool(segment(values).starts) for values in draws]):.0%}"

    lengths = 20, 200, 2000
    table = [[name, *(share_cut(series, length) for length in lengths)] for name, series in STEADY.items()]
    print_table(["no change: share that is cut", *(f"{length:,} rows" for length in lengths)], table)


def seconds(job, repeats=3):
    """The median CPU time, with that of child processes."""

    def used():
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def once():
        began = used()
        job()
        return used() - began

    return statistics.median(once() for _ in range(repeats))


def speed(_):
    def steps(rows):
        random = np.random.default_rng(0)
        return random.standard_normal(rows) + np.repeat(3.0 * (np.arange(10) % 3), rows // 10)

    def walk(rows):
        return np.random.default_rng(0).standard_normal(rows).cumsum()

    table = []
    for series in (steps, walk):
        small, middle, large = (series(rows) for rows in (10**4, 10**5, 10**6))
        own = [seconds(partial(segment, values), 5) for values in (small, middle, large)]
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            pd.DataFrame({"value": large}).to_csv(file.name, index=False)
            command, run = (
                seconds(partial(subprocess.run, line, check=True, stdout=subprocess.DEVNULL))
                for line in (
                    [sys.executable, "-m", "tracker", name, "-q", file.name] for name in ("segment", "run")
                )
            )
        pelt = seconds(
            partial(by_ruptures, "Pelt", "l2", 3, small, jump=5), 1
        )  # its default: every fifth row
        kernel = seconds(partial(by_ruptures, "KernelCPD", "linear", 3, small))
        ratios = command / run, own[1] / own[0], own[2] / own[1], pelt / own[0], kernel / own[0]
        table.append([series.__name__, f"{own[2]:.1f} s", *(f"{ratio:,.1f}×" for ratio in ratios)])
    headings = ["series", "a million rows", "command / `run`", "10⁵ / 10⁴ rows", "10⁶ / 10⁵ rows"]
    print_table([*headings, "Pelt / ours, 10⁴", "KernelCPD / ours, 10⁴"], table)


def main():
    parts = {part.__name__: part for part in (annotated, rhythm, kinds, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    for name in options.parts or (parts if options.data else ["kinds", "speed"]):
        parts[name](options.data)


if __name__ == "__main__":
    main()
