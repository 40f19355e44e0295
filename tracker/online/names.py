"""The names that a model gives its regimes. A name lapses when its id is handed out again."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tracker.model.jit import Ints
from tracker.online.results import Change


class Names:
    def __init__(self, given: Sequence[str | None], lapsed: Sequence[int | None] = ()) -> None:
        self._given = list(given)
        self._lapsed = list(lapsed) or [None] * len(given)  # the tick at which each id got another meaning

    def stored(self) -> list[list[str | None] | list[int | None]]:
        return [list(self._given), list(self._lapsed)]

    def of(self, regime: int) -> str | None:
        """As of the latest tick."""
        return (
            self._given[regime] if 0 <= regime < len(self._given) and self._lapsed[regime] is None else None
        )

    def note(self, change: Change) -> Change:
        """Take account of an event, and return it with its names."""
        old, new = self.of(change.from_regime), change.to_regime
        if change.kind == "new_regime" and self.of(new):
            self._lapsed[new] = change.seq
        return replace(change, from_name=old, to_name=self.of(new))

    def at(self, regimes: Ints, seq: Ints) -> NDArray[np.object_]:
        """As of each of these ticks."""
        names = np.full(len(regimes), None, object)
        for regime, (name, lapsed) in enumerate(zip(self._given, self._lapsed, strict=True)):
            names[(regimes == regime) & (lapsed is None or seq < lapsed)] = name
        return names
