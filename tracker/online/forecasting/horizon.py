"""How far ahead to forecast, and which quantiles, as users say it."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np

from tracker.model.amounts import as_duration, ticks_or_seconds
from tracker.model.series import as_seconds

_SLIVER = 0.01  # of a step; a bare number this small was probably meant as ticks
CHAIN_PATHS, CHAIN_SLICES = 4000, 48  # a forecast samples this many paths, in this many steps


def check_quantiles(quantiles: Any) -> None:
    if np.ndim(quantiles) != 1 or not all(0 < level < 1 for level in quantiles):
        raise ValueError("quantiles must be a list of numbers strictly between 0 and 1")


def horizon_of(horizon: Any, ticks: float | None, step: float) -> float:
    """A length of time on the tracker's clock, where one tick usually takes `step`."""
    if (horizon is None) == (ticks is None):
        raise ValueError('give either a horizon, as in forecast("5d"), or a count, as in forecast(ticks=5)')
    if ticks is not None:
        length = ticks * step
    elif isinstance(horizon, str) and horizon.strip()[-1:].isalpha():
        length = ticks_or_seconds(as_duration(horizon))[1]
    else:
        length = as_seconds(horizon)
    if not 0 < length < math.inf:
        raise ValueError(f"the horizon must be a positive length of time, not {length}")
    if isinstance(horizon, Real | str) and length == _number(horizon) and length < _SLIVER * step:
        warnings.warn(
            f"forecast({horizon!r}) looks only {length / step:.2g} of a tick ahead, since a tick takes "
            f"{step:.6g} units of time (seconds, for dates). For that many ticks, write ticks={length:g}.",
            stacklevel=3,
        )
    return length


def _number(horizon: Any) -> float | None:
    try:
        return float(horizon)
    except ValueError:
        return None
