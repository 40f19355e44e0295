"""The tracker from a cold start beside causal hmmlearn and statsmodels and river's drift detectors.

    python benchmarks/scoreboard.py DATA_FOLDER [--cache FOLDER] [--plot FOLDER]

Prints Markdown. Labels and forecasts are scored on the ticks for which every method has an answer, and alarms
over the whole series. Over seeds, counts are summed and the other scores averaged.
"""

import argparse
import hashlib
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import scoreboard_peers as peers
from scoreboard_cases import file_cases, simulated_cases

from tracker.backtest import baselines, detectors, scores
from tracker.backtest.assessment import rival_forecasts
from tracker.backtest.replay import replay
from tracker.telling.palette import colours_by_rank

# Heading: how seeds combine, and the format.
COLUMNS = {
    "accuracy": (np.mean, ".3f"),
    "macro F1": (np.mean, ".3f"),
    "median delay": (np.mean, ".1f"),
    "false alarms": (np.sum, ",d"),
    "misses": (np.sum, ",d"),
    "Brier": (np.mean, ".4f"),
    "log score": (np.mean, ".3f"),
}


@dataclass
class Answers:
    labels: np.ndarray
    p: np.ndarray
    label_of_p: np.ndarray  # the label for which each probability speaks
    log_density: np.ndarray
    alarms: np.ndarray


def peer_results(series, cache):
    """Arrays by name. The cache's key covers the data and the code, so a stale entry is never read."""
    regimes = max(len(np.unique(series.truth[series.truth >= 0])), 2)
    digest = hashlib.sha256(repr([regimes, *map(version, ("hmmlearn", "statsmodels", "river"))]).encode())
    for module in (peers, detectors, baselines):
        digest.update(Path(module.__file__).read_bytes())
    digest.update(series.values.tobytes() + series.times_or_steps(1).tobytes())
    path = cache and cache / f"{digest.hexdigest()[:24]}.npz"
    if path and path.exists():
        with np.load(path) as saved:
            return dict(saved)
    found = {}
    for name in peers.PEERS:
        found[f"{name}:p"], found[f"{name}:density"] = peers.run_peer(name, series.values, regimes)
    for detector, by_input in detectors.detector_alarms(series.values, series.times).items():
        found |= {f"{detector}:{feed}": ticks for feed, ticks in by_input.items()}
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(path.with_suffix(".part.npz"), **found)
        path.with_suffix(".part.npz").replace(path)
    return found


def alarm_cells(found):
    return {"median delay": found.median_delay, "false alarms": found.false_alarms, "misses": found.misses}


def score_run(run, found):
    """Cells by method and heading."""
    states, truth = run.states, run.series.truth
    by_id = run.regimes.labels_by_id(states.p.shape[1])
    events = np.array(sorted(states.changes), dtype=np.int64)
    methods = {"tracker": Answers(run.regimes.labels, states.p, by_id, -states.surprise, events)}
    alarms = {}
    for entry, array in found.items():
        name, part = entry.split(":")
        if part == "p":
            labels = peers.confirmed(array)
            columns, density = np.arange(array.shape[1]), found[f"{name}:density"]
            methods[name] = Answers(labels, array, columns, density, scores.true_switches(labels))
        elif name not in peers.PEERS:
            alarms.setdefault(name, {})[part] = array

    shared = np.all([np.isfinite(answers.log_density) for answers in methods.values()], axis=0)
    switches, scored_truth = scores.true_switches(truth), np.where(shared, truth, -1)
    rows = {}
    for name, answers in methods.items():
        rows[name] = alarm_cells(scores.detection(switches, answers.alarms))
        if agreement := scores.agreement(scored_truth, answers.labels):
            labels = range(answers.label_of_p.max() + 1)
            meaning = np.array([*(agreement.matching.get(label, -1) for label in labels), -1])
            rows[name] |= {
                "accuracy": agreement.accuracy,
                "macro F1": agreement.macro_f1,
                "Brier": scores.brier(scored_truth, answers.p, meaning[answers.label_of_p]),
                "log score": answers.log_density[shared].mean(),
            }
    for best in detectors.best_detections(alarms, switches):
        rows[best.detector] = alarm_cells(best.detection)
    return rows


def labelled_rows(case, runs, cache, with_peers):
    seeds = [score_run(run, peer_results(run.series, cache) if with_peers else {}) for run in runs]
    switches = sum(len(scores.true_switches(series.truth)) for series in case.runs)
    for index, method in enumerate(seeds[0]):
        cells = []
        for heading, (combine, style) in COLUMNS.items():
            known = [seed[method][heading] for seed in seeds if seed[method].get(heading) is not None]
            cells.append(format(combine(known), style) if known else "")
        yield ["" if index else f"{case.name} ({switches:,} switches)", method, *cells]


def unlabelled_row(case, run):
    log_scores = [f"{rival.log_density.mean():.3f}" for rival in rival_forecasts(run).values()]
    counts = (len(run.series), len(run.regimes.names), len(run.states.changes))
    return [case.name, *(f"{count:,}" for count in counts), *log_scores]


def print_table(title, headings, rows, text_columns):
    if rows:
        rule = ["---"] * text_columns + ["---:"] * (len(headings) - text_columns)
        print(f"### {title}\n")
        print("\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows)), end="\n\n")


def plot(case, run, folder):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 3.6), layout="constrained")
    axes, count = figure.subplots(), len(run.series)
    starts = run.regimes.starts
    spans = np.column_stack([starts, np.diff(starts, append=count)])
    colours = colours_by_rank(run.states.regime[starts])
    across = axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), facecolors=colours, alpha=0.3, transform=across)
    axes.plot(run.series.values, color="#2b3642", linewidth=0.5)
    axes.plot(run.states.level, color="#d00000", linewidth=1)
    if run.series.truth is not None:
        switches = scores.true_switches(run.series.truth)
        axes.vlines(switches, 0, 0.04, color="black", linewidth=0.8, transform=across)
    axes.set(xlim=(0, count), xlabel="tick", title=f"{case.name}: {len(run.states.changes):,} events")
    folder.mkdir(parents=True, exist_ok=True)
    stem = "".join(char if char.isalnum() else "_" for char in case.name.removesuffix(".csv"))
    figure.savefig(folder / f"{stem}.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="CSV files; without it, simulated paths only")
    parser.add_argument("--seeds", type=int, default=2, help="paths of each simulated kind [2]")
    parser.add_argument("--ticks", type=int, default=20_000, help="ticks in a simulated path [20000]")
    parser.add_argument("--cache", type=Path, help="keep the peers' results in this folder")
    parser.add_argument("--plot", type=Path, help="draw every series with its regimes into this folder")
    parser.add_argument("--only", default="", help="only the series whose name holds this text")
    parser.add_argument("--no-peers", action="store_true", help="score the tracker alone")
    options = parser.parse_args()
    if options.folder and not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")

    cases = [
        *simulated_cases(options.seeds, options.ticks),
        *(file_cases(options.folder) if options.folder else ()),
    ]
    labelled, unlabelled = [], []
    for case in (case for case in cases if options.only in case.name):
        print(case.name, file=sys.stderr)
        runs = [replay(series, case.settings) for series in case.runs]
        if case.runs[0].truth is None:
            unlabelled.append(unlabelled_row(case, runs[0]))
        else:
            labelled += labelled_rows(case, runs, options.cache, not options.no_peers)
        if options.plot:
            plot(case, runs[0], options.plot)
    print_table("Series with true labels", ["series", "method", *COLUMNS], labelled, 2)
    headings = ["series", "ticks", "regimes", "events", "log score", "one regime", "random walk"]
    print_table("Series without labels", headings, unlabelled, 1)


if __name__ == "__main__":
    main()
