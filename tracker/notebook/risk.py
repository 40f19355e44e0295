"""Each row's forecast of the next, for value at risk, and how often the next went beyond it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tracker.model.jit import Floats
from tracker.notebook.data import placed
from tracker.notebook.replaying import Replayed
from tracker.online.forecasting.next_tick import next_quantiles
from tracker.online.tracker import RegimeTracker


def forecasts(replayed: Replayed, quantiles: Sequence[float]) -> Floats:
    """(rows, quantiles, columns). The ticks are replayed once more, one at a time."""
    series, rows, count = replayed.run.series, replayed.rows, len(replayed.tracked)
    tracker = RegimeTracker(**replayed.run.arguments, columns=series.columns)
    times = None if series.times is None else placed(series.times, rows, count)
    offsets = None if series.offsets is None else placed(series.offsets.astype(float), rows, count)
    values = replayed.tracked if series.columns else replayed.tracked[:, 0]
    return next_quantiles(tracker, values, times, offsets, quantiles)


def quantile_frame(pandas: Any, replayed: Replayed, quantiles: Sequence[float], found: Floats) -> Any:
    data = replayed.data
    index = data.moments(pandas) if data.index is None else data.index
    return pandas.DataFrame(found.reshape(len(found), -1), index, _headings(pandas, replayed, quantiles))


def breach_frame(pandas: Any, replayed: Replayed, quantiles: Sequence[float], found: Floats) -> Any:
    """A breach is a next tick below a quantile of up to a half, or above a higher one."""
    levels, rows = np.array(quantiles)[:, None], replayed.rows
    limits, came = found[rows[:-1]], replayed.tracked[rows[1:], None]
    ticks = np.isfinite(limits + came).sum(axis=0).ravel()
    breaches = np.where(levels <= 0.5, came < limits, came > limits).sum(axis=0).ravel()
    frame = pandas.DataFrame({"ticks": ticks, "breaches": breaches}, _headings(pandas, replayed, quantiles))
    expected = np.minimum(levels, 1 - levels).repeat(found.shape[2])
    return frame.assign(share=frame["breaches"] / frame["ticks"], expected=expected)


def _headings(pandas: Any, replayed: Replayed, quantiles: Sequence[float]) -> Any:
    if columns := replayed.run.series.columns:
        return pandas.MultiIndex.from_product([quantiles, columns], names=["quantile", "column"])
    return pandas.Index(quantiles, name="quantile")
