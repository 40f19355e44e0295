"""The tracker's accuracy from a cold start, against its targets.

    python benchmarks/targets.py [DATA_FOLDER] [--set NAME=VALUE ...]

Prints Markdown. `--set` changes a setting, which is how the defaults were chosen.
"""

import argparse
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from scoreboard_cases import file_cases, simulated_cases

from tracker import Model, RegimeTracker, simulate
from tracker.backtest import scores

SEEDS, TICKS = 20, 50_000
LEAST_ACCURACY = {
    "paper's setting": 0.993,
    "h = 0.01, Q × 10": 0.993,
    "three regimes": 0.98,
    "uneven steps": 0.98,
}


def track(values, times, settings):
    return RegimeTracker(**settings).update_many(values, times)


def simulated(settings):
    for case in simulated_cases(SEEDS, TICKS):
        if case.name in LEAST_ACCURACY:
            runs = [(series.truth, track(series.values, series.times, settings)) for series in case.runs]
            accuracy = np.mean([scores.agreement(truth, states.regime).accuracy for truth, states in runs])
            events = sum(len(states.changes) for _, states in runs)
            ratio = events / sum(len(scores.true_switches(truth)) for truth, _ in runs)
            yield (
                f"{case.name}: accuracy; events a switch",
                f"≥ {LEAST_ACCURACY[case.name]}; ≤ 1.25",
                f"{accuracy:.4f}; {ratio:.2f}",
            )


def one_regime(settings):
    counts = []
    for tail in (None, 0.003, 0.03, 0.3, 3):
        for persistence in (1e-3, 0.5, 0.8, 0.9, 0.95, 0.98):
            noise = {"tail": tail, "noise": "nig" if tail else "gaussian"}
            model = Model(levels=[0], reversion=-np.log(persistence), scale=1, generator=[[0]], **noise)
            paths = (simulate(100_000, seed=seed, model=model, dt=1, substeps=2) for seed in range(5))
            counts += [len(track(path.values, None, settings).changes) for path in paths]
    measured = f"{np.mean(counts):.2f} on average, at most {max(counts)}, over {len(counts)} paths"
    yield "one regime, persistence 0 to 0.98: events in 100,000 ticks", "≤ 1", measured


def delay(events, at):
    return int(min(events[events >= at] - at, default=10**9))


def first_at(series, *date):
    return int(np.searchsorted(series.times, datetime(*date, tzinfo=UTC).timestamp()))


def lasting_shift(values):
    """The tick from which the values are nearer their last median than their first."""
    later = np.abs(values - np.median(values[-200:])) < np.abs(values - np.median(values[:200]))
    return int(np.argmin(np.cumsum(np.r_[0, 2 * later - 1])))


def on_file(name, series, states):
    events, values = np.array(sorted(states.changes), int), series.values
    if name in ("occupancy.csv", "run_pace.csv"):
        accuracy = scores.agreement(series.truth, states.regime).accuracy
        yield "accuracy", "≥ 0.96" if name == "occupancy.csv" else "≥ 0.92", f"{accuracy:.3f}"
    elif name == "ion_channel.csv":
        yield "macro F1", "≥ 0.88", f"{scores.agreement(series.truth, states.regime).macro_f1:.3f}"
    elif name == "fridge_power.csv":
        switches = np.flatnonzero(np.diff(values > 60)) + 1
        measured = f"{max(delay(events, at) for at in switches)}; {len(events)}"
        yield (
            f"worst delay; events for {len(switches)} starts and stops",
            f"≤ 10; ≤ {1.2 * len(switches):.0f}",
            measured,
        )
    elif name in ("server_cpu_step.csv", "server_cpu_drop.csv"):
        yield "delay at the lasting shift", "≤ 10", str(delay(events, lasting_shift(values)))
    elif name == "server_cpu_quiet.csv":
        yield "events", "≤ 1", str(len(events))
    elif name == "eurchf_daily.csv":
        yield "delay after 2015-01-15", "≤ 5", str(delay(events, first_at(series, 2015, 1, 15)))
    elif name == "usdc_1min.csv":
        fall = int(np.argmax(values < 0.99))
        minutes = (series.times[min(fall + delay(events, fall), len(values) - 1)] - series.times[fall]) / 60
        of_level = np.array([row for row, change in states.changes.items() if "level" in change.changed])
        early = np.count_nonzero(of_level < first_at(series, 2023, 3, 10))
        yield (
            "minutes after the fall below 0.99; level events before 10 March",
            "≤ 15; ≤ 3",
            f"{minutes:.0f}; {early}",
        )


def real(folder, settings):
    agreements = {}
    for case in file_cases(folder):
        (series,), chosen = case.runs, settings | case.settings
        states = track(series.values, series.times, chosen)
        yield from ((f"{case.name}: {what}", *rest) for what, *rest in on_file(case.name, series, states))
        x, t = series.values, series.times
        others = (track(*ticks, chosen) for ticks in ((1e-6 * x, t), (1e6 * x, t), (x, t / 86_400)))
        agreements[case.name] = min(np.mean(other.regime == states.regime) for other in others)
    worst = min(agreements, key=agreements.get)
    measured = f"{agreements[worst]:.4f}" + (f" ({worst})" if agreements[worst] < 1 else "")
    yield "every file: same regimes in other units of value and time", "≥ 0.999", measured


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="the CSV files that docs/accuracy.md lists")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="as in window=500")
    options = parser.parse_args()
    chosen = {name: json.loads(value) for name, value in (text.split("=") for text in options.set)}
    print("| check | target | measured |\n| --- | --- | --- |")
    for rows in (
        simulated(chosen),
        one_regime(chosen),
        real(options.folder, chosen) if options.folder else (),
    ):
        for cells in rows:
            print(f"| {' | '.join(cells)} |", flush=True)
