"""The parameters of several columns that share one regime, as users write and read them."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from tracker.model.checking import (
    MODEL_FORMAT,
    MOST_REGIMES,
    Column,
    Growing,
    Positive,
    check_columns,
    check_format,
    check_generator,
    check_names,
    mean_stays,
)
from tracker.model.lesson import Lesson

Size = Annotated[float, Field(ge=0)]
GAUSSIAN_TAIL = 1e4  # NIG noise with this tail is Gaussian to within a thousandth


class JointModel(Growing):
    """Each column is pulled towards its regime's level. A row's noise is multivariate NIG.

    `volatility` and `correlation` may be given once for all regimes, and `reversion` once for all columns.

    >>> model = JointModel(levels=[[0, 20], [3, 25]], volatility=[1, 2], generator=[[-0.01, 0.01], [0.02, -0.02]])
    >>> model.volatility, model.mean_stay
    ([[1.0, 2.0], [1.0, 2.0]], [100.0, 50.0])
    """  # noqa: E501

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    format_version: int = MODEL_FORMAT
    columns: list[Column]
    levels: list[list[float]] = Field(min_length=1, max_length=MOST_REGIMES)  # (regimes, columns)
    volatility: list[list[Size]]  # the usual size of a row's noise; 0 for a column that never moves
    correlation: list[list[list[float]]]  # (regimes, columns, columns)
    generator: list[list[float]]
    reversion: list[Size] | None = None  # a unit of time; 0 for a column that wanders; None for no memory
    tail: Size = 1.0  # 0 is Cauchy, and large is Gaussian
    slopes: list[list[float]] | None = None  # of the columns that wander, per unit of time
    proportional: list[bool] | None = None  # such a column's volatility and slope are its logarithm's
    level_width: list[Size] | None = None  # of the level term; each column's own spread if absent
    typical_step: Positive | None = None  # the time from one row to the next
    names: list[str | None] | None = None
    taught: Lesson | None = None  # if the regimes were learned from labels

    _readable = field_validator("format_version")(check_format)

    @model_validator(mode="before")
    @classmethod
    def _written_out(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not is_joint(given):
            return given
        size, count = len(given["levels"]), len(given["levels"][0])
        fields = {name: value for name, value in given.items() if value is not None}
        fields = {"columns": list(range(count)), "correlation": np.eye(count)} | fields
        shapes = {
            "levels": (size, count),
            "volatility": (size, count),
            "correlation": (size, count, count),
            "reversion": (count,),
            "slopes": (size, count),
            "proportional": (count,),
            "level_width": (count,),
        }
        for name in shapes.keys() & fields.keys():
            try:
                fields[name] = np.broadcast_to(np.array(fields[name], float), shapes[name]).tolist()
            except (TypeError, ValueError):
                wanted = " by ".join(map(str, shapes[name]))
                raise ValueError(f"{name} must be {wanted} numbers, for {count} columns") from None
        return fields

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_columns(self.columns)
        check_generator(self.generator, len(self.levels))
        check_names(self.names, len(self.levels))
        if len(self.columns) != len(self.levels[0]) or len(self.columns) < 2:
            raise ValueError("name two or more columns, and give every regime one level for each")
        if self.taught:
            self.taught.check(self.names, self.volatility, len(self.columns))
        moves = np.array(self.volatility) > 0
        if (moves != moves[0]).any() or not moves.any():
            raise ValueError(
                "a column's volatility must be above 0 in every regime, or 0 in all to ignore it"
            )
        for regime, matrix in enumerate(np.array(self.correlation)):
            tidy = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
            if not tidy or np.linalg.eigvalsh(matrix)[0] < 1e-9:
                raise ValueError(
                    f"correlation {regime} must be symmetric and positive definite, with 1 on its diagonal"
                )
        if self.proportional and (np.array(self.levels)[:, self.proportional] <= 0).any():
            raise ValueError("proportional noise needs positive levels")
        return self

    @property
    def mean_stay(self) -> list[float | None]:
        """The mean length of a visit to each regime; None for one that is never left."""
        return mean_stays(self.generator)


def is_joint(fields: dict[str, Any]) -> bool:
    """Whether each regime has a list of levels."""
    levels: Any = fields.get("levels")
    listed = (list, tuple, np.ndarray)
    return isinstance(levels, listed) and len(levels) > 0 and isinstance(levels[0], listed)
