"""The measures of a column, and all that is kept about them. Its size does not grow with the past."""

from typing import Any

import numpy as np

from tracker.model.jit import Floats
from tracker.online.results import AlertKind

LEVEL, PACE, STUCK, VOLATILITY = range(4)
KIND_NAMES: tuple[AlertKind, ...] = ("level", "pace", "stuck", "volatility")
HIGH, LOW = range(2)  # the low side is kept negated, so that both are a search for the largest

# Each measure's kind and its span in ticks. The earlier of two is the plainer reason for an alert.
KINDS, SPANS = zip(
    *((LEVEL, 1), (PACE, 1), (STUCK, 1)),
    (LEVEL, 4),
    *((LEVEL, 16), (PACE, 16), (VOLATILITY, 16)),
    *((LEVEL, 64), (VOLATILITY, 64)),
    *((LEVEL, 256), (VOLATILITY, 256)),
    strict=True,
)
MEASURES = len(KINDS)
FIRST_OF_TIER = (0, 3, 4, 7, 9, MEASURES)  # a tier is the measures of one span
TIERS, PARTS = len(FIRST_OF_TIER) - 1, 4  # a span is made of four of the tier before
TREND_MEASURE = 4  # the one that says whether the column trends
START = 4  # beside the kinds in `parts`: the time of a part's first tick

MOST_FORGIVEN = 3  # extreme blocks that a range leaves out, so that an incident does not hide the next
_SIDES, _EXTREMES = (MEASURES, 2), (MEASURES, 2, MOST_FORGIVEN + 1)

# Snapshots keep these bytes: a change here is a change of their format.
COLUMN = np.dtype(
    [
        ("count", "<i8"),  # of moves from one value to the next
        ("last_value", "<f8"),
        ("last_seen", "<f8"),  # with the season taken off
        ("last_time", "<f8"),
        ("centre", "<f8"),  # the season's, at the last tick
        ("spread", "<f8"),
        ("digit", "<f8"),  # the smallest move so far
        ("changes", "<i8"),  # moves that were not 0
        ("run", "<i8"),  # ticks since the last of those
        ("run_began", "<f8"),
        ("parts", "<f8", (TIERS, START + 1, PARTS)),  # the last means of each tier, by kind
        ("began", "<f8", (TIERS,)),  # when the latest span of each tier did
        # The ranges
        ("latest", "<f8", (MEASURES,)),
        ("excess", "<f8", (MEASURES,)),  # of the latest, in widths
        ("block", "<f8", _SIDES),  # the extremes that are still to be learned
        ("blocks", "<i8", (MEASURES,)),  # learned so far
        ("extremes", "<f8", _EXTREMES),  # of this era and the last, largest first
        ("era_extremes", "<f8", _EXTREMES),
        ("bound", "<f8", _SIDES),
        ("records", "<f8", (2,)),  # the share of recent blocks that went further than any before
        ("past_began", "<f8"),
        ("era_began", "<f8"),
        # The alert
        ("unusual", "<f8"),  # the largest excess
        ("is_open", "<i8"),
        ("opened_at", "<i8"),  # these five are counts
        ("beyond_at", "<i8"),
        ("away_at", "<i8"),  # when it was last outside the range that it left
        ("back_at", "<i8"),
        ("settled_at", "<i8"),
        ("ended", "<f8"),  # the time of the tick after `beyond_at`
        ("has_settled", "<i8"),  # how the last one ended
        ("peak", "<f8"),
        ("lead", "<i8"),  # the measure that is given as its reason
        ("side", "<i8"),
        ("lead_span", "<i8"),  # that of the first lead, which is the longest
        ("lead_bound", "<f8", (2,)),  # as they stood when it was passed
        ("lead_past", "<f8"),
        ("lead_value", "<f8"),  # its furthest
        ("lead_reading", "<f8"),  # the column's own value at that tick
        ("lead_centre", "<f8"),  # the season's, at that tick
        ("lead_spread", "<f8"),
        ("lead_began", "<f8"),
        ("lead_ticks", "<i8"),  # since it began
    ]
)
Column = Any  # one such record, as a kernel sees it


def _blank() -> bytes:
    column = np.zeros(1, COLUMN)
    column["block"] = column["extremes"] = column["era_extremes"] = -np.inf
    column["bound"], column["last_value"], column["spread"] = np.inf, np.nan, 1.0
    return column.tobytes()


BLANK = _blank()


def blank_memory(columns: int) -> Floats:
    """As plain floats, which a kernel takes quickly."""
    return np.frombuffer(BLANK * columns).copy()
