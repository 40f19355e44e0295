"""Smoothed probabilities. They use the future: never act on them as if they had been known at the time."""

from typing import Any

import numpy as np

from tracker.inference.likelihood import Likelihood
from tracker.inference.sample import make_sample
from tracker.model.checking import checked
from tracker.model.coordinates import as_working, clock_of, form_for, form_of, from_model
from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.parameters import Model, as_model
from tracker.model.series import LARGEST_VALUE, as_series
from tracker.model.settings import Settings


def smooth(
    model: Model | JointModel | dict[str, Any], values: Any, times: Any = None, **settings: Any
) -> Floats:
    """P(regime at each tick | all ticks), as (ticks, regimes); NaN at a missing value.

    The level term judges a tick by the regime that drove the step into it, so with it that is the tick's
    regime. Without it, as in the paper, it is the regime that drives the step out.
    A fitted model brings the settings that it was fitted with.
    """
    model = as_model(model)
    if model.taught:
        from tracker.inference.teaching.fit import smooth as smooth_taught

        return smooth_taught(model, values)
    fitted_with = getattr(model, "settings", Settings()).model_dump(
        exclude={"hold_generator"}, exclude_unset=True
    )
    chosen = checked(Settings, fitted_with | settings, "settings").resolved(model)
    if isinstance(model, JointModel):
        from tracker.inference.joint.fit import smooth as smooth_rows

        return smooth_rows(model, values, times, chosen)
    values, times, kept = as_series(values, times)
    form, clock = form_for(form_of(chosen), model.wanders), clock_of(model, chosen)
    theta, rates = from_model(form, model, clock.typical)
    smoothed = np.full((len(values), len(theta)), 1 / len(theta))
    if len(values) > 1:
        gaps = np.full(len(values) - 1, chosen.dt) if times is None else np.diff(times)
        sample = make_sample(as_working(model, np.clip(values, -LARGEST_VALUE, LARGEST_VALUE)), gaps, clock)
        if model.slopes:
            times = np.arange(len(values)) * chosen.dt if times is None else times
            origin = times[0] if model.origin is None else model.origin
            sample = sample.less_slopes(np.array(model.slopes), times - origin)
        likelihood = Likelihood(form, sample, theta)
        likelihood.expect(likelihood.at(theta), rates)
        smoothed = likelihood.smoothed.T
        if chosen.level_weight:
            smoothed = np.vstack([smoothed[:1], smoothed[:-1]])
        smoothed = smoothed / smoothed.sum(axis=1, keepdims=True)
    if kept is None:
        return np.ascontiguousarray(smoothed)
    aligned = np.full((len(kept), len(theta)), np.nan)
    aligned[kept] = smoothed
    return aligned
