"""A replay at the speed of its timestamps."""

from __future__ import annotations

from time import monotonic

import numpy as np
from numpy.typing import NDArray


class Pace:
    """`speed` units of the ticks' time pass in a second. A late tick is due at once."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._origin: tuple[float, float] | None = None

    def deadlines(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """When each tick is due, on the monotonic clock."""
        self._origin = self._origin or (monotonic(), float(times[0]))
        started, first = self._origin
        return started + (np.maximum.accumulate(times) - first) / self._speed
