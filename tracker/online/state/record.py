"""A tracker's numbers: one typed record, which Python and the kernels see in the same memory.

Levels, slopes, spreads and noises are in working units: the value's own, or its logarithm's where the noise
is proportional. A season is taken off before a value gets here.
Several columns tracked jointly have their own state, in `online.joint`.
"""

import ctypes
import math
from typing import Annotated, Any, Self, get_type_hints

import numba
import numpy as np
from numba.extending import typeof_impl

from tracker.model.checking import MOST_REGIMES
from tracker.model.jit import Floats, Ints

Each = Annotated[Floats, "<f8", (MOST_REGIMES,)]
EachCount = Annotated[Ints, "<i8", (MOST_REGIMES,)]
Pairs = Annotated[Floats, "<f8", (MOST_REGIMES, MOST_REGIMES)]

# What a tick asks of Python, as bits.
SWITCHED, CHALLENGED, LOOK, REFIT_DUE = 1, 2, 4, 8

# Fields of a tick's answer; the probabilities follow.
REGIME, LEVEL_OUT, VOLATILITY, SLOPE, SURPRISE, FIRST_P = range(6)

VIEWS = 2  # that the watch has of a tick: its miss, and the size of its miss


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
    # The model
    theta: Annotated[Floats, "<f8", (MOST_REGIMES, 5)]
    slope: Each  # a unit of time
    origin: float  # the time at which the levels hold; NaN for that of the first tick
    least_value: float  # 0, or the noise is proportional and smaller values count as this
    wanders: bool  # the series keeps to no level
    seasonal: bool  # the values have had a season taken off
    least_shift: float  # the smallest change of level to report
    leap: float  # the largest plain step of level, which shows that a slow series has levels after all
    resolution: float  # the least width that the values can vouch for
    rounding: float  # the noise of their last digit
    spread: Each  # of a regime's values about its level; 0 until measured
    noise: Each  # the size of its moves
    shares_scale: EachCount  # 1 if the filter gives it a common scale in place of its own
    # The filter, and the case that each other regime is building against the confirmed one
    p: Each
    regime: int
    since: int  # the tick from which nothing is known to have changed
    odds: Each
    onset_seq: EachCount
    onset_time: Each
    onset_value: Each  # the last before the onset
    support: EachCount
    contested: bool  # some case is open
    leading: int  # ticks for which another regime has been above the threshold
    # The book of regimes
    ticks: Each
    visits: EachCount  # 0 until it has been announced
    last_seen: EachCount
    jumps: Pairs
    stays: Each
    heir: EachCount  # the regime itself, or the one that it was merged into
    # The watch
    sums: Annotated[Floats, "<f8", (VIEWS, 2)]  # upwards and downwards
    scores: Annotated[Floats, "<f8", (MOST_REGIMES, VIEWS, 2)]  # their running mean and variance
    largest_jump: Each
    next_look: int  # the tick at which to look whatever the watch says
    # Refits
    next_refit: int
    last_refit: int
    last_birth: int
    head_start: float  # the ticks that a given model counts for
    finer_than: float  # a move this small shows that the resolution is out of date
    proportion: float  # nats for proportional noise
    proportion_seq: int  # the tick up to which they are counted


class RuleConstants:
    """Those that the kernels use. They are here so that trying others takes no compilation."""

    warm_up: int
    lasting: int
    patience: int
    volatility_stay: int
    look_back: int
    youth: int
    first_stay: int
    memory: int
    loyalty: float
    level_matters: float
    volatility_matters: float
    plain: float
    slices: float
    drift: float
    doubt: float
    trim: float
    burst: float
    watch_allowance: float


class TrackerState(RuleConstants, Stored):
    """Adds what the settings and the stored numbers give again. A kernel takes it as it is."""

    family: int
    euler: bool
    level_weight: float
    floor: float
    capacity: int  # the most regimes
    window: int  # 0 for a frozen model
    births: bool
    least_ticks: int  # the shortest visit to report, in ticks
    least_time: float  # or in time
    caution: float  # scales the evidence and the patience that events need
    threshold: float  # the probability that confirms a switch
    alarm: float  # the sum at which the watch asks for a look
    prepared: bool  # the next five hold for `step`
    unit: float
    band: float
    volatility: Each
    coefficients: Annotated[Floats, "<f8", (MOST_REGIMES, 6)]
    transition: Pairs
    # The change that the last tick confirmed
    challenger: int
    from_regime: int
    probability: float
    began_seq: int
    began_time: float
    began_value: float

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
