"""How long a season took to learn. Until then, the tracker's level and volatility span the whole cycle."""

from __future__ import annotations

import numpy as np

from tracker.backtest.series import Series
from tracker.model.series import LARGEST_VALUE
from tracker.model.settings import Settings
from tracker.online.seasons.season import Season


def ticks_of_learning(series: Series, settings: Settings) -> int:
    """Two turns, or more if the cycle is short or had an outage. A spare season is fed to find out."""
    if settings.season in (None, "auto"):  # until it has found one, `auto` tracks as without a season
        return 0
    columns = series.values.reshape(len(series.values), -1)
    season, taken, rows = Season(settings), 0, np.flatnonzero(np.isfinite(columns).any(axis=1))
    times = series.times_or_steps(settings.dt)[: len(rows)] if series.times is None else series.times[rows]
    places = season.places(rows if series.gaps is None else rows + series.gaps, times)
    values = np.fmax.reduce(columns[rows], axis=1).clip(-LARGEST_VALUE, LARGEST_VALUE)
    while taken < len(rows) and season.profile is None:
        count, due = season.until_due(places[taken:])
        season.keep(places[taken : taken + count], values[taken : taken + count])
        taken += count
        if due:
            season.renew(places.item(taken - 1))
    return taken
