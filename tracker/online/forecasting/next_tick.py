"""The quantiles of the next tick, as they were known at each tick of a replay."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from tracker.model.jit import Floats
from tracker.online.forecasting.outlook import Outlook, cdf_of, natural, outlook_of
from tracker.online.tracker import RegimeTracker

_AT_ONCE = 2000  # outlooks
_HALVINGS = 48


def mixture_quantiles(outlooks: Sequence[Outlook], quantiles: Sequence[float]) -> Floats:
    """(outlooks, quantiles, columns), by bisection. The outlooks must have the same noises."""
    p, centres, widths, in_logs = (
        np.array([getattr(each, name) for each in outlooks]) for name in ("p", "centres", "widths", "in_logs")
    )
    middle = np.einsum("nr,nrc->nc", p, centres)[:, None]
    unit, wanted = np.einsum("nr,nrc->nc", p, widths)[:, None], np.array(quantiles)[:, None]
    widths = np.where(widths > 0, widths, 1.0)  # a column that never moves has a unit of 0
    found, step = np.zeros((len(p), len(wanted), centres.shape[2])), 20.0  # in asinh of units from the middle
    for _ in range(_HALVINGS):
        x = middle + unit * np.sinh(found)
        below = sum(
            p[:, regime, None, None]
            * cdf_of(*noise)((x - centres[:, None, regime]) / widths[:, None, regime])
            for regime, noise in enumerate(outlooks[0].noises)
        )
        found += np.where(below < wanted, step, -step)
        step /= 2
    return natural(middle + unit * np.sinh(found), in_logs[:, None])


def next_quantiles(
    tracker: RegimeTracker,
    values: Floats,
    times: Floats | None,
    offsets: Floats | None,
    quantiles: Sequence[float],
) -> Floats:
    """Gives the tracker the ticks. Returns (ticks, quantiles, columns), with NaN in warm-up and at a gap."""
    found = np.full((len(values), len(quantiles), len(tracker.columns or "1")), np.nan)
    for first in range(0, len(values), _AT_ONCE):
        known = []
        for row in range(first, min(first + _AT_ONCE, len(values))):
            time, offset = (None if each is None else each[row : row + 1] for each in (times, offsets))
            if np.isfinite(tracker.update_many(values[row : row + 1], time, offsets=offset).surprise[0]):
                known.append((row, outlook_of(tracker), tracker._season_ahead(np.ones(1))))
        for _, run in groupby(known, key=lambda each: each[1].noises):
            rows, outlooks, seasons = zip(*run, strict=True)
            centre, spread = np.stack(seasons, axis=1)
            found[list(rows)] = centre + spread * mixture_quantiles(outlooks, quantiles)
    return found
