"""What the settings and the model's parameters share: field types, and one-line errors."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

MOST_REGIMES = 16

Noise = Literal["nig", "cauchy", "gaussian", "stable"]
Positive = Annotated[float, Field(gt=0)]
Checked = TypeVar("Checked", bound=BaseModel)


class Growing(BaseModel):
    """A pickle from a release with fewer fields gets the defaults of those that it lacks."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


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
