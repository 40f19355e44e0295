"""Changes of level and of trend: the despiked values themselves."""

import numpy as np

from tracker.hindsight.column import Column
from tracker.hindsight.measure import Measure, evidence_for

STRICTNESS = 3.0
SLOPE_PRICE = 0.4  # in cuts


def level_measure(column: Column, *, sloping: bool) -> Measure:
    return Measure(
        "level",
        column.place,
        column.rows,
        column.times,
        column.despiked - column.despiked.mean(),
        evidence=evidence_for(len(column.rows), STRICTNESS),
        noise=(column.spike / 3) ** 2,  # so that a few clipped spikes cannot pay for a piece
        loudness=column.loudness**2,
        slope_price=SLOPE_PRICE if sloping else np.inf,
    )
