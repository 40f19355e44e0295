"""A tracker's numbers: one typed record, which Python and the kernels see in the same memory.

Levels, slopes and noises are in working units: the value's own, or its logarithm's where the noise is
proportional. A season is taken off before a value gets here.
"""

import ctypes
import math
from typing import Annotated, Any, Self, get_type_hints

import numba
import numpy as np
from numba.extending import typeof_impl

from tracker.model.checking import MOST_COLUMNS, MOST_REGIMES
from tracker.model.jit import Floats, Ints

Each = Annotated[Floats, "<f8", (MOST_REGIMES,)]
EachCount = Annotated[Ints, "<i8", (MOST_REGIMES,)]
Pairs = Annotated[Floats, "<f8", (MOST_REGIMES, MOST_REGIMES)]
ByColumn = Annotated[Floats, "<f8", (MOST_COLUMNS,)]

# What a tick asks of Python, as bits.
CHALLENGED, DEPARTED, REFIT_DUE, CAME_HOME = 1, 2, 4, 8

# Fields of a tick's answer for one series; the probabilities follow. With several columns, the level, the
# volatility and the slope have a field for each.
REGIME, LEVEL_OUT, VOLATILITY, SLOPE, SURPRISE, FIRST_P = range(6)

NEVER = 2**62


class Stored:
    """Snapshots keep these by name: a change here is a change of their format."""

    seq: int  # valid ticks so far
    late: int
    last_value: float
    last_time: float
    latest_time: float
    filled: int  # ticks in the window
    # The chain and the clock
    size: int  # regimes born; 0 in warm-up
    rates: Pairs
    typical: float
    trust: float
    longest: float
    step: float  # the length for which the derived fields hold; 0 if none
    origin: float  # the time at which the levels hold; NaN for that of the first tick
    # The model of a single series
    theta: Annotated[Floats, "<f8", (MOST_REGIMES, 5)]
    slope: Each  # a unit of time
    # The columns
    seasonal: bool  # the values have had a season taken off
    lowest: ByColumn  # of the values so far, as they came
    highest: ByColumn
    wanders: ByColumn  # 1 if it is slow and all regimes share its level, which is then given as the value
    priced: ByColumn  # 1 for a price or its returns, whose regimes can differ in little but volatility
    spells: ByColumn  # from 0 to 1: how far a priced column's wild ticks foretell more, as in real markets
    least_value: ByColumn  # 0, or the noise is proportional and smaller values count as this
    proportion: ByColumn  # nats for proportional noise
    least_shift: ByColumn  # the smallest change of level to report
    resolution: ByColumn  # the least width that the values can vouch for
    rounding: ByColumn  # the noise of their last digit
    finer_than: ByColumn  # a move this small shows that the resolution is out of date
    # The filter, and the case that each other regime is building against the confirmed one
    p: Each  # for the tick to come
    regime: int
    since: int  # the tick from which nothing is known to have changed
    odds: Each
    onset_seq: EachCount
    onset_time: Each
    onset_value: Each  # the last before the onset
    support: EachCount
    louder: EachCount  # 1 if it is the confirmed regime with more noise
    danger: float  # the probability at which the louder regimes, together, are heard
    least_stay: EachCount  # the ticks that its case must have lasted to be heard
    contested: bool  # some case is open
    leading: int  # ticks for which another regime has been above the threshold
    next_challenge: int  # the first tick at which the filter is heard again
    next_departure: int  # and the scan
    # The book of regimes, whose portraits are kept beside this record
    ticks: Each
    visits: EachCount  # 0 until it has been announced
    last_seen: EachCount
    jumps: Pairs
    stays: Each
    heir: EachCount  # the regime itself, or the one that it was merged into
    # Refits
    next_refit: int
    last_refit: int
    last_measure: int
    last_birth: int
    arriving: bool  # the confirmed regime was just born of a change of level, which may not be over
    head_start: float  # the ticks that a given model counts for


class TrackerState(Stored):
    """Adds what the settings and the stored numbers give again. A kernel takes it as it is."""

    family: int
    euler: bool
    level_weight: float
    floor: float
    capacity: int  # the most regimes
    window: int  # 0 for a frozen model
    births: bool
    bounded: bool  # the level that is given stays within the values so far
    least_ticks: int  # the shortest visit to report, in ticks
    least_time: float  # or in time
    caution: float  # scales the evidence and the patience that events need
    threshold: float  # the probability that confirms a switch
    sure: float  # the standard errors that prove a departure
    far: float  # and the spreads
    volatility_counts: bool
    prepared: bool  # the next five hold for `step`
    unit: float
    band: float
    volatility: Each
    coefficients: Annotated[Floats, "<f8", (MOST_REGIMES, 6)]
    transition: Pairs
    # What the last tick proposed
    challenger: int
    home: int
    home_ticks: int
    probability: float
    departure_ticks: int
    departure_way: int
    departure_column: int

    @classmethod
    def over(cls, record: Floats) -> Self:
        """The record by attribute. NumPy's own access to a field is ten times slower than ctypes'."""
        state, arrays = _Record.from_buffer(record.data), record.view(RECORD)
        vars(state).update({name: arrays[name][0] for name in ARRAYS}, data=record.data)
        return state  # type: ignore[return-value]


_SCALARS: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_HINTS = get_type_hints(TrackerState, include_extras=True)
ARRAYS = {name: hint.__metadata__ for name, hint in _HINTS.items() if hint not in _SCALARS}
STORED = list(Stored.__annotations__)
RECORD = np.dtype(
    [(name, *ARRAYS.get(name, (_SCALARS.get(hint),))) for name, hint in _HINTS.items()], align=True
)


class _Fields(ctypes.Structure):
    _fields_ = [
        (f"_{name}", ctypes.c_int64 * math.prod(ARRAYS[name][1]))
        if name in ARRAYS
        else (name, _SCALARS[hint])
        for name, hint in _HINTS.items()
    ]


class _Record(ctypes.Union, TrackerState):
    """Numba reads a structure's whole layout at each call, but not a union's. The bytes are in `data`."""

    _anonymous_ = ("fields",)
    _fields_ = [("fields", _Fields)]


_NUMBA_TYPE = numba.from_dtype(RECORD)
typeof_impl.register(_Record)(lambda state, context: _NUMBA_TYPE)
