"""The hidden chain over one step: exp(Qh), or the paper's I + Qh, and its derivative.

`rates` is the generator with a zero diagonal. Both series run on Q + cI, which has no negative entry,
so even tiny probabilities keep their relative accuracy.
"""

import math

from tracker.model.jit import Floats, inner, kernel

SCRATCH_MATRICES = 6


@inner()
def _multiply_add(left: Floats, right: Floats, factor: float, keep: float, out: Floats, size: int) -> None:
    """out = keep · out + factor · left @ right."""
    for i in range(size):
        for k in range(size):
            total = 0.0
            for m in range(size):
                total += left[i, m] * right[m, k]
            out[i, k] = factor * total + (out[i, k] if keep else 0.0)


@inner(inline=True)
def _leaving_rate(rates: Floats, regime: int, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += rates[regime, k]
    return total


@inner()
def exponentiate(rates: Floats, size: int, step: float, along: bool, scratch: Floats) -> None:
    """scratch[0] = exp(Qh). With `along`, scratch[1] turns from a direction into the derivative along it."""
    total, slope, shifted, term, d_term, spare = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    )  # fmt: skip
    fastest = 0.0
    for i in range(size):
        fastest = max(fastest, _leaving_rate(rates, i, size))
    step = min(step, 1e6 / (fastest + 1e-300))  # long since stationary
    halvings = 0
    while fastest * step > 0.25:
        step *= 0.5
        halvings += 1
    terms, bound = 1, 1.0
    while bound > 1e-15:
        bound *= fastest * step / terms
        terms += 1
    for i in range(size):
        for k in range(size):
            shifted[i, k] = step * (fastest - _leaving_rate(rates, i, size) if i == k else rates[i, k])
            total[i, k] = 1.0 if i == k else 0.0
            term[i, k] = step * slope[i, k] if along else 0.0
            slope[i, k] = 0.0
    for power in range(terms, 0, -1):  # Horner's rule
        _multiply_add(shifted, total, 1.0 / power, 0.0, spare, size)
        if along:
            _multiply_add(shifted, slope, 1.0 / power, 0.0, d_term, size)
            _multiply_add(term, total, 1.0 / power, 1.0, d_term, size)
        damping = math.exp(-fastest * step) if power == 1 else 1.0
        for i in range(size):
            for k in range(size):
                total[i, k] = damping * (spare[i, k] + (1.0 if i == k else 0.0))
                slope[i, k] = damping * d_term[i, k] if along else 0.0
    for _ in range(halvings):
        _multiply_add(total, total, 1.0, 0.0, spare, size)
        if along:
            _multiply_add(total, slope, 1.0, 0.0, d_term, size)
            _multiply_add(slope, total, 1.0, 1.0, d_term, size)
        for i in range(size):
            for k in range(size):
                total[i, k], slope[i, k] = spare[i, k], d_term[i, k]


@kernel
def transition(euler: bool, rates: Floats, size: int, step: float, scratch: Floats, out: Floats) -> None:
    """out[i, k] = P(k at the step's end | i at its start)."""
    if not euler:
        exponentiate(rates, size, step, False, scratch)
    for i in range(size):
        leaving = _leaving_rate(rates, i, size) * step
        for k in range(size):
            if not euler:
                out[i, k] = scratch[0, i, k]
            elif i == k:
                out[i, k] = max(1.0 - leaving, 0.0)
            else:  # I + Qh is no probability once a step outlasts a regime
                out[i, k] = rates[i, k] * step / max(leaving, 1.0)
