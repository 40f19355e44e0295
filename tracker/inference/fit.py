"""Batch estimation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from pydantic import Field, computed_field

from tracker.inference import starts
from tracker.inference.choice import choose
from tracker.inference.em import Estimate
from tracker.inference.errors import standard_errors
from tracker.inference.hindsight import smooth
from tracker.inference.sample import candidate_clocks, is_even, make_sample, resolution, typical_step
from tracker.inference.search import Search, predictive_log_likelihood
from tracker.inference.sequences import sequences_of, warn_of_disorder
from tracker.model.checking import check_names, checked
from tracker.model.coordinates import as_working, form_for, form_of, from_model, model_fields, names_of
from tracker.model.families import STABLE
from tracker.model.jit import Floats
from tracker.model.joint import JointModel
from tracker.model.joint.table import columns_of, model_columns
from tracker.model.keywords import FitKeywords, listing
from tracker.model.noise import Form
from tracker.model.parameters import Model, as_model
from tracker.model.series import LARGEST_VALUE, as_series
from tracker.model.settings import DEFAULT_ITERATIONS, LEAST_FIT_TICKS, Settings
from tracker.model.stable import LEAST_INDEX
from tracker.model.steps import CORE, LEVEL, SHAPE

_TOLERANCES = {"gain": 1e-5, "objective": 1e-10, "relative": 1e-6, "absolute": 1e-5}


class FittedModel(Model):
    """A model with the account of its fit."""

    stderr: dict[str, Any]
    converged: bool  # the stopping rule was met; reaching `max_iter` is not that
    iterations: int
    log_likelihood: float  # of the model alone, without the level term
    ticks: int
    settings: Settings
    history: list[dict[str, Any]] = Field([], exclude=True, repr=False)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def half_life(self) -> list[float]:
        return super().half_life

    @computed_field  # type: ignore[prop-decorator]
    @property
    def mean_stay(self) -> list[float | None]:
        return super().mean_stay

    def smooth(self, values: Any, times: Any = None) -> Floats:
        """P(regime | all ticks), as (ticks, regimes). It uses the future, unlike the tracker's `p`."""
        return smooth(self, values, times)


def _natural_box(form: Form, bounds: dict[str, tuple[float, float]], default: Floats) -> Floats:
    box, names = default.copy(), names_of(form)
    if form.family == STABLE:
        box[:, SHAPE] = LEAST_INDEX, 2.0
    for name, (low, high) in bounds.items():
        if name not in names or not low <= high or (name != "levels" and high <= 0):
            raise ValueError(f"bad bound on {name}: give low <= high for any of {', '.join(names)}")
        box[:, names.index(name)] = low, high
    box[:, 1:] = np.clip(box[:, 1:], 1e-100, 1e100)
    return box


def _in_order_of(column: int, estimate: Estimate) -> Estimate:
    order = np.argsort(estimate.theta[:, column], kind="stable")
    pairs = np.ix_(order, order)
    return replace(
        estimate,
        theta=estimate.theta[order],
        rates=np.ascontiguousarray(estimate.rates[pairs]),
        jumps=estimate.jumps[pairs],
        stays=estimate.stays[order],
        trail=[(theta[order], objective) for theta, objective in estimate.trail],
    )


def _prepare(
    values: Any,
    times: Any,
    keys: Any,
    settings: Settings,
    bounds: dict[str, tuple[float, float]],
    start: Model | None,
) -> Search:
    values, times, kept = as_series(values, times)
    if len(values) < (needed := max(LEAST_FIT_TICKS, 3 * (settings.regimes or 1))):
        raise ValueError(f"a fit needs at least {needed} valid ticks, and there are {len(values)}")
    order, firsts = sequences_of(keys, len(values), kept)
    values, seams = np.clip(values[order], -LARGEST_VALUE, LARGEST_VALUE), np.array(firsts[1:], np.int64) - 1
    values = as_working(start, values) if start else values
    moves = np.abs(np.diff(values))
    if not moves.any():
        raise ValueError(f"every value is {values[0]:g}, so there is nothing to fit: check the column")
    least_width = resolution(values, np.empty(len(values))) or moves.max() / len(values)
    gaps = np.full(len(moves), settings.dt) if times is None else np.diff(times[order])
    if times is not None:
        warn_of_disorder(times[order], firsts)
    within = np.delete(gaps, seams)
    gaps[seams] = typical = typical_step(within, settings.dt)
    clocks = candidate_clocks(is_even(within), typical, settings.time_trust, settings.paper)
    open_box = np.array([[-math.inf] * 5, [math.inf] * 5])
    return Search(
        form_for(form_of(settings), bool(start and start.wanders)),
        settings,
        [make_sample(values, gaps, clock).with_seams(seams) for clock in clocks],
        least_width,
        settings.max_iter or DEFAULT_ITERATIONS,
        settings.tol or _TOLERANCES[settings.stop or "gain"],
        _natural_box(form_of(settings), bounds, open_box) if bounds else None,
        own_scales=bool(start and start.relative_scales),
        wanders=bool(start and start.wanders),
        proportional=bool(start and start.proportional),
    )


@listing(FitKeywords)
def fit(
    values: Any,
    times: Any = None,
    *,
    keys: Any = None,
    labels: Any = None,
    names: Sequence[str] | None = None,
    regimes: int | Literal["auto"] | None = None,
    model: Model | JointModel | dict[str, Any] | None = None,
    random_starts: int = 0,
    seed: int = 0,
    bounds: dict[str, tuple[float, float]] | None = None,
    **settings: Unpack[FitKeywords],
) -> Any:
    """Fit a whole series by EM, and return a `Model` with the account of its fit. No start is needed.

    A table of several columns gives a `JointModel`. `keys` says which sequence each tick belongs to: all
    share the model, and no step is taken from one to another.

    `labels` teaches it one regime for each label, under that name. Rows whose label is None or empty are left
    to EM. Without labels, `names` names the regimes in their order.

    `regimes` is a count (by default the model's, else 2) or "auto". With `model` the fit starts there and
    keeps its order of regimes; otherwise they come in rising order of level, or of volatility if that is what
    sets them apart. `random_starts` draws that many
    starts as the paper does, within `bounds` where those are given, as in {"reversion": (0, 10)}.

    >>> from tracker import simulate
    >>> path = simulate(20_000, seed=1)
    >>> [round(level, 1) for level in fit(path.values, path.times).levels]
    [3.0, 6.0]
    """
    if labels is not None:
        if names or model is not None or regimes is not None or random_starts or bounds:
            raise ValueError(
                "the labels say what the regimes are: leave out names, regimes, the model, starts and bounds"
            )
        return _teach(values, times, keys, labels, dict(settings))
    if names is not None:
        if isinstance(names, str) or regimes not in (None, len(names)):
            raise ValueError("names must be a list with a name for each regime: leave out regimes")
        check_names(list(names), len(names))
        others: dict[str, Any] = {
            "model": model,
            "random_starts": random_starts,
            "seed": seed,
            "bounds": bounds,
        }
        fitted = fit(values, times, keys=keys, regimes=len(names), **others, **settings)
        return fitted.model_copy(update={"names": list(names)})
    start = None if model is None else as_model(model)
    if regimes == "auto" and (start or random_starts):
        raise ValueError("regimes='auto' picks its own starts: leave out the model and the random starts")
    if start and regimes not in (None, len(start.levels)):
        raise ValueError(f"the model has {len(start.levels)} regimes, not {regimes}: leave out regimes")
    size = None if regimes == "auto" else len(start.levels) if start else 2 if regimes is None else regimes
    chosen = checked(Settings, {**settings, "regimes": size}, "settings")
    if given := [name for name in ("season", "min_stay", "min_shift") if getattr(chosen, name)]:
        raise ValueError(
            f"{given[0]} is for tracking, and a fit has none: leave it out, or use RegimeTracker"
        )
    chosen = chosen.resolved(start)
    columns = columns_of(values)
    if isinstance(start, JointModel) or columns:
        from tracker.inference.joint.fit import fit_table

        if isinstance(start, Model) or bounds:
            given_one = "bounds are" if bounds else "the model is"
            raise ValueError(f"{given_one} for a single series: leave that out, or pick one column")
        named = (
            columns if columns and isinstance(columns[0], str) and start and start.columns[0] == 0 else None
        )
        columns = model_columns(start, named) if start else columns or ()
        return fit_table(
            values, times, keys, columns, chosen, start, range(seed, seed + max(random_starts, 1))
        )
    search = _prepare(values, times, keys, chosen, bounds or {}, start)
    return _fit_series(search, start, bounds or {}, random_starts, seed)


def _teach(values: Any, times: Any, keys: Any, labels: Any, settings: dict[str, Any]) -> Model | JointModel:
    from tracker.inference.joint.fit import FittedJointModel
    from tracker.inference.teaching.fit import teach

    chosen = checked(Settings, settings, "settings")
    if chosen.season or chosen.paper:
        raise ValueError("the labels say what the regimes are: leave out the season and the paper's preset")
    fields = teach(values, times, keys, labels, chosen)
    return (
        checked(FittedJointModel, fields, "model")
        if "columns" in fields
        else checked(FittedModel, fields, "model")
    )


def _fit_series(
    search: Search, start: Model | None, bounds: dict[str, tuple[float, float]], random_starts: int, seed: int
) -> FittedModel:
    chosen = search.settings
    form, typical = search.form, search.samples[0].clock.typical

    try:
        if chosen.regimes and (start or random_starts):
            theta, rates = from_model(form, start, typical) if start else (None, None)
            box = _natural_box(form, bounds, starts.PAPER_BOX)
            drawn = starts.random_starts(form, chosen.regimes, random_starts, seed, box, typical)
            rates = starts.starting_rates(chosen.regimes) if rates is None else rates
            estimate = search.best_from(drawn or [theta], rates, trial=search.iterations)  # type: ignore[list-item]
        else:
            search, estimate = choose(search, chosen.regimes)
    except FloatingPointError as error:
        raise ValueError(f"the fit diverged ({error}): use a smaller rho, or rho='auto'") from None
    if start is None:
        estimate = _in_order_of(CORE if search.own_scales else LEVEL, estimate)

    return _account(search, estimate).model_copy(update={"names": start and start.names})


def _account(search: Search, estimate: Estimate) -> FittedModel:
    clock, chosen = estimate.likelihood.sample.clock, search.settings
    listed = chosen.scale_per_regime or not search.own_scales

    def fields_at(theta: Floats) -> dict[str, Any]:
        return model_fields(search.form, theta, estimate.rates, clock, listed, search.proportional)

    fields, history = fields_at(estimate.theta), []
    for theta, objective in estimate.trail:
        then = fields_at(theta)
        history.append({name: then[name] for name in names_of(search.form)} | {"log_likelihood": objective})
    sample = search.samples[0]
    reached = sample.values[1:] if sample.seams is None else np.delete(sample.values[1:], sample.seams)
    stretching = reached.sum() if search.proportional else 0.0
    return FittedModel(
        **fields,
        wanders=search.wanders,
        stderr=standard_errors(
            estimate,
            search.space(estimate.likelihood.sample, len(estimate.theta)),
            fields,
            bool(chosen.hold_generator),
        ),
        converged=estimate.converged,
        iterations=len(estimate.trail),
        log_likelihood=predictive_log_likelihood(estimate) - stretching,
        ticks=len(search.samples[0].values),
        settings=chosen.model_copy(update={"regimes": len(estimate.theta)}),
        history=history,
    )
