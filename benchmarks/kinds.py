"""Each kind of change, beside FOCuS and ADWIN.

    python benchmarks/kinds.py [--paths N]

Prints Markdown. The peers get each series standardised by its first 100 ticks, and restart after an alarm.
"""

import argparse

import numpy as np
from kinds_cases import CHANGES, STEADY

from tracker import RegimeTracker

TICKS, STEADY_TICKS, DEADLINE = 1200, 5000, 300
CALIBRATION = 100  # ticks
FOCUS_THRESHOLD = 15.0  # nats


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--paths", type=int, default=40, help="of each series")
    beside_peers(parser.parse_args().paths)
