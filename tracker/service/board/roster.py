"""The regimes that one key has been in, told apart even where an id was handed out again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.model.rule import FIRST_STAY
from tracker.service.board.history import REGIME, SEQ, Rows
from tracker.service.board.subject import Subject
from tracker.telling.describing import USUAL, Look, Sketch, describe, distance
from tracker.telling.traits import Traits

MOST_KNOWN = 24  # more than a tracker holds at once
OUTGROWN = 2.0  # twice the distance that matters, since a first estimate is rough


class Known(NamedTuple):
    regime: int
    sketch: Sketch
    since_seq: int  # the ticks over which the id stands for it
    until_seq: float = math.inf
    as_told: Sequence[Traits] = ()  # what it was like when it got its words


class Roster(NamedTuple):
    """It is replaced and never changed, so a reader may keep one. The oldest regime comes first."""

    known: tuple[Known, ...] = ()

    def place(self, regime: int, seq: float = math.inf) -> int | None:
        """Of the regime for which the id stood at that tick."""
        places = (
            at for at, k in enumerate(self.known) if k.regime == regime and k.since_seq <= seq <= k.until_seq
        )
        return next(places, None)

    def places(self, rows: Rows) -> NDArray[np.int64]:
        """For each row; -1 in warm-up, and for a regime that has been forgotten."""
        places, seqs = np.full(len(rows), -1), rows[:, SEQ]
        for at, each in enumerate(self.known):
            places[(rows[:, REGIME] == each.regime) & (each.since_seq <= seqs) & (seqs <= each.until_seq)] = (
                at
            )
        return places

    def looks(self, subject: Subject) -> list[Look]:
        return describe([each.sketch for each in self.known], subject.columns, seasonal=subject.seasonal)

    def entered(self, regime: int, seq: int, sketch: Sketch, *, is_new: bool) -> Roster:
        known, earlier = list(self.known), self.place(regime)
        if earlier is not None:
            if not is_new:
                return self.seen(regime, sketch.traits, 0)
            known[earlier] = known[earlier]._replace(until_seq=seq - 1)
        if len(known) >= MOST_KNOWN:  # the first stays, since a season's regimes are told by it
            retired = [at for at, each in enumerate(known) if at and each.until_seq < math.inf]
            known = [each for at, each in enumerate(known) if at not in retired[:1]]
        return Roster((*known, Known(regime, sketch, seq)))

    def seen(self, regime: int, traits: Sequence[Traits], ticks: int) -> Roster:
        """With the regime's latest traits, after that many more ticks in it."""
        if (place := self.place(regime)) is None:
            return self
        sketch = self.known[place].sketch
        return self._with(place, sketch._replace(traits=traits, ticks=sketch.ticks + ticks))

    def told(self, left: int | None, entered: int | None, subject: Subject) -> Roster:
        """After an event. Words that have gone out in a message stay, unless a regime has outgrown them."""
        if left is None or entered is None:
            return self
        pair, roster = {at: self.known[at] for at in (left, entered)}, self
        # Under a season the levels always move, and the words do not rest on them.
        if not subject.seasonal and any(map(_has_outgrown, pair.values())):
            for at, each in pair.items():
                roster = roster._with(at, each.sketch._replace(told=None))
        if subject.columns and _had_false_start([each.sketch for each in self.known]):
            roster = Roster(
                tuple(each._replace(sketch=each.sketch._replace(told=None)) for each in self.known)
            )
        untold = [at for at in pair if not roster.known[at].sketch.told]
        looks = roster.looks(subject) if untold else []
        for at in untold if untold and looks[left].words != looks[entered].words else ():
            roster = roster._with(at, pair[at].sketch._replace(told=looks[at].words), pair[at].sketch.traits)
        return roster

    def _with(self, place: int, sketch: Sketch, as_told: Sequence[Traits] = ()) -> Roster:
        known = list(self.known)
        known[place] = known[place]._replace(sketch=sketch, as_told=as_told or known[place].as_told)
        return Roster(tuple(known))


def _had_false_start(sketches: Sequence[Sketch]) -> bool:
    """Joint regimes are told by the usual one, and the first may turn out to have been brief."""
    is_brief = any(each.told == USUAL and each.ticks < FIRST_STAY for each in sketches)
    return is_brief and any(each.ticks >= FIRST_STAY for each in sketches)


def _has_outgrown(known: Known) -> bool:
    if not known.sketch.told or all(map(_has_hardly_moved, known.as_told, known.sketch.traits)):
        return False
    return distance(known.as_told, known.sketch.traits) >= OUTGROWN


def _has_hardly_moved(then: Traits, now: Traits) -> bool:
    """It spares most events the cost of the distance, which would be under OUTGROWN."""
    quieter, louder = sorted((then.volatility, now.volatility))
    return abs(now.level - then.level) <= louder <= 2 * quieter and now.slope == then.slope
