"""A refit leans to the regimes that were announced. Left alone, EM would put their ids to other uses."""

import math

import numpy as np

from tracker.inference.portraits import LEVEL, SLOPE, SPREAD
from tracker.model import rule
from tracker.model.jit import Floats, Ints, kernel
from tracker.online.state.ledger import Ledger

_RULED_OUT = 1e-6


@kernel
def _fill(
    book: Floats, ids: Ints, values: Floats, times: Floats, labels: Floats, disloyal: float, out: Floats
) -> None:
    for i in range(len(ids)):
        for j in range(len(labels)):
            out[i, j] = 1.0 if labels[j] == ids[i] or labels[j] < 0 else disloyal
        for c in range(len(values)):
            level, slope = book[ids[i], c, LEVEL], book[ids[i], c, SLOPE]
            for j in range(len(labels)):
                own = book[max(int(labels[j]), 0), c]
                farther = abs(values[c, j] - level - slope * times[j]) - abs(
                    values[c, j] - own[LEVEL] - own[SLOPE] * times[j]
                )
                out[i, j] = _RULED_OUT if farther > rule.PLAIN * own[SPREAD] and labels[j] >= 0 else out[i, j]


@kernel
def relabel(
    book: Floats, values: Floats, times: Floats, likeliest: Ints, labels: Floats, loyal: bool
) -> None:
    """Gives ticks to the regime that EM finds likeliest, where their run is long or they lie off their own.

    That is if it is to be `loyal`. Else a wide regime would lose to a narrow one each tick that lies there.
    """
    start = 0
    for stop in range(1, len(labels) + 1):
        if stop == len(labels) or likeliest[stop] != likeliest[start]:
            new = book[likeliest[start]]
            for j in range(start, stop):
                if labels[j] >= 0 and labels[j] != likeliest[start]:
                    old, taken = book[int(labels[j])], stop - start >= rule.VOLATILITY_STAY * loyal
                    for c in range(len(new)):
                        taken |= (
                            abs(values[c, j] - old[c, LEVEL] - old[c, SLOPE] * times[j])
                            > 2.0 * old[c, SPREAD]
                            and abs(new[c, LEVEL] - old[c, LEVEL]) > 1.5 * new[c, SPREAD]
                        )
                    labels[j] = likeliest[start] if taken else labels[j]
            start = stop


def leanings(ledger: Ledger, ids: Ints) -> Floats:
    """Factors on the weights, (regimes, ticks). No regime takes another level's ticks by being louder."""
    values, times = ledger.ticks()
    out = np.empty((len(ids), len(times)))
    _fill(
        ledger.book,
        ids,
        np.ascontiguousarray(values),
        times,
        ledger.labels,
        math.exp(-rule.LOYALTY * len(values)),
        out,
    )
    return out
