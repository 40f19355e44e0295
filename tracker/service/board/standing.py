"""What the board hands to its readers. Figures are in the user's units, except in `Readings`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.service.board.history import Rows
from tracker.service.board.roster import Roster
from tracker.telling.traits import Traits

if TYPE_CHECKING:
    from tracker.online.results import Alert, Change


class Episode(NamedTuple):
    """A stay in one regime. The last three fields are set once it is over."""

    regime: int
    start: float
    start_seq: int
    inherited: bool  # it was under way when this process took over from a checkpoint, so it is older
    confirmed_seq: int
    name: str | None = None  # the model's
    telling: tuple[int, ...] = ()  # the places of the joint columns that its event named
    end: float = np.nan
    end_seq: int = -1
    traits: Sequence[Traits] = ()


class Event(NamedTuple):
    key: str
    time: float
    change: Change
    began: float
    before: Sequence[Traits]  # by column; NaN if the event came with the first tick after a restart
    after: Sequence[Traits]
    roster: Roster  # as it then was


class KeyAlert(NamedTuple):
    key: str
    alert: Alert  # as it opened, or as it closed


class Standing(NamedTuple):
    key: str
    recent: Rows  # the last row is the present
    episode: Episode | None  # None in warm-up
    episodes: int
    age: float  # seconds since its last tick arrived
    roster: Roster
    alert: Alert | None = None  # the open one, as it opened
    unusual: float = 0.0

    @property
    def lead(self) -> int:
        """The place of the column to show where there is room for one: the most telling of the last event."""
        return self.episode.telling[0] if self.episode and self.episode.telling else 0


class Readings(NamedTuple):
    """The present of all keys, one row a key, in the units of the records."""

    keys: list[str]
    newest: Rows
    p: NDArray[np.float64]
    events: NDArray[np.int64]
    ages: NDArray[np.float64]
    alert: NDArray[np.bool_]
    unusual: NDArray[np.float64]
