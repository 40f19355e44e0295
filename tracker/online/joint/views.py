"""Single series that are made from the rows, so that the rule of a single series can judge them.

Each column is one. The others gather what no column shows alone, and pay for having been chosen to.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tracker.inference.joint.portraits import correlation_of, standardised, tamed
from tracker.model import rule
from tracker.model.jit import Floats


class View(NamedTuple):
    values: Floats  # NaN where there is none
    price: float  # nats
    of_noise: bool  # its level is a measure of the rows' noise
    column: int | None = None  # the rest is for a view that is one column
    walks: bool = False
    rounding: float = 0.0
    least_drift: float = 0.0


def _likeliest_shift(scores: Floats, precision: Floats) -> tuple[Floats, float]:
    """Where the mean of scores (n, k) changes most: the change in standard errors, and its nats."""
    count = len(scores)
    onsets = np.arange(rule.LASTING, count - rule.LASTING + 1)
    sums = -np.cumsum(scores - scores.mean(axis=0), axis=0)[onsets - 1]
    changes = sums / np.sqrt(onsets * (count - onsets) / count)[:, None]
    nats = (changes @ precision * changes).sum(axis=1) / 2
    return changes[nats.argmax()], float(nats.max())


def level_views(values: Floats, bar: float, of_noise: bool = False) -> Iterator[View]:
    """The columns added up along their likeliest shift; or one, less what the others say it should be."""
    if (width := values.shape[1]) < 2:
        return
    scores = standardised(values)
    bounded = tamed(scores)
    moves, variances = np.diff(bounded, axis=0), bounded.var(axis=0) + 1e-12
    fresh = np.minimum((moves * moves).mean(axis=0) / (2 * variances), 1.0)
    # A slow column's rows count as fewer, and a very slow one is left to speak alone.
    scale = np.sqrt(fresh / (2 - fresh) / variances) * (fresh > rule.DRIFT)
    precision = np.linalg.inv(correlation_of(moves * (scale > 0))).astype(float)
    change, nats = _likeliest_shift(bounded * scale, precision)
    direction, price = precision @ change, rule.COLUMN_PRICE * (width - 1)
    alone = direction**2 / precision.diagonal() / 2
    if (best := alone.max()) - column_price(width) > nats - price:
        direction, nats, price = precision[alone.argmax()], best, column_price(width)
    if nats > rule.RANK_SHARE * bar + price:
        weights = direction * scale
        whole = 2 * (values == values) @ weights**2 > weights @ weights
        # The share price / nats of what the view shows may come of the choosing.
        price = min(price, bar * price / (nats - price))
        yield View(np.where(whole, scores @ weights, math.nan), price, of_noise)


def column_price(width: int) -> float:
    return rule.COLUMN_CAUTION * math.log(max(width, 1))


def noise_views(misses: Floats, bar: float) -> Iterator[View]:
    """How far each row missed, and the share of that along the direction whose share changed most."""
    count, width = misses.shape
    if width < 2 or count < 2 * rule.VOLATILITY_STAY:
        return
    scores, seen = standardised(misses), (misses == misses).sum(axis=1)
    white = scores @ np.linalg.inv(np.linalg.cholesky(correlation_of(tamed(scores)))).T
    squares, gaps = (white * white).sum(axis=1), np.where(2 * seen > width, 0.0, math.nan)
    yield View(np.log(squares / np.maximum(seen, 1) + rule.TRIM) + gaps, 0.0, True)
    yield from level_views(np.log(np.abs(scores) + rule.DRIFT) + 0 * misses, bar, of_noise=True)

    directions, best, length = (
        white / np.sqrt(squares + 1e-12)[:, None],
        (0.0, white[0]),
        rule.VOLATILITY_STAY,
    )
    while length <= count - rule.VOLATILITY_STAY:
        before, after = directions[:-length], directions[-length:]
        changes, axes = np.linalg.eigh(after.T @ after / length - before.T @ before / len(before))
        nats = changes**2 * width * (width + 2) / 4 * length * len(before) / count
        best, length = max(best, (nats.max(), axes[:, nats.argmax()]), key=lambda found: found[0]), 2 * length
    if best[0] > rule.RANK_SHARE * bar + (price := rule.COLUMN_PRICE * (width - 1)):
        yield View(np.abs(directions @ best[1]) + gaps, price, True)
