"""Standard errors."""

import itertools
from typing import Any

import numpy as np

from tracker.inference.em import Estimate
from tracker.inference.likelihood import Likelihood
from tracker.inference.space import Space
from tracker.model.coordinates import NAMES, names_of, to_natural
from tracker.model.jit import Floats, Ints
from tracker.model.steps import LEVEL

_BLOCKS = 100
_LEAST_BLOCK = 50


def _covariance(likelihood: Likelihood, space: Space, theta: Floats, rates: Floats) -> Floats:
    """Of the free parameters. NaN for one that sits on a bound, or that the data do not pin down.

    The level term counts correlated ticks as independent, so the curvature alone would promise too much:
    this is the sandwich, with the scores' variance taken over long blocks.
    """

    def score(at: Floats) -> Floats:  # by Fisher's identity, H's gradient is the log-likelihood's
        likelihood.expect(point := likelihood.at(at), rates)
        return space.gather(likelihood.gradient(point)[0])

    likelihood.expect(point := likelihood.at(theta), rates)
    gradient, information = likelihood.gradient(point)
    steps = len(likelihood.sample.kinds)
    edges = np.linspace(0, steps, min(_BLOCKS, max(steps // _LEAST_BLOCK, 1)) + 1).astype(int).tolist()
    blocks = np.array([space.gather(likelihood.gradient(point, *e)[0]) for e in itertools.pairwise(edges)])

    precision = space.gather(np.einsum("iaa->ia", information))
    on_bound = space.gather(1.0 * ((theta <= space.box[0] + 1e-9) | (theta >= space.box[1] - 1e-9))) > 0
    usable = np.flatnonzero(~on_bound & (precision > 1e-290))
    unit = 1 / np.sqrt(precision[usable])
    rises = [
        (score(theta + space.scatter(1e-3 * size * np.eye(space.free)[a])) - space.gather(gradient))[usable]
        for a, size in zip(usable, unit, strict=True)
    ]
    curvature = -np.reshape(rises, (len(usable), len(usable))) * unit / 1e-3
    return sandwich_covariance(curvature, blocks, usable, unit)


def sandwich_covariance(curvature: Floats, blocks: Floats, usable: Ints, unit: Floats) -> Floats:
    """`curvature` is by the `usable` parameters, each in its `unit`; `blocks` is (blocks, all scores)."""
    curvature = (curvature + curvature.T) / 2
    covariance = np.full((blocks.shape[1], blocks.shape[1]), np.nan)
    if len(usable) and np.linalg.eigvalsh(curvature)[0] > 1e-9:
        inverse = np.linalg.inv(curvature)
        influence = (blocks - blocks.mean(axis=0))[:, usable] * unit @ inverse
        sandwich = influence.T @ influence * len(blocks) / max(len(blocks) - 1, 1)
        # Few blocks give a noisy sandwich, so it may only widen what the curvature says.
        widening = np.sqrt(np.maximum(sandwich.diagonal() / inverse.diagonal(), 1.0)) * unit
        covariance[np.ix_(usable, usable)] = inverse * np.outer(widening, widening)
    return covariance


def listed(errors: Floats) -> list[float | None]:
    return [error if np.isfinite(error) else None for error in errors.tolist()]


def standard_errors(estimate: Estimate, space: Space, fields: dict[str, Any], held: bool) -> dict[str, Any]:
    """In the shape of the model's `fields`, with None for a number that has no standard error."""
    likelihood, theta = estimate.likelihood, estimate.theta
    form, typical = likelihood.form, likelihood.sample.clock.typical
    covariance = _covariance(likelihood, space, theta, estimate.rates)
    probes = theta + 1e-30j * np.array([space.scatter(direction) for direction in np.eye(space.free)])
    slopes = np.array([to_natural(form, probe, typical).imag for probe in probes]) / 1e-30
    natural = np.sqrt(np.einsum("aic,ab,bic->ic", slopes, np.nan_to_num(covariance), slopes))
    natural[np.isnan(space.scatter(covariance.diagonal())) | (space.ties < 0)] = np.nan
    if fields["proportional"]:
        natural[:, LEVEL] *= fields["levels"]

    errors: dict[str, Any] = dict.fromkeys(NAMES[:4])
    for column, name in enumerate(names_of(form)):
        each = listed(natural[:, column])
        errors[name] = each if isinstance(fields[name], list) else None if fields[name] is None else each[0]
    # Jumps are Poisson counts; with none seen, the error is that of one.
    counts = estimate.jumps + np.diag(estimate.jumps.sum(axis=1))
    spread = np.sqrt(np.maximum(counts, 1.0)) / (np.maximum(estimate.stays, 1.0)[:, None] * typical)
    errors["generator"] = (spread * (not held and len(theta) > 1)).tolist()
    return errors
