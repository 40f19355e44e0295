"""A tracker's numbers, as one record that Python and the kernels share, and its window of ticks."""

import ctypes
from typing import Any

import numpy as np

from tracker.model.settings import MOST_REGIMES

_EACH = (MOST_REGIMES,)
_PAIRS = (MOST_REGIMES, MOST_REGIMES)

# Snapshots store these by name: a change here is a change of their format.
STORED: list[tuple[Any, ...]] = [
    ("seq", "<i8"),  # valid ticks so far
    ("late", "<i8"),
    ("last_value", "<f8"),
    ("last_time", "<f8"),
    ("latest_time", "<f8"),
    ("filled", "<i8"),  # columns of the window in use
    # The model
    ("size", "<i8"),  # regimes born; 0 in warm-up
    ("theta", "<f8", (MOST_REGIMES, 5)),
    ("rates", "<f8", _PAIRS),
    ("typical", "<f8"),
    ("trust", "<f8"),
    ("longest", "<f8"),
    ("step", "<f8"),  # the length for which the derived fields hold; 0 if none
    # The filter, and the case that each other regime is building against the confirmed one
    ("p", "<f8", _EACH),
    ("regime", "<i8"),
    ("since", "<i8"),  # the tick at which the confirmed regime began
    ("confirmed", "<i8"),  # and that at which it was confirmed
    ("odds", "<f8", _EACH),
    ("onset_seq", "<i8", _EACH),
    ("onset_time", "<f8", _EACH),
    ("support", "<i8", _EACH),
    ("contested", "?"),  # some case is open
    ("leading", "<i8"),  # ticks for which another regime has been above the threshold
    # What is remembered of each regime
    ("spread", "<f8", _EACH),  # of its values about its level; 0 until measured
    ("ticks", "<f8", _EACH),
    ("returns", "<i8", _EACH),
    ("last_seen", "<i8", _EACH),
    ("jumps", "<f8", _PAIRS),
    ("stays", "<f8", _EACH),
    ("heir", "<i8", _EACH),  # the regime itself, or the one that it was merged into
    # The search for new levels
    ("small_move", "<f8"),
    ("moves", "<i8"),  # that went into it
    ("positions", "?"),  # the window's values are those of a switch, and none of its moves is small
    ("steady_change", "<i8"),  # the onset of the last change that followed a steady stay
    ("astray", "?"),  # the last value was far from its level
    ("hidden_in", "<i8"),  # a regime that is really two, or -1
    ("hidden_theta", "<f8", (2, 5)),  # of its old and its new part
    ("hidden_spread", "<f8", (2,)),
    ("hidden_rates", "<f8", (2,)),
    ("newest", "<i8"),  # the regime born last, when, at what level and from what level
    ("newest_seq", "<i8"),
    ("newest_level", "<f8"),
    ("newest_origin", "<f8"),
    # Refits
    ("first_fit", "<i8"),  # the first tick with a regime
    ("next_refit", "<i8"),
    ("last_refit", "<i8"),
    ("last_birth", "<i8"),
    ("head_start", "<f8"),  # the ticks that a given model counts for
    ("resolution", "<f8"),
    ("finer_than", "<f8"),  # a move this small shows that the resolution is out of date
]

DERIVED: list[tuple[Any, ...]] = [
    ("family", "i8"),
    ("euler", "?"),
    ("level_weight", "f8"),
    ("floor", "f8"),
    ("capacity", "i8"),  # the most regimes
    ("window", "i8"),  # 0 for a frozen model
    ("births", "?"),
    ("threshold", "f8"),  # the probability that confirms a switch
    ("caution", "f8"),  # scales the evidence and the patience that events need
    ("prepared", "?"),  # the next four hold for `step`
    ("unit", "f8"),
    ("band", "f8"),
    ("coefficients", "f8", (MOST_REGIMES, 6)),
    ("transition", "f8", _PAIRS),
    # The change that the last tick confirmed
    ("from_regime", "i8"),
    ("probability", "f8"),
    ("began_seq", "i8"),
    ("began_time", "f8"),
    ("evidence", "f8"),
    ("verdict", "i8"),
    ("nearest", "i8"),
    ("new_level", "f8"),
    ("new_spread", "f8"),
]

RECORD = np.dtype(STORED + DERIVED, align=True)

# Rows of the window. It is a little longer than it need be, and slides back when full.
VALUE, TIME = range(2)
WINDOW_SLACK = 256

STEADY = 50  # ticks; a change after a shorter stay may be the last digit flickering

# Fields of a tick's answer; the probabilities follow.
REGIME, LEVEL_OUT, SURPRISE, FIRST_P = range(4)

# What a tick asks of Python, as bits.
SWITCHED, FOUND_LEVEL, STILL_ARRIVING, REFIT_DUE = 1, 2, 4, 8
REDIRECTED = 16  # the search for levels has overruled the answer that the filter wrote


_SCALARS: dict[str, Any] = {"i": ctypes.c_int64, "f": ctypes.c_double, "b": ctypes.c_bool}


class _Fields(ctypes.Structure):
    _fields_ = [
        (f"_{name}", ctypes.c_int64 * (RECORD[name].itemsize // 8))
        if shape
        else (name, _SCALARS[RECORD[name].kind])
        for name, _, *shape in STORED + DERIVED
    ]


def fields_of(record: np.ndarray) -> Any:
    """The record by attribute, as the kernels see it. NumPy's own access to a field is ten times slower."""
    state, arrays = _Fields.from_buffer(record.data), record.view(RECORD)
    vars(state).update({name: arrays[name][0] for name, _, *shape in STORED + DERIVED if shape})
    return state
