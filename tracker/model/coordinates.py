"""Between a `Model` and the kernels' coordinates θ (see `steps`)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tracker.model.families import CAUCHY, FAMILIES, GAUSSIAN, NIG, STABLE
from tracker.model.jit import Floats
from tracker.model.noise import SPIKE_FLOOR, UNDERFLOW_FLOOR, Form, written_for
from tracker.model.parameters import Model
from tracker.model.settings import Settings
from tracker.model.stable import index_of, zeta_of
from tracker.model.steps import BAND, CORE, LEVEL, LONGEST_STEP, REVERSION, SHAPE

# Columns of the natural coordinates: θ's, with the model's own numbers in place of the logarithms.
NAMES = ("levels", "reversion", "scale", "tail", "level_width")

LEAST_SHARE = 1e-6  # of the least level; under proportional noise, zero and below count as this


@dataclass(frozen=True, slots=True)
class Clock:
    """How gaps between timestamps become steps."""

    typical: float
    trust: float = 1.0
    longest: float = LONGEST_STEP


def form_of(settings: Settings) -> Form:
    floor = UNDERFLOW_FLOOR if settings.paper else SPIKE_FLOOR
    return Form(FAMILIES[settings.noise or "nig"], settings.paper, settings.level_weight or 0.0, floor)


def form_for(form: Form, wanders: bool, rounding: float = 0.0) -> Form:
    return Form(form.family, form.euler, 0.0 if wanders else form.level_weight, form.floor, rounding)


def names_of(form: Form) -> tuple[str, ...]:
    """The model's names for the first four natural coordinates."""
    return (*NAMES[:SHAPE], "stability" if form.family == STABLE else "tail")


def as_working(model: Model, values: Floats) -> Floats:
    """The values as the model's X."""
    return np.log(np.maximum(values, LEAST_SHARE * min(model.levels))) if model.proportional else values


def clock_of(model: Model, settings: Settings) -> Clock:
    """A model that names no typical step is taken at its word, for steps of any length."""
    if model.typical_step is None or settings.paper:
        return Clock(model.typical_step or 1e-3 / max(model.per_regime("reversion")), 1.0, 1e100)
    trust = settings.time_trust if isinstance(settings.time_trust, float) else model.time_trust
    return Clock(model.typical_step, trust)


def _lengths(form: Form, rate: Any, typical: float) -> tuple[Any, Any]:
    """A typical step's Cauchy width and variance, for a noise with 1 of each per unit of time."""
    if form.euler:
        return typical, typical
    return -np.expm1(-rate * typical) / rate, -np.expm1(-2 * rate * typical) / (2 * rate)


def stable_length(euler: bool, rate: Any, index: Any, step: float) -> Any:
    """The scale of a step's stable noise, where that of a unit of time is 1."""
    return (step if euler else -np.expm1(-index * rate * step) / (index * rate)) ** (1 / index)


def to_theta(form: Form, natural: Floats, typical: float) -> Floats:
    """(regimes, 5) → (regimes, 5). Analytic, so that complex steps give its derivatives."""
    level, rate, scale, tail, band = natural.T
    if form.family == STABLE:
        shape = zeta_of(tail)
        core = scale * stable_length(form.euler, rate, index_of(shape), typical)
    else:
        written_for(form.family, (NIG, CAUCHY, GAUSSIAN))
        drift, variance = _lengths(form, rate, typical)
        shape = scale * tail * drift**2 / variance if form.family == NIG else 0 * scale
        core = scale * np.sqrt(variance) if form.family == GAUSSIAN else scale * drift / np.sqrt(1 + shape)
    logs = np.log([rate * typical, core, shape + 1e-100, band])
    return np.ascontiguousarray(np.vstack([level, logs]).T)


def to_natural(form: Form, theta: Floats, typical: float) -> Floats:
    rate, core = np.exp(theta[:, REVERSION]) / typical, np.exp(theta[:, CORE])
    if form.family == STABLE:
        tail = index_of(np.exp(theta[:, SHAPE]))
        scale = core / stable_length(form.euler, rate, tail, typical)
    else:
        written_for(form.family, (NIG, CAUCHY, GAUSSIAN))
        drift, variance = _lengths(form, rate, typical)
        shape = np.exp(theta[:, SHAPE]) if form.family == NIG else 0 * core
        scale = core / np.sqrt(variance) if form.family == GAUSSIAN else core * np.sqrt(1 + shape) / drift
        tail = shape * variance / (scale * drift**2)
    return np.column_stack([theta[:, LEVEL], rate, scale, tail, np.exp(theta[:, BAND])])


def from_model(form: Form, model: Model, typical: float) -> tuple[Floats, Floats]:
    """θ, and the rates per typical step with a zero diagonal."""
    if form.family == NIG and model.tail is None:
        raise ValueError("the model has no tail, which NIG noise needs: add one, or choose another --noise")
    if form.family == STABLE and model.stability is None:
        raise ValueError(
            "the model has no stability, which stable noise needs: add one, or choose another --noise"
        )
    rate, scale, tail = (np.array(model.per_regime(name)) for name in names_of(form)[1:])
    if form.family == STABLE:
        resting_width = scale / (tail * rate) ** (1 / tail)
    elif form.family == GAUSSIAN:
        resting_width = scale / np.sqrt(2 * rate)
    else:
        written_for(form.family, (NIG, CAUCHY))
        resting_width = scale / rate / np.sqrt(1 + 2 * scale * tail / rate * (form.family == NIG))
    band = np.full_like(rate, model.level_width or resting_width.mean())
    rates = np.array(model.generator) * typical
    np.fill_diagonal(rates, 0.0)
    levels = np.log(model.levels) if model.proportional else model.levels
    return to_theta(form, np.column_stack([levels, rate, scale, tail, band]), typical), rates


def one_or_each(values: Floats) -> float | list[float]:
    listed = values.tolist()
    return listed[0] if max(listed) - min(listed) <= 1e-12 * listed[0] else listed


def model_fields(
    form: Form, theta: Floats, rates: Floats, clock: Clock, listed: bool = True, proportional: bool = False
) -> dict[str, Any]:
    """Unless scales are to be `listed`, `scale` and `tail` are the first regime's, with `relative_scales`."""
    relative = np.exp(theta[:, CORE] - theta[0, CORE])
    if not listed:
        theta = theta.copy()
        theta[:, CORE] = theta[0, CORE]
    natural = to_natural(form, theta, clock.typical)
    return {
        "levels": (np.exp(natural[:, LEVEL]) if proportional else natural[:, LEVEL]).tolist(),
        "proportional": proportional,
        "relative_scales": None if listed or np.ptp(relative) < 1e-12 else relative.tolist(),
        "reversion": one_or_each(natural[:, REVERSION]),
        "scale": one_or_each(natural[:, CORE]),
        "tail": one_or_each(natural[:, SHAPE]) if form.family == NIG else None,
        "stability": float(natural[0, SHAPE]) if form.family == STABLE else None,
        "generator": ((rates - np.diag(rates.sum(axis=1))) / clock.typical).tolist(),
        "noise": list(FAMILIES)[form.family],
        "level_width": float(natural[0, BAND]) if form.level_weight else None,
        "typical_step": clock.typical if clock.longest == LONGEST_STEP else None,
        "time_trust": clock.trust,
    }
