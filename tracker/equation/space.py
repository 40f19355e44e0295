"""An equation's free numbers as one vector: its parameters in order, then the logarithm of the noise's ζ."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tracker.equation.definition import SHAPE_NAMES, Definition
from tracker.inference.space import LEAST_SHAPE, MOST_SHAPE
from tracker.model.jit import Floats
from tracker.model.stable import index_of, zeta_of


class Space:
    def __init__(
        self, equation: Definition, typical: float, bounds: Mapping[str, tuple[float, float]]
    ) -> None:
        self._equation, self._typical = equation, typical
        self.shape_name = SHAPE_NAMES.get(equation.noise or "")
        self.entries: list[tuple[str, int | None]] = [  # a name, and its regime unless it is shared
            (name, regime if isinstance(value, list) else None)
            for name, value in equation.parameters.items()
            for regime in range(np.size(value))
        ]
        self.low, self.high = self._box(bounds)
        start = [number for value in equation.parameters.values() for number in np.atleast_1d(value)]
        if self.shape_name:
            given = getattr(equation, self.shape_name)
            start.append(0.0 if given is None else self._log_zeta(given))
        self.start = np.clip(start, self.low, self.high)

    def _box(self, bounds: Mapping[str, tuple[float, float]]) -> Floats:
        names = [*self._equation.parameters, *filter(None, [self.shape_name])]
        for name, limits in bounds.items():
            if name not in names or np.shape(limits) != (2,) or None in limits or not limits[0] <= limits[1]:
                raise ValueError(f"bad bound on {name}: give (low, high) for any of {', '.join(names)}")
        box = [bounds.get(name, (-math.inf, math.inf)) for name, _ in self.entries]
        if self.shape_name:
            low, high = bounds.get(self.shape_name, (0, math.inf))
            box.append((self._log_zeta(low), self._log_zeta(high)))
        return np.array(box, float).reshape(-1, 2).T

    def _log_zeta(self, shape: float) -> float:
        zeta = float(zeta_of(shape)) if self.shape_name == "stability" else shape * self._typical
        return math.log(min(max(zeta, LEAST_SHAPE), MOST_SHAPE))

    def shape(self, log_zeta: Any) -> Any:
        """The tail, or the stable index."""
        zeta = np.exp(log_zeta)
        return index_of(zeta) if self.shape_name == "stability" else zeta / self._typical

    def named(self, numbers: list[Any]) -> dict[str, Any]:
        """In the shape of the equation's parameters."""
        named: dict[str, Any] = {}
        for (name, regime), number in zip(self.entries, numbers, strict=False):
            named[name] = number if regime is None else [*named.get(name, []), number]
        return named

    def at(self, vector: Floats) -> Definition:
        shape: Any = {self.shape_name: float(self.shape(vector[-1]))} if self.shape_name else {}
        return replace(self._equation, parameters=self.named(vector.tolist()), **shape)
