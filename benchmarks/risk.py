"""How often returns fall below their forecast quantiles.

python benchmarks/risk.py [FILE...]

It runs on the S&P 500 prices of the `arch` package, and on any CSV files of daily closes that you name.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import sp500

from tracker import RegimeTracker, track

LEVELS = [0.01, 0.05]


def ten_day_shares(returns):
    """Over spans that do not overlap, after the first year."""
    tracker, breached = RegimeTracker(), []
    tracker.update_many(returns[:250])
    for start in range(250, len(returns) - 9, 10):
        days, limits = returns[start : start + 10], tracker.forecast(ticks=10, total=True, quantiles=LEVELS)
        breached.append([days.sum() < limits.quantiles[level] for level in LEVELS])
        tracker.update_many(days)
    return np.mean(breached, axis=0)


print("| prices | days | one day: 1% | 5% | ten days: 1% | 5% |\n|---|---:|---:|---:|---:|---:|")
for name, prices in {
    "arch": sp500.load(),
    **{Path(path).stem: pd.read_csv(path) for path in sys.argv[1:]},
}.items():
    result = track(prices, transform="returns")
    returns = result.to_pandas()["value"].dropna().to_numpy()
    shares = [*result.breaches(LEVELS)["share"], *ten_day_shares(returns)]
    print(f"| {name} | {len(returns):,} | {' | '.join(f'{share:.1%}' for share in shares)} |")
