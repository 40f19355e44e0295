"""exp and log in a form that LLVM vectorises, and order statistics that do not allocate.

Unlike calls into the C library, these give the same bits in a vector lane as alone, so that a batch
and single ticks agree exactly.
"""

import math
from typing import Any

from numba import types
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


@inner()
def quantile(values: Floats, count: int, level: float) -> float:
    """An order statistic of values[:count], which it shuffles."""
    rank = int(level * (count - 1) + 0.5)
    low, high = 0, count - 1
    while low < high:
        pivot = values[rank]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return values[rank]
