"""exp and log in a form that LLVM vectorises, and order statistics that do not allocate.

Unlike calls into the C library, these give the same bits in a vector lane as alone, so that a batch
and single ticks agree exactly.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tracker.model.jit import Floats, inner

_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13))
_ATANH_SERIES = tuple(2 / (2 * power + 1) for power in range(10))


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(context: Any, value: Any) -> Any:
        return target(source), lambda ctx, builder, sig, args: builder.bitcast(
            args[0], ctx.get_value_type(target)
        )

    return intrinsic(typer)


_bits_of = _reinterpret(types.float64, types.int64)
_float_of = _reinterpret(types.int64, types.float64)


def _polynomial_typer(context: Any, coefficients: Any, x: Any) -> Any:
    def horner(ctx: Any, builder: Any, sig: Any, args: Any) -> Any:
        terms = [builder.extract_value(args[0], power) for power in range(len(coefficients))]
        total = terms.pop()
        while terms:
            total = builder.fma(total, args[1], terms.pop())
        return total

    return types.float64(coefficients, types.float64), horner


polynomial: Any = intrinsic(_polynomial_typer)
"""polynomial(coefficients, x): lowest power first, unrolled."""


def _stack_typer(context: Any, shape: Any) -> Any:
    lengths = [length.literal_value for length in shape]
    kind = types.Array(types.float64, len(lengths), "C")

    def reserve(ctx: Any, builder: Any, sig: Any, args: Any) -> Any:
        def constants(numbers: Any) -> list[Any]:
            return [ctx.get_constant(types.intp, number) for number in numbers]

        array = ctx.make_array(kind)(ctx, builder)
        data = cgutils.alloca_once(builder, ctx.get_value_type(types.float64), math.prod(lengths))
        strides = constants(np.empty(lengths).strides)
        ctx.populate_array(
            array, data=data, shape=constants(lengths), strides=strides, itemsize=8, meminfo=None
        )
        return array._getvalue()

    return kind(shape), reserve


on_stack: Any = intrinsic(prefer_literal=True)(_stack_typer)
"""on_stack(shape): floats of a constant shape, which last until the calling function returns."""


@inner(inline=True)
def clip(x: float, low: float, high: float) -> float:
    x = x if x > low else low
    return x if x < high else high


@inner(inline=True)
def exp(x: float) -> float:
    """Saturates outside ±700."""
    x = clip(x, -700.0, 700.0)
    shifted = x * 1.4426950408889634 + _ROUNDER
    twos = shifted - _ROUNDER
    rest = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    return polynomial(_EXP_SERIES, rest) * _float_of((_bits_of(shifted) + 1023) << 52)


@inner(inline=True)
def log(x: float) -> float:
    """For positive, normal x."""
    bits = _bits_of(x)
    twos = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _float_of(bits - (twos << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    exponent = _float_of(_bits_of(_ROUNDER) + twos) - _ROUNDER
    return exponent * 0.6931471805599453 + ratio * polynomial(_ATANH_SERIES, ratio * ratio)


@inner(reorder_sums=True)
def total_of(values: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        total += values[j]
    return total


@inner(reorder_sums=True)
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@inner()
def quantile(values: Floats, count: int, level: float) -> float:
    """An order statistic of values[:count], which it shuffles.

    A quickselect whose loops do not branch on the values, since no processor could predict that.
    """
    rank = int(level * (count - 1) + 0.5)
    while rank < count:
        a, b, c = values[count // 5], values[count // 2], values[4 * count // 5]
        a, b = min(a, b), max(a, b)
        pivot = max(b, c) if 4 * rank > 3 * count else min(a, c) if 4 * rank < count else clip(c, a, b)
        below = not_above = 0
        for j in range(count):
            below += values[j] < pivot
            not_above += values[j] <= pivot
        if below <= rank < not_above:
            return pivot
        side, kept = 1.0 if rank < below else -1.0, np.uint64(0)
        for j in range(count):
            value = values[j]
            values[j], values[kept] = values[kept], value
            kept += np.uint64(side * value < side * pivot)
        rank, count = rank - not_above * (rank >= below), int(np.int64(kept))
    return math.nan
