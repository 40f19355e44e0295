"""The model's parameters, as users write and read them."""

import math
import os
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from tracker.model.checking import (
    MODEL_FORMAT,
    MOST_REGIMES,
    Growing,
    Positive,
    check_format,
    check_generator,
    check_names,
    checked,
    mean_stays,
)
from tracker.model.families import Noise
from tracker.model.joint.parameters import JointModel, is_joint
from tracker.model.lesson import Lesson

Tail = Annotated[float, Field(ge=0)]


class Model(Growing):
    """dX = reversion · (levels[regime] − X) dt + dZ, with Z an NIG(tail, 0, scale, 0) Lévy process.

    `reversion`, `scale` and `tail` are one number, or one for each regime. With `stability` in place of
    `tail`, Z is symmetric α-stable with that index.

    >>> Model(levels=[6, 3], reversion=2, scale=1, tail=0.3, generator=[[-0.01, 0.01], [0.005, -0.005]]).mean_stay
    [100.0, 200.0]
    """  # noqa: E501

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    format_version: int = MODEL_FORMAT
    levels: list[float] = Field(min_length=1, max_length=MOST_REGIMES)
    reversion: Positive | list[Positive]
    scale: Positive | list[Positive]
    tail: Tail | list[Tail] | None = None
    stability: float | None = Field(default=None, ge=0.5, le=2)  # the index α of stable noise
    generator: list[list[float]]
    noise: Noise | None = None
    level_width: Positive | None = None  # of the level term; the process's own width if absent
    typical_step: Positive | None = None
    time_trust: float = Field(default=1.0, ge=0, le=1)
    relative_scales: list[Positive] | None = None  # each regime's noise, as a multiple of the shared noise
    slopes: list[float] | None = None  # of each level, per unit of time
    origin: float | None = None  # the time at which sloping levels are as given; by default the first tick's
    proportional: bool = False  # X is the value's logarithm; `levels` stay in the value's units
    wanders: bool = False  # the series keeps to no level, so there is no level term
    names: list[str | None] | None = None  # what people call each regime
    taught: Lesson | None = None  # if the regimes were learned from labels

    _readable = field_validator("format_version")(check_format)

    @model_validator(mode="before")
    @classmethod
    def _stable_by_its_index(cls, given: Any) -> Any:
        implied = isinstance(given, dict) and given.get("stability") is not None and not given.get("noise")
        return given | {"noise": "stable"} if implied else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.levels)
        for name in ("reversion", "scale", "tail"):
            if isinstance(values := getattr(self, name), list) and len(values) != count:
                raise ValueError(f"{name} must be one number, or one for each of the {count} levels")
        for name in ("relative_scales", "slopes"):
            if (values := getattr(self, name)) is not None and len(values) != count:
                raise ValueError(f"{name} must have one number for each of the {count} levels")
        if self.proportional and min(self.levels) <= 0:
            raise ValueError("proportional noise needs positive levels")
        check_generator(self.generator, count)
        check_names(self.names, count)
        if self.taught:
            self.taught.check(self.names, self.scale, 1)
        if self.time_trust < 1 and self.typical_step is None:
            raise ValueError("time_trust below 1 needs typical_step")
        return self

    def per_regime(self, name: str) -> list[float]:
        """`reversion`, `scale`, `tail` or `slopes`, as one number a regime, `relative_scales` included."""
        value = getattr(self, name)
        each = value if isinstance(value, list) else [value or 0.0] * len(self.levels)
        if self.relative_scales and (power := {"scale": 1, "tail": -1}.get(name)):
            return [number * times**power for number, times in zip(each, self.relative_scales, strict=True)]
        return each

    @property
    def half_life(self) -> list[float]:
        """The time in which each regime closes half the gap to its level."""
        return [math.log(2) / rate for rate in self.per_regime("reversion")]

    @property
    def mean_stay(self) -> list[float | None]:
        """The mean length of a visit to each regime; None for one that is never left."""
        return mean_stays(self.generator)


def as_model(model: Model | JointModel | dict[str, Any]) -> Model | JointModel:
    if isinstance(model, str | os.PathLike):
        raise ValueError("model takes no path: read a file with Model.model_validate_json or json.loads")
    if isinstance(model, Model | JointModel):
        return model
    joint = isinstance(model, dict) and is_joint(model)
    return checked(JointModel, model, "model") if joint else checked(Model, model, "model")


def paper_model() -> Model:
    """The setting of the paper's experiments."""
    return Model(levels=[6, 3], reversion=2, scale=1, tail=0.3, generator=[[-0.009, 0.009], [0.005, -0.005]])
