"""Changes of level and of trend: the despiked values themselves."""

import numpy as np

from tracker.hindsight.column import Column
from tracker.hindsight.measure import Measure, evidence_for

STRICTNESS, FEW_ROWS = 3.0, 6
SLOPE_PRICE = 0.6  # in cuts; any cheaper, and a line would pass for a faint step


def level_measure(column: Column, *, sloping: bool) -> Measure:
    return Measure(
        "level",
        column.place,
        column.rows,
        column.times,
        column.despiked - column.despiked.mean(),
        evidence=evidence_for(len(column.rows), STRICTNESS, FEW_ROWS),
        noise=(column.stray / 2.6) ** 2,  # so that a few clipped spikes cannot pay for a piece
        loudness=column.loudness**2,
        slope_price=SLOPE_PRICE if sloping else np.inf,
    )
