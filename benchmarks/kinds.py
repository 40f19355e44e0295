"""Each kind of change, beside FOCuS and ADWIN; and with --constants, what each constant of the rule does.

    python benchmarks/kinds.py [--paths N] [--constants DATA_FOLDER]

Prints Markdown. The peers get each series standardised by its first 100 ticks, and restart after an alarm.
"""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from kinds_cases import CHANGES, STEADY
from scoreboard_cases import file_cases

from tracker import RegimeTracker, simulate
from tracker.backtest import scores
from tracker.model import rule

TICKS, STEADY_TICKS, DEADLINE = 1200, 5000, 300
CALIBRATION = 100  # ticks
FOCUS_THRESHOLD = 15.0  # nats, about the tracker's own bar


def tracker_alarms(values):
    return sorted(RegimeTracker().update_many(values).changes)


def _standardised(values):
    head = values[:CALIBRATION]
    return ((values - head.mean()) / (head.std() or 1.0)).tolist()


def focus_alarms(values):
    from changepoint_online import Focus, Gaussian

    alarms, detector, scaled = [], Focus(Gaussian()), _standardised(values)
    for tick, value in enumerate(scaled):
        detector.update(value)
        if detector.statistic() > FOCUS_THRESHOLD:
            alarms.append(tick)
            detector = Focus(Gaussian())
    return alarms


def adwin_alarms(values):
    from river.drift import ADWIN

    detector, alarms = ADWIN(), []
    for tick, value in enumerate(_standardised(values)):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(tick)
    return alarms


METHODS = {"tracker": tracker_alarms, "FOCuS": focus_alarms, "ADWIN": adwin_alarms}


def on_change(method, series, paths):
    """The delays, infinite for a miss, and the other alarms a path."""
    delays, others = [], 0
    for seed in range(paths):
        random = np.random.default_rng([2026, seed])
        onset = random.integers(300, 700)
        alarms = np.array(method(1.0 * series(random, 1.0 * (np.arange(TICKS) >= onset))), int) - onset
        hits = alarms[(alarms >= 0) & (alarms < DEADLINE)]
        delays.append(hits[0] if len(hits) else np.inf)
        others += len(alarms) - bool(len(hits))
    return np.array(delays), others / paths


def on_steady(method, series, paths):
    """Alarms in 100,000 ticks."""
    runs = (
        1.0 * series(np.random.default_rng([2026, seed]), np.zeros(STEADY_TICKS)) for seed in range(paths)
    )
    return sum(len(method(values)) for values in runs) * 100_000 / STEADY_TICKS / paths


def print_table(heading, rows):
    for cells in (heading, ["---"] + ["---:"] * (len(heading) - 1)):
        print(f"| {' | '.join(cells)} |")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def beside_peers(paths):
    def cell(delays, others):
        delay = np.median(delays)
        return f"{np.isfinite(delays).mean():.0%}; {f'{delay:.0f}' if delay < np.inf else '–'}; {others:.1f}"

    changes = (
        [name, *(cell(*on_change(m, series, paths)) for m in METHODS.values())]
        for name, series in CHANGES.items()
    )
    print_table(["change", *METHODS], changes)
    steady = (
        [name, *(f"{on_steady(m, series, paths):,.0f}" for m in METHODS.values())]
        for name, series in STEADY.items()
    )
    print_table(["steady series", *METHODS], steady)


@functools.cache
def _files(folder):
    return {
        case.name: case for case in file_cases(folder) if case.name in ("occupancy.csv", "fridge_power.csv")
    }


def with_constant(name, factor, paths, folder):
    """One row of figures. Kernels get the constants as arguments, so no compilation is needed."""
    default = getattr(rule, name)
    setattr(rule, name, max(round(default * factor), 2) if isinstance(default, int) else default * factor)
    delays, others = zip(
        *(on_change(tracker_alarms, series, paths) for series in CHANGES.values()), strict=True
    )
    steady = np.mean([on_steady(tracker_alarms, series, paths) for series in STEADY.values()])
    runs = [simulate(30_000, seed=seed) for seed in range(3)]
    paper = np.mean(
        [
            scores.agreement(p.regimes, RegimeTracker().update_many(p.values, p.times).regime).accuracy
            for p in runs
        ]
    )
    (office,), (fridge,) = (_files(folder)[file].runs for file in ("occupancy.csv", "fridge_power.csv"))
    occupancy = scores.agreement(
        office.truth, RegimeTracker(regimes=2).update_many(office.values, office.times).regime
    )
    events = len(RegimeTracker().update_many(fridge.values, fridge.times).changes)
    label = f"`{name}` {getattr(rule, name):.3g}" if factor != 1 else "defaults"
    setattr(rule, name, default)
    found, delay = np.isfinite(delays).mean(), np.median(delays)
    return [
        label,
        f"{found:.0%}",
        f"{delay:.0f}",
        f"{np.mean(others):.2f}",
        f"{steady:.0f}",
        f"{paper:.3f}",
        f"{occupancy.accuracy:.3f}",
        str(events),
    ]


def constants(paths, folder):
    trials = [("BAR", 1)] + [(name, factor) for name in vars(rule) if name.isupper() for factor in (0.5, 2)]
    with ProcessPoolExecutor() as pool:
        rows = pool.map(
            functools.partial(with_constant, paths=paths, folder=folder), *zip(*trials, strict=True)
        )
        print_table(
            ["constant", "found", "delay", "other events", "steady", "paper", "occupancy", "fridge"], rows
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--paths", type=int, default=40, help="of each series")
    parser.add_argument(
        "--constants", type=Path, metavar="DATA_FOLDER", help="with occupancy.csv and fridge_power.csv"
    )
    options = parser.parse_args()
    constants(options.paths, options.constants) if options.constants else beside_peers(options.paths)
