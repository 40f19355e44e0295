"""What an equation is made of, checked once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tracker.equation.functions import Function
from tracker.model.checking import MOST_REGIMES, checked
from tracker.model.families import Noise
from tracker.model.jit import Floats
from tracker.model.parameters import Model

SHAPE_NAMES = {"nig": "tail", "stable": "stability"}
_RESERVED = ("generator", *SHAPE_NAMES.values())  # `stderr` and `bounds` have these beside the parameters


def _numbers(name: str, given: Any) -> float | list[float]:
    try:
        array = np.asarray(given, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise ValueError(
            f"parameter {name} must be a finite number, or a list of one a regime, not {given!r}"
        )
    return array.tolist()


@dataclass(frozen=True)
class Definition:
    drift: Callable[..., Any]
    scale: Callable[..., Any]
    parameters: Mapping[str, Any]  # a number that the regimes share, or a list of one each
    _: KW_ONLY
    noise: Noise | None = None
    tail: float | None = None
    stability: float | None = None
    generator: Sequence[Sequence[float]] | None = None
    dt: float = 1.0
    initial: Literal["uniform", "stationary"] = "uniform"
    preset: Literal["default", "paper"] = "default"

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, Mapping):
            raise ValueError('parameters must be a dict, as in {"speed": 1, "level": [0, 5]}')
        self._settle("parameters", {name: _numbers(name, each) for name, each in self.parameters.items()})
        usual = "cauchy" if self._paper else "nig" if self.stability is None else "stable"
        self._settle("noise", self.noise or usual)
        self._check_names()
        self._check_settings()
        for name in _RESERVED:  # as the model has checked and copied them
            if getattr(self, name) is not None:
                self._settle(name, getattr(self._driver, name))
        self._settle("noise", self._driver.noise)

    def _settle(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_names(self) -> None:
        taken = [name for function in self._functions for name in function.names]
        for name in self.parameters:
            if name in _RESERVED:
                raise ValueError(f"{name} is a keyword of the equation: give the parameter another name")
            if name not in taken:
                raise ValueError(f"neither drift nor scale takes the parameter {name}: check its spelling")

    def _check_settings(self) -> None:
        for name, choices in (("initial", ("uniform", "stationary")), ("preset", ("default", "paper"))):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}")
        if self._paper and self.initial != "uniform":
            raise ValueError("the paper's filter starts uniform: leave out initial, or the preset")
        if not 0 < self.dt < math.inf:
            raise ValueError(f"dt must be a positive length of time, not {self.dt}")
        for noise, name in SHAPE_NAMES.items():
            if getattr(self, name) is not None and self.noise != noise:
                raise ValueError(f"{self.noise} noise has no {name}: leave it out, or say noise={noise!r}")
        if np.ndim(self.tail):  # type: ignore[arg-type]
            raise ValueError("tail must be one number, which the regimes share")

    @cached_property
    def regimes(self) -> int:
        """The length of the parameters that are lists."""
        counts = {name: len(each) for name, each in self.parameters.items() if isinstance(each, list)}
        if self.generator is not None:
            counts["generator"] = len(self.generator)
        if len(set(counts.values())) > 1 or max(counts.values(), default=1) > MOST_REGIMES:
            lengths = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise ValueError(f"give each list one entry a regime, up to {MOST_REGIMES}: {lengths}")
        return max(counts.values(), default=1)

    @property
    def _paper(self) -> bool:
        return self.preset == "paper"

    @cached_property
    def _functions(self) -> tuple[Function, Function]:
        return Function("drift", self.drift), Function("scale", self.scale)

    @cached_property
    def _driver(self) -> Model:
        """The chain and the noise Z, as a model of scale 1."""
        size = self.regimes
        generator = np.zeros((size, size)) if self.generator is None else self.generator
        fields = {"noise": self.noise, "tail": self.tail, "stability": self.stability, "generator": generator}
        return checked(Model, fields | {"levels": [0] * size, "reversion": 1, "scale": 1}, "equation")

    @cached_property
    def _rates(self) -> Floats:
        """The generator with a zero diagonal."""
        return np.array(self._driver.generator) * (1 - np.eye(self.regimes))

    def _of_regime(self, regime: int) -> dict[str, np.float64]:
        """As NumPy's numbers, which give NaN or infinity where Python's would raise or turn complex."""
        each = self.parameters.items()
        return {name: np.float64(value[regime] if isinstance(value, list) else value) for name, value in each}

    def _require_complete(self) -> None:
        """Only a fit can do without these."""
        for name in ("generator" if self.regimes > 1 else None, SHAPE_NAMES.get(self.noise or "")):
            if name and getattr(self, name) is None:
                raise ValueError(
                    f"the equation has no {name}: give it one, or use the equation that fit returns"
                )
