"""The units in which all the regimes of one series are shown, so that they can be compared."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from tracker.backtest.episodes import Stay, traits
from tracker.telling.traits import Traits
from tracker.telling.units import shown_amounts, shown_values, unit_of


class Units(NamedTuple):
    transform: str | None
    shares: list[bool]  # by column: volatility and slope are shown as shares of the level

    @classmethod
    def of(cls, stays: Sequence[Stay], transform: str | None) -> Units:
        columns = zip(*map(traits, stays), strict=True)
        return cls(
            transform, [transform == "log" or any(each.proportional for each in own) for own in columns]
        )

    def shown(self, alike: Sequence[Traits]) -> list[Traits]:
        return [self._shown(each, share) for each, share in zip(alike, self.shares, strict=True)]

    def _shown(self, tracked: Traits, share: bool) -> Traits:
        level = float(shown_values(tracked.level, self.transform))
        volatility, slope = (shown_amounts(each, level, self.transform) for each in tracked[1:3])
        unit, is_share = unit_of(self.transform), share and level > 0
        return Traits(level, volatility, slope, tracked.wanders, is_share, unit, tracked.memory)
