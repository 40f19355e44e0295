"""The settings as keywords, so that editors, `help` and notebooks can list them."""

import datetime
import inspect
from collections.abc import Callable, Collection
from typing import Any, Literal, TypedDict, TypeVar

from tracker.model.families import Noise
from tracker.model.settings import Aspect, Settings

Duration = int | str | datetime.timedelta
Function = TypeVar("Function", bound=Callable[..., Any])


class FitKeywords(TypedDict, total=False):
    """The settings that `fit` takes too."""

    sensitivity: float
    detect: str | Collection[Aspect]
    dt: float
    window: int
    preset: Literal["default", "paper"]
    noise: Noise | None
    level_weight: float | None
    time_trust: float | Literal["auto"] | None
    m_step: Literal["gradient", "newton"]
    rho: float | Literal["auto"]
    stop: Literal["gain", "objective", "relative", "absolute"] | None
    tol: float | None
    max_iter: int | None
    scale_per_regime: bool
    reversion_per_regime: bool
    hold_generator: bool | None


class TrackerKeywords(FitKeywords, total=False):
    regimes: int | None
    refit_every: int
    season: Duration | None
    timezone: str | None
    min_stay: Duration | None
    min_shift: float | str | None
    alert_margin: float
    alert_on: Literal["high", "low", "both"]


def listing(keywords: type) -> Callable[[Function], Function]:
    """Show these keywords, with their defaults, in place of a function's `**settings`."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        listed = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=hint)
            for name, field in Settings.model_fields.items()
            if (hint := keywords.__annotations__.get(name)) and name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=own + listed)  # type: ignore[attr-defined]
        return function

    return decorate
