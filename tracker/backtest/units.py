"""From what was tracked back to what the user knows: a logarithm as the value itself, a return in %."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tracker.backtest.episodes import Stay, traits
from tracker.service.watch.traits import Traits

TRACKED = {
    "log": "the logarithm of {}",
    "returns": "the log return of {} from one tick to the next",
    "diff": "the change in {} from one tick to the next",
    "rate": "the rate at which {} grows",
}


def shown_values(values: Any, transform: str | None) -> Any:
    """Values or levels, as one number or an array."""
    if transform == "log":
        with np.errstate(over="ignore"):
            return np.exp(values)
    return np.multiply(values, 100) if transform == "returns" else values


class Units(NamedTuple):
    """The units in which all the regimes of one series are shown, so that they can be compared."""

    transform: str | None
    shares: list[bool]  # by column: volatility and slope are shown as shares of the level

    @classmethod
    def of(cls, stays: Sequence[Stay], transform: str | None) -> Units:
        columns = zip(*map(traits, stays), strict=True)
        return cls(transform, [any(each.proportional for each in column) for column in columns])

    def shown(self, alike: Sequence[Traits]) -> list[Traits]:
        return [self._shown(each, share) for each, share in zip(alike, self.shares, strict=True)]

    def _shown(self, tracked: Traits, share: bool) -> Traits:
        level = float(shown_values(tracked.level, self.transform))
        factor = {"log": level, "returns": 100}.get(self.transform or "", 1)
        return Traits(
            level,
            tracked.volatility * factor,
            tracked.slope * factor,
            tracked.wanders,
            proportional=(share or self.transform == "log") and level > 0,
            unit="%" if self.transform == "returns" else "",
        )


def axis_title(name: str, transform: str | None, *, calendar: bool) -> str:
    """For an axis of `shown_values`."""
    titles = {
        "log": f"{name}, on a log scale",
        "returns": f"return of {name}, in %",
        "diff": f"change in {name}",
        "rate": f"{name} per {'second' if calendar else 'unit of time'}",
    }
    return titles.get(transform or "", name)
