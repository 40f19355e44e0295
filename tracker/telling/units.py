"""From what was tracked back to what the user knows: a logarithm as the value itself, a return in %."""

from __future__ import annotations

from typing import Any

import numpy as np

WIDE_RANGE = 10  # a factor


def shown_values(values: Any, transform: str | None) -> Any:
    """Values or levels, as one number or an array."""
    if transform == "log":
        return np.exp(np.minimum(values, 709.0))  # the largest that does not overflow
    return np.multiply(values, 100) if transform == "returns" else values


def shown_amounts(amounts: Any, shown_levels: Any, transform: str | None) -> Any:
    """Volatilities or slopes."""
    return amounts * (shown_levels if transform == "log" else 100 if transform == "returns" else 1)


def unit_of(transform: str | None) -> str:
    return "%" if transform == "returns" else ""


def wants_log_axis(shown: Any, transform: str | None, *, proportional: bool) -> bool:
    """Also without a transform, once a series whose noise grows with it spans a wide range."""
    return transform == "log" or bool(
        proportional and len(shown) and 0 < WIDE_RANGE * shown.min() < shown.max()
    )


def axis_title(name: str, transform: str | None, *, calendar: bool, is_log: bool = False) -> str:
    """For an axis of `shown_values`."""
    titles = {
        "returns": f"return of {name}, in %",
        "diff": f"change in {name}",
        "rate": f"{name} per {'second' if calendar else 'unit of time'}",
    }
    return titles.get(transform or "", name) + ", on a log scale" * (is_log or transform == "log")
