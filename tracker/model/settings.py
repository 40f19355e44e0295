"""The settings that the tracker and `fit` share."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from tracker.model.amounts import as_duration, as_margin, as_season, as_shift, as_zone
from tracker.model.checking import MOST_REGIMES, Growing, Positive
from tracker.model.families import Noise
from tracker.model.joint import JointModel
from tracker.model.parameters import Model

DEFAULT_REGIMES = 8
DEFAULT_LEVEL_WEIGHT = 0.125
DEFAULT_ITERATIONS = 300  # of a fit, as in the paper
LEAST_FIT_TICKS = 10

Aspect = Literal["level", "volatility", "trend"]
ASPECTS: tuple[Aspect, ...] = get_args(Aspect)


class Settings(Growing):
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
    detect: tuple[Aspect, ...] = ASPECTS
    season: Annotated[int | str | None, BeforeValidator(as_season)] = None
    timezone: Annotated[str | None, BeforeValidator(as_zone)] = None  # whose clock a season follows
    min_stay: Annotated[int | str | None, BeforeValidator(as_duration)] = None
    min_shift: Annotated[float | str | None, BeforeValidator(as_shift)] = None
    alert_margin: Annotated[float, BeforeValidator(as_margin)] = 0.25
    alert_on: Literal["high", "low", "both"] = "both"

    @field_validator("detect", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> tuple[Aspect, ...]:
        parts = given if isinstance(given, list | tuple | set | frozenset) else str(given).split(",")
        names = {str(part).strip().lower() for part in parts}
        if not names or not names <= set(ASPECTS):
            raise ValueError(f"give one or more of {','.join(ASPECTS)}, not {given!r}")
        return tuple(aspect for aspect in ASPECTS if aspect in names)

    @property
    def paper(self) -> bool:
        return self.preset == "paper"

    def check_joint(self) -> None:
        """Refuse what only a single series can have."""
        single = {
            "the paper's preset": self.paper,
            f"{self.noise} noise": self.noise not in (None, "nig", "cauchy", "gaussian"),
            "another M-step": self.m_step != "gradient" or self.rho != "auto",
            "a reversion for each regime": self.reversion_per_regime,
        }
        if given := [name for name, chosen in single.items() if chosen]:
            raise ValueError(f"{given[0]} is for a single series: leave it out, or track each column alone")

    def resolved(self, model: Model | JointModel | None) -> Self:
        """Fill in what the preset and the starting model decide."""
        defaults = {
            "noise": "cauchy" if self.paper else getattr(model, "noise", None) or "nig",
            "level_weight": 0.0 if self.paper else DEFAULT_LEVEL_WEIGHT,
            "time_trust": 1.0 if self.paper else "auto",
            "stop": "absolute" if self.paper else "gain",
            "hold_generator": self.paper and model is not None,
        }
        if self.season and (model or self.paper):
            raise ValueError(
                "a season is learned from a cold start: leave out the model and the paper's preset"
            )
        if self.hold_generator and model is None:
            raise ValueError("hold_generator needs a model that gives the generator; pass one with --model")
        filled = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        if model and model.typical_step and "dt" not in self.model_fields_set:
            filled["dt"] = model.typical_step
        return self.model_copy(update=filled)
