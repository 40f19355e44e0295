"""The regimes that one key has been in, told apart even where an id was handed out again."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.service.board.history import REGIME, SEQ, Rows
from tracker.telling.describing import Portrait, describe, id_text
from tracker.telling.traits import Traits

MOST_KNOWN = 24  # more than a tracker holds at once, and fewer than there are colours
FORGOTTEN = -1  # in place of a colour


class Known(NamedTuple):
    regime: int
    generation: int
    since_seq: int  # the tick from which the id stands for it
    colour: int  # an index into the palette, which no other regime on the roster has
    portrait: Portrait


class Badge(NamedTuple):
    """How a view marks a regime."""

    id: str
    colour: int
    name: str  # the model's, or else what sets it apart


class Roster(NamedTuple):
    """It is replaced and never changed, so a reader may keep one. The oldest regime comes first."""

    known: tuple[Known, ...] = ()

    def holder(self, regime: int, seq: float = np.inf) -> Known | None:
        """The regime for which the id stood at that tick."""
        return next((k for k in reversed(self.known) if k.regime == regime and k.since_seq <= seq), None)

    def entered(self, regime: int, seq: int, portrait: Portrait, *, is_new: bool) -> Roster:
        earlier, known = self.holder(regime), self.known
        if earlier and not is_new:
            return self.seen(regime, portrait.traits, 0)
        if len(known) == MOST_KNOWN:
            retired = next(each for each in known if each is not self.holder(each.regime))
            known = tuple(each for each in known if each is not retired)
        taken = {each.colour for each in known}
        # By id where that is free, so that a restart changes no colour.
        colour = regime if regime not in taken else next(free for free in count() if free not in taken)
        generation = earlier.generation + 1 if earlier else 0
        return Roster((*known, Known(regime, generation, seq, colour, portrait)))

    def seen(self, regime: int, traits: Sequence[Traits], ticks: int) -> Roster:
        """With the regime's latest traits, after that many more ticks in it."""
        if (holder := self.holder(regime)) is None:
            return self
        portrait = holder.portrait._replace(traits=traits, ticks=holder.portrait.ticks + ticks)
        return Roster(tuple(k._replace(portrait=portrait) if k is holder else k for k in self.known))

    def colours(self, rows: Rows) -> NDArray[np.int64]:
        """For each row; FORGOTTEN in warm-up too."""
        colours = np.full(len(rows), FORGOTTEN)
        for each in self.known:
            colours[(rows[:, REGIME] == each.regime) & (rows[:, SEQ] >= each.since_seq)] = each.colour
        return colours


class Badges:
    def __init__(self, roster: Roster, columns: Sequence[str] | None, *, seasonal: bool) -> None:
        self._roster = roster
        names = describe([each.portrait for each in roster.known], columns, seasonal=seasonal)
        self.by_colour = {
            each.colour: Badge(id_text(each.regime, each.generation), each.colour, name)
            for each, name in zip(roster.known, names, strict=True)
        }

    def of(self, regime: int, seq: float = np.inf) -> Badge:
        holder = self._roster.holder(regime, seq)
        return self.by_colour[holder.colour] if holder else Badge(str(regime), FORGOTTEN, "")
