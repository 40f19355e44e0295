"""The settings that the tracker and `fit` share."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

if TYPE_CHECKING:
    from tracker.model.parameters import Model

MOST_REGIMES = 16
DEFAULT_REGIMES = 8
DEFAULT_LEVEL_WEIGHT = 0.125

Noise = Literal["nig", "cauchy", "gaussian"]
Positive = Annotated[float, Field(gt=0)]
Checked = TypeVar("Checked", bound=BaseModel)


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


class Settings(BaseModel):
    """None stands for a default that depends on the preset or the model; `resolved` fills it in."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    regimes: Annotated[int, Field(ge=1, le=MOST_REGIMES)] | None = None
    window: int = Field(default=2000, ge=32, le=10_000_000)
    refit_every: int = Field(default=1000, ge=0, le=10**12)
    sensitivity: float = Field(default=0.5, ge=0, le=1)
    dt: Positive = 1.0
    preset: Literal["default", "paper"] = "default"
    noise: Noise | None = None
    level_weight: Annotated[float, Field(ge=0, le=1)] | None = None
    time_trust: Annotated[float, Field(ge=0, le=1)] | Literal["auto"] | None = None
    m_step: Literal["gradient", "newton"] = "gradient"
    rho: Positive | Literal["auto"] = "auto"
    stop: Literal["gain", "objective", "relative", "absolute"] | None = None
    tol: Positive | None = None
    max_iter: Annotated[int, Field(ge=1)] | None = None
    scale_per_regime: bool = False
    reversion_per_regime: bool = False
    hold_generator: bool | None = None

    @property
    def paper(self) -> bool:
        return self.preset == "paper"

    def resolved(self, model: "Model | None") -> Self:
        """Fill in what the preset and the starting model decide."""
        defaults = {
            "noise": "cauchy" if self.paper else (model and model.noise) or "nig",
            "level_weight": 0.0 if self.paper else DEFAULT_LEVEL_WEIGHT,
            "time_trust": 1.0 if self.paper else "auto",
            "stop": "absolute" if self.paper else "gain",
            "hold_generator": self.paper and model is not None,
        }
        if self.hold_generator and model is None:
            raise ValueError("hold_generator needs a model that gives the generator; pass one with --model")
        filled = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        if model and model.typical_step and "dt" not in self.model_fields_set:
            filled["dt"] = model.typical_step
        return self.model_copy(update=filled)
