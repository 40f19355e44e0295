"""The series on the scoreboard: simulated paths, and the files of a data folder."""

import sys
from dataclasses import dataclass
from pathlib import Path

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from tracker import simulate
from tracker.backtest.series import Series, read_series

# Columns of the public files that docs/accuracy.md lists. Those of any other file are detected.
COLUMNS = {
    "aapl_trades.csv": {"time_col": "seconds", "value_col": "price"},
    "brent_wti_spread.csv": {"value_col": "spread"},
    "btcusdt_trades.csv": {"time_col": "timestamp", "value_col": "price"},
    "fridge_power.csv": {"time_col": "0", "value_col": "1"},
    "ion_channel.csv": {"time_col": "0", "value_col": "1", "truth_col": "2"},
    "occupancy.csv": {"value_col": "Light", "truth_col": "Occupancy"},
    "payroll_recession.csv": {"value_col": "payroll_growth_pct", "truth_col": "recession"},
    "run_pace.csv": {"value_col": "Pace", "truth_col": "running"},
    "usdc_1min.csv": {"value_col": "mid"},
    "vix_daily.csv": {"value_col": "CLOSE"},
}

NOISE = {"reversion": 2, "scale": 1, "tail": 0.3}
THREE_RATES = [[-0.01, 0.005, 0.005], [0.005, -0.01, 0.005], [0.005, 0.005, -0.01]]
SIMULATIONS = {
    "paper's setting": {},
    "h = 0.01, Q × 10": {
        "dt": 0.01,
        "model": {"levels": [6, 3], **NOISE, "generator": [[-0.09, 0.09], [0.05, -0.05]]},
    },
    "three regimes": {"model": {"levels": [6, 3, 0], **NOISE, "generator": THREE_RATES}},
    "uneven steps": {"uneven": True},
    "one regime": {"model": {"levels": [6], **NOISE, "generator": [[0]]}},
}


@dataclass(frozen=True)
class Case:
    name: str
    runs: list[Series]  # one for each seed
    settings: dict


def simulated_cases(seeds, ticks):
    for name, keywords in SIMULATIONS.items() if seeds else ():
        paths = [simulate(ticks, seed=seed, **keywords) for seed in range(seeds)]
        runs = [
            Series(
                name, path.values, path.times, clock="number", truth=path.regimes, truth_names=("0", "1", "2")
            )
            for path in paths
        ]
        yield Case(name, runs, {})


def file_cases(folder):
    for path in sorted(Path(folder).rglob("*.csv")):
        try:
            (series,) = read_series(str(path), ReadOptions(**COLUMNS.get(path.name, {})))
        except AdapterError as error:
            print(f"Left out {path.name}: {error}", file=sys.stderr)
            continue
        yield Case(path.name, [series], {"regimes": 2} if len(series.truth_names) == 2 else {})
