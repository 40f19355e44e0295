"""What the board hands to its readers. Figures are in the user's units, except in `Readings`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.service.board.history import Rows
from tracker.service.board.roster import Roster
from tracker.telling.describing import Look, size_of_change
from tracker.telling.findings import Finding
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


@dataclass
class Event:
    key: str
    time: float
    change: Change
    began: float
    before: Sequence[Traits]  # by column; NaN if the event came with the first tick after a restart
    after: Sequence[Traits]
    told: str | None  # what the regime that it brought is called, if that sets it apart from the last

    @cached_property
    def size(self) -> float:
        return size_of_change(self.change, self.before, self.after)


class KeyAlert(NamedTuple):
    key: str
    alert: Alert  # as it opened, or as it closed


@dataclass
class HeldAlert:
    key: str
    alert: Alert
    finding: Finding | None = None  # once it is over, and so can change no more


class Standing(NamedTuple):
    key: str
    recent: Rows  # the last row is the present
    episode: Episode | None  # None in warm-up
    episodes: int
    age: float  # seconds since its last tick arrived
    roster: Roster
    looks: list[Look]  # of the roster's regimes
    lead: int  # the column to show where there is room for one: the open alert's, or else the last event's
    alert: Alert | None = None  # the open one

    def look(self, regime: int, seq: float = math.inf) -> Look | None:
        place = self.roster.place(regime, seq)
        return None if place is None else self.looks[place]

    def telling_first(self, columns: int) -> list[int]:
        """The places of the columns. Those that the last event named come first."""
        return list(dict.fromkeys([*(self.episode.telling if self.episode else ()), *range(columns)]))


class Readings(NamedTuple):
    """The present of all keys, one row a key, in the units of the records."""

    keys: list[str]
    newest: Rows
    p: NDArray[np.float64]
    events: NDArray[np.int64]
    ages: NDArray[np.float64]
    alert: NDArray[np.bool_]
    unusual: NDArray[np.float64]
