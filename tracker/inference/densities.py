"""The weights that the filter takes, for a whole series."""

import math

from tracker.model.arithmetic import log
from tracker.model.chain import exponentiate, transition
from tracker.model.jit import Floats, Ints, inner, kernel
from tracker.model.noise import Form, step_densities, weigh_by_level
from tracker.model.steps import BAND, LEVEL, step_coefficients


@inner(inline=True)
def end_of_run(kinds: Ints, start: int, stop: int, only_one: bool) -> int:
    """Steps of one length share their coefficients, so each run of them is one vectorised loop."""
    end = stop if only_one else start + 1
    while end < stop and kinds[end] == kinds[start]:
        end += 1
    return end


@kernel
def fill_weights(
    form: Form,
    table: Floats | None,
    paths: Floats,
    kinds: Ints,
    lengths: Floats,
    theta: Floats,
    unit: float,
    coefficients: Floats,
    weights: Floats,
) -> None:
    """Fills coefficients (regimes, kinds, 6) and weights (regimes, n): step density × `unit` × level term."""
    for i in range(len(theta)):
        for kind in range(len(lengths)):
            step_coefficients(form, theta[i], lengths[kind], coefficients[i, kind])
        level, row, values = theta[i, LEVEL], weights[i], paths[min(i, len(paths) - 1)]
        start = 0
        while start < len(kinds):
            end = end_of_run(kinds, start, len(kinds), len(lengths) == 1)
            before, after = values[start:end], values[start + 1 : end + 1]
            step = coefficients[i, kinds[start]]
            step_densities(form, table, before, after, level, step, unit, row[start:end])
            start = end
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
