"""What is said of each cut: where else it could lie, what changed there, and how much it matters."""

from collections.abc import Sequence

import numpy as np

from tracker.hindsight.cost import Cost
from tracker.hindsight.lines import piece_means
from tracker.hindsight.measure import Measure
from tracker.model.jit import Floats, Ints

WORTH_NAMING = 0.3  # of a cut's price
# Twice the log-likelihood that a row in the interval may lose to the best one. 7.35 gives 95% for a small
# step in Gaussian noise (Siegmund, 1988).
PLAUSIBLE = 7.35


def intervals(cost: Cost, measures: Sequence[Measure], edges: Ints, shortest: int) -> Ints:
    """(cuts, 2): the first and the last row at which the cut would fit about as well."""
    found = np.zeros((len(edges) - 2, 2), np.int64)
    telling = _telling(cost.savings(edges))
    in_noises = np.column_stack([measure.price_in_noises(edges[1:-1]) for measure in measures])
    for cut, (start, row, stop) in enumerate(zip(edges, edges[1:], edges[2:], strict=False)):
        costs = cost.of_cutting(start, stop, shortest, in_noises[cut] * telling[cut])
        plausible = start + shortest + np.flatnonzero(costs <= costs.min() + PLAUSIBLE)
        found[cut] = min(plausible[0], row), max(plausible[-1], row)
    # A move spans two rows, so its size cannot tell which of them was the first of a calmer piece.
    found[:, 0] -= telling[:, [measure.kind == "volatility" for measure in measures]].any(axis=1)
    return found


def changed(
    cost: Cost, measures: Sequence[Measure], edges: Ints, times: Floats
) -> list[list[tuple[int, str]]]:
    """For each cut, the columns and the kinds of change that made it, the weightiest first."""
    savings: dict[tuple[int, str], Floats] = {}
    for measure, saving in zip(measures, cost.savings(edges).T, strict=True):
        parts = _jump_and_tilt(measure, edges, times) if measure.kind == "level" else {measure.kind: saving}
        for kind, part in parts.items():
            savings[measure.column, kind] = savings.get((measure.column, kind), 0) + part
    names, table = list(savings), np.column_stack(list(savings.values()))
    return [
        [names[place] for place in np.argsort(-row, kind="stable") if telling[place]]
        for row, telling in zip(table, _telling(table), strict=True)
    ]


def ranks(cost: Cost, edges: Ints) -> Ints:
    """1 for the cut without which the pieces would fit worst."""
    return np.argsort(np.argsort(-cost.total_savings(edges), kind="stable")) + 1


def _telling(savings: Floats) -> np.ndarray:
    return savings >= np.minimum(WORTH_NAMING, savings.max(axis=1, keepdims=True) / 2 - 1e-9)


def _jump_and_tilt(measure: Measure, edges: Ints, times: Floats) -> dict[str, Floats]:
    """Two lines differ by a jump where they meet, and by their slopes. Both are counted in cuts' prices."""
    lines = measure.lines(edges)
    weights = piece_means(measure.weights(), np.searchsorted(measure.rows, edges))
    before, after = lines.around(times[edges[1:-1]])
    with np.errstate(divide="ignore", invalid="ignore"):  # a piece may have no value in this column
        end_errors = np.where(lines.slopes, 4, 1) / (weights * lines.counts)
        slope_errors = 1 / (weights * lines.spans)
        jump = (after - before) ** 2 / (end_errors[:-1] + end_errors[1:])
        tilt = np.diff(lines.slopes) ** 2 / (slope_errors[:-1] + slope_errors[1:])
    return {"level": np.nan_to_num(jump), "trend": np.nan_to_num(tilt)}
