"""The weights that the filter takes, for a whole series."""

import math
from typing import NamedTuple

import numpy as np

from tracker.model.arithmetic import log
from tracker.model.chain import exponentiate, transition
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.noise import Form, step_densities, weigh_by_level
from tracker.model.steps import BAND, LEVEL, step_coefficients

_AS_THEY_ARE, _NO_SCRATCH = np.empty(0, np.int64), np.empty((3, 0))


class Grouping(NamedTuple):
    """Steps sorted by their kind, since a timestamp's jitter leaves few runs long enough to vectorise."""

    order: Ints  # empty if all are of one kind
    kinds: Ints  # in that order
    scratch: Floats  # (3, len(order))

    @classmethod
    def of(cls, kinds: Ints, count: int) -> "Grouping":
        if count == 1:
            return cls(_AS_THEY_ARE, kinds, _NO_SCRATCH)
        order = kinds.astype(np.min_scalar_type(count)).argsort(kind="stable")  # narrow ones sort in one pass
        return cls(order, kinds.take(order), np.empty((3, len(order))))


@inner(inline=True)
def end_of_run(kinds: Ints, start: int, stop: int, only_one: bool) -> int:
    """Steps of one length share their coefficients, so each run of them is one vectorised loop."""
    end = stop if only_one else start + 1
    while end < stop and kinds[end] == kinds[start]:
        end += 1
    return end


@inner()
def gather(values: Floats, order: Ints, out: Floats) -> None:
    for j in range(len(order)):
        out[j] = values[order[j]]


@kernel
def fill_weights(
    form: Form,
    table: Floats | None,
    paths: Floats,
    order: Ints,
    kinds: Ints,
    scratch: Floats,
    lengths: Floats,
    theta: Floats,
    unit: float,
    coefficients: Floats,
    weights: Floats,
) -> None:
    """Fills coefficients (regimes, kinds, 6) and weights (regimes, n): step density × `unit` × level term.

    `order`, `kinds` and `scratch` are a `Grouping`.
    """
    for i in range(len(theta)):
        for kind in range(len(lengths)):
            step_coefficients(form, theta[i], lengths[kind], coefficients[i, kind])
        level, row, values = theta[i, LEVEL], weights[i], paths[min(i, len(paths) - 1)]
        start, before, after, densities = 0, values, values[1:], row
        if len(order):
            gather(before, order, scratch[0])
            gather(after, order, scratch[1])
            before, after, densities = scratch[0], scratch[1], scratch[2]
        while start < len(kinds):
            end, step = end_of_run(kinds, start, len(kinds), len(lengths) == 1), coefficients[i, kinds[start]]
            step_densities(
                form, table, before[start:], after[start:], level, step, unit, densities[start:end]
            )
            start = end
        for j in range(len(order)):
            row[order[j]] = densities[j]
        weigh_by_level(form.level_weight, values[1:], level, math.exp(theta[i, BAND]), row)


@inner(reorder_sums=True)
def _weighted_log_ratio(shares: Floats, new: Floats, old: Floats) -> float:
    total = 0.0
    for j in range(len(new)):
        total += shares[j] * log(new[j] / old[j])
    return total


@kernel
def expected_gain(smoothed: Floats, new: Floats, old: Floats) -> float:
    """The rise in H when the weights `old` give way to `new`."""
    total = 0.0
    for i in range(len(new)):
        total += _weighted_log_ratio(smoothed[i], new[i], old[i])
    return total


@kernel
def fill_transitions(euler: bool, rates: Floats, lengths: Floats, scratch: Floats, out: Floats) -> None:
    for kind in range(len(lengths)):
        transition(euler, rates, len(rates), lengths[kind], scratch, out[kind])


@kernel
def fill_exposures(
    euler: bool, rates: Floats, lengths: Floats, flows: Floats, scratch: Floats, out: Floats
) -> None:
    """Adds the derivative of H by each entry of Q.

    Its diagonal is the expected time in each regime; off it, times the rates, it counts the jumps.
    """
    size = len(rates)
    for kind in range(len(lengths)):
        for i in range(size):
            for k in range(size):
                scratch[1, k, i] = flows[kind, i, k]
        if not euler:
            exponentiate(rates, size, lengths[kind], True, scratch)
        for i in range(size):
            for k in range(size):
                out[i, k] += scratch[1, k, i] * (lengths[kind] if euler else 1.0)
