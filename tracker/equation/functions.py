"""The user's drift and scale: calling them by their arguments' names, and checking what they return."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tracker.model.jit import Floats


class OutOfDomainError(ValueError):
    """A result is not finite, or a scale not positive. A fit steps back from such a trial point."""


class Function:
    """`role` is "drift" or "scale"; `names` are the arguments after the state."""

    def __init__(self, role: str, function: Callable[..., Any]) -> None:
        try:
            state, *rest = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise ValueError(f"{role} must be a function of the state, as in lambda x, a: a * x") from None
        if any(each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in rest) or (
            state.kind not in (state.POSITIONAL_ONLY, state.POSITIONAL_OR_KEYWORD)
        ):
            raise ValueError(
                f"{role} must take the state, then name each parameter and covariate that it uses"
            )
        self.role, self._function = role, function
        self.names = [each.name for each in rest]
        self.required = [each.name for each in rest if each.default is each.empty]

    def __call__(self, x: Floats, known: Mapping[str, Any], regime: int) -> Floats:
        """A value for each x. `known` holds the regime's parameters, and covariates as long as x."""
        with np.errstate(all="ignore"):  # what NumPy would warn of is reported below
            values = self._evaluated(x, known)
        good = np.isfinite(values) & (values > 0) if self.role == "scale" else np.isfinite(values)
        if not good.all():
            row = int(good.argmin())
            given = {"x": x} | {name: known[name] for name in self.names if name in known}
            at = ", ".join(
                f"{name} = {np.broadcast_to(each, x.shape)[row]:g}" for name, each in given.items()
            )
            raise OutOfDomainError(self._complaint(values.item(row), f"in regime {regime} at {at}"))
        return values

    def at(self, x: float, known: Mapping[str, Any], regime: int) -> float:
        """For one state, and quicker. The caller silences NumPy."""
        value = self._evaluated(np.array([x]), known).item()
        if math.isfinite(value) and (value > 0 or self.role != "scale"):
            return value
        return self(np.array([x]), known, regime).item()

    def _evaluated(self, x: Floats, known: Mapping[str, Any]) -> Floats:
        try:
            result = self._function(x, **{name: known[name] for name in self.names if name in known})
        except (TypeError, ValueError) as error:
            error.add_note(
                f"{self.role} is given read-only arrays: use np.sqrt and np.where, not math.sqrt and if"
            )
            raise
        values, count = np.asarray(result), len(x)
        if values.dtype.kind not in "fiub":
            what = "None" if result is None else f"values of type {values.dtype}"
            raise ValueError(f"{self.role} returned {what}: return real numbers")
        if values.shape not in ((), (count,)):
            raise ValueError(
                f"{self.role} returned the wrong shape, {values.shape}: "
                f"return one number, or one for each state, which is {(count,)}"
            )
        return values.astype(float, copy=False) if values.ndim else np.full(count, float(values))

    def _complaint(self, value: float, where: str) -> str:
        remedy = "change the parameters, or guard the function, as in np.sqrt(np.maximum(x, 1e-9))"
        if np.isfinite(value):
            return f"scale returned {value:g}, which is not positive, {where}: {remedy}"
        return f"{self.role} returned {'NaN' if np.isnan(value) else 'infinity'} {where}: {remedy}"
