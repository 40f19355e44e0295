"""A season for each column, on one clock."""

import copy
from typing import Any

import numpy as np

from tracker.model.jit import Floats, Ints
from tracker.model.settings import Settings
from tracker.online.deciding.book import retire
from tracker.online.learning.proportion import change_units
from tracker.online.seasons.season import Season
from tracker.online.state.ledger import Ledger


class Seasons:
    def __init__(self, settings: Settings, columns: int) -> None:
        self.each = [Season(settings) for _ in range(columns)]

    @property
    def period(self) -> float:
        return max(season.period for season in self.each)

    def places(self, counts: Ints, times: Floats, offsets: Floats | None = None) -> Floats:
        return self.each[0].places(counts, times, offsets)

    def frozen_copy(self) -> "Seasons":
        """Finding a place notes the tick's offset, which a mere question must not."""
        twin = copy.copy(self)
        twin.each = [copy.copy(self.each[0]), *self.each[1:]]
        return twin

    def at(self, places: Floats) -> Floats:
        """(2, ticks, columns): the centres and the spreads."""
        return np.stack([season.at(places) for season in self.each], axis=2)

    def means(self) -> Floats:
        return np.array([season.profile.centre.mean() if season.profile else 0.0 for season in self.each])

    def until_due(self, places: Floats) -> int:
        """How many of these ticks the present profiles serve."""
        return min(season.until_due(places)[0] for season in self.each)

    def learn(self, ledger: Ledger, places: Floats, rows: Floats) -> bool:
        """Takes the ticks that `until_due` allowed. True if the tracker had to start over, in other units."""
        seen = {}
        for c, season in enumerate(self.each):
            count, due = season.until_due(places)
            season.keep(places, rows[:, c])
            if due and count == len(places) and (values := season.renew(places.item(-1))) is not None:
                seen[c] = values
        if seen:
            _start_over(ledger, seen)
        return bool(seen)

    def stored(self) -> list[dict[str, Any]]:
        return [season.stored() for season in self.each]

    def load(self, stored: list[dict[str, Any]]) -> None:
        for season, each in zip(self.each, stored, strict=True):
            season.load(each)


def _start_over(ledger: Ledger, seen: dict[int, Floats]) -> None:
    """A season is now taken off these columns, and off their latest values. The present id lives on."""
    state = ledger.state
    ledger.keep_last(min(map(len, seen.values())))
    for regime in ledger.living.tolist():
        if regime != state.regime:
            retire(ledger, regime, state.regime)
    for c in state.least_value.nonzero()[0].tolist():
        change_units(ledger, c, 0.0)
    for c, values in seen.items():
        (rows,) = (ledger.latest()[c] == ledger.latest()[c]).nonzero()
        ledger.latest()[c, rows] = values[len(values) - len(rows) :]
        state.resolution[c] = 0.0
    ledger.labels[:], state.wanders[:], state.seasonal = state.regime, False, True
    state.since = state.last_birth = state.seq - state.filled
    state.ticks[state.regime], state.visits[state.regime] = state.filled, 1
    ledger.filter.start_over()
