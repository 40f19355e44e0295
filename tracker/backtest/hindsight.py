"""Regime probabilities that use the future. They are drawn beside the causal ones and never scored."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tracker.backtest.replay import Replay, models_after
from tracker.inference.hindsight import smooth

MARGIN = 200  # ticks read on either side of a block, so that its edges leave no seam
MOST_BLOCKS = 200


def hindsight(run: Replay) -> NDArray[np.float64]:
    """Smoothed probabilities by id, shaped like the causal ones; NaN where the tracker never had a model.

    The last model alone would not do: levels drift, and an id handed out again has lost its earlier level.
    So each block of ticks is smoothed with the model that the tracker held at the block's end, and no block
    reaches across the handing out of an id. It takes a replay in which no season was found.
    """
    values, count = run.series.values, len(run.series)
    length = max(run.settings.window, count // MOST_BLOCKS)
    blocks = []
    for first, last in pairwise(sorted({0, *_handovers(run), count})):
        edges = np.linspace(first, last, max((last - first) // length, 1) + 1).astype(int).tolist()
        for start, stop in pairwise(edges):
            blocks.append((start, stop, max(first, start - MARGIN), min(last, stop + MARGIN)))

    settings = run.settings.model_dump(exclude={"hold_generator", "season"})
    p = np.full(run.states.p.shape, np.nan)
    models = models_after(run.series, run.arguments, [wide_stop for *_, wide_stop in blocks])
    for (start, stop, wide_start, wide_stop), model in zip(blocks, models, strict=True):
        if model is None or wide_stop - wide_start < 2:
            continue
        smoothed = smooth(model, values[wide_start:wide_stop], run.times[wide_start:wide_stop], **settings)
        p[start:stop] = 0
        p[start:stop, : smoothed.shape[1]] = smoothed[start - wide_start : stop - wide_start]
    return p


def _handovers(run: Replay) -> list[int]:
    """The ticks from which an id stands for another level than before."""
    return [
        change.began_seq
        for row, change in run.states.changes.items()
        if change.kind == "new_regime" and run.regimes.names[run.regimes.labels[row]][1] > 0
    ]
