"""What the settings and the model's parameters share: field types, and one-line errors."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

MOST_REGIMES = 16
MOST_COLUMNS = 32
MODEL_FORMAT = 2
TAUGHT_FORMAT = 3  # only a taught model needs it, so earlier releases still read the others

Column = str | int  # a column's name, or its position if it has none
Positive = Annotated[float, Field(gt=0)]
Checked = TypeVar("Checked", bound=BaseModel)


class Growing(BaseModel):
    """A pickle from a release with fewer fields gets the defaults of those that it lacks."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


def check_format(version: int) -> int:
    if version > TAUGHT_FORMAT:
        raise ValueError(f"format {version} is newer than this release reads; upgrade regime-tracker")
    return version


def check_columns(given: Iterable[Column]) -> tuple[Column, ...]:
    columns = tuple(given)
    if len(columns) > MOST_COLUMNS:
        raise ValueError(
            f"{len(columns)} columns are more than the {MOST_COLUMNS} that one regime can cover: pick fewer. "
            "A table has a row for each tick, so it may need transposing."
        )
    if len(set(columns)) < len(columns):
        raise ValueError("two columns have the same name: rename one")
    return columns


def mean_stays(generator: list[list[float]]) -> list[float | None]:
    return [-1 / row[i] if row[i] else None for i, row in enumerate(generator)]


def check_generator(generator: list[list[float]], count: int) -> None:
    if len(generator) != count or any(len(row) != count for row in generator):
        raise ValueError(f"generator must be {count} by {count}: a row and a column for each level")
    for i, row in enumerate(generator):
        if any(rate < 0 for k, rate in enumerate(row) if k != i):
            raise ValueError(f"generator row {i} has a negative rate off the diagonal")
        if abs(sum(row)) > 1e-3 * abs(row[i]):
            raise ValueError(f"generator row {i} must sum to zero: it holds rates, not probabilities")


def check_names(names: list[str | None] | None, count: int) -> None:
    if names is None:
        return
    if len(names) != count:
        raise ValueError(f"names must have one name, or null, for each of the {count} levels")
    given = [name for name in names if name is not None]
    if not all(name.strip() and name.isprintable() for name in given) or len(set(given)) < len(given):
        raise ValueError("names must differ from each other, and each be one line of text")


def checked(kind: type[Checked], fields: Any, what: str) -> Checked:
    """Validate, and turn pydantic's report into one line."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():  # a union reports once for each member: keep the first
            name = str(fault["loc"][0]) if fault["loc"] else ""
            text = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                text = f"no such name; the names are {', '.join(kind.model_fields)}"
            faults.setdefault(name, f"{name}: {text[0].lower()}{text[1:]}" if name else text)
        raise ValueError(f"bad {what}: {'; '.join(faults.values())}") from None
