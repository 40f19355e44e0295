"""A key whose events come too fast is said to flap, and its further events are summarised."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

from tracker.service.messages.outbox import Notice
from tracker.telling.wording import counted, duration

LONGEST_WAIT = 24  # for a summary of a key that goes on flapping, in periods


@dataclass(slots=True)
class _Spell:
    latest: Notice
    last_event: float
    last_told: float
    wait: float
    held: int = 0


class Flapping:
    """A key's switches and its new regimes are counted apart, so that flapping hides no first departure."""

    def __init__(self, events: int, period: float) -> None:
        self._events, self._period = events, period
        self._times: dict[tuple[str, str], deque[float]] = {}
        self._spells: dict[tuple[str, str], _Spell] = {}

    def admit(self, notice: Notice, kind: str, now: float) -> list[Notice]:
        """What to send, now that this event has come."""
        if not self._events:
            return [notice]
        name = notice.series, kind
        told = self._review(name, now)
        if spell := self._spells.get(name):
            spell.latest, spell.last_event, spell.held = notice, now, spell.held + 1
            return told
        for other in ("switch", "new_regime"):  # or an older event would later pass for the latest
            if spell := self._spells.get((notice.series, other)):
                told += _summary(spell, now)
        times = self._times.setdefault(name, deque(maxlen=self._events))
        times.append(now)
        if len(times) == self._events and now - times[0] < self._period:
            self._spells[name] = _Spell(notice, now, now, self._period)
            rate = f"{counted(self._events, 'change')} within {duration(self._period)}"
            notice = notice._replace(words=f"{notice.words}. Flapping ({rate}): more will be summarised")
        return [*told, notice]

    def due(self, now: float) -> list[Notice]:
        return [notice for name in list(self._spells) for notice in self._review(name, now)]

    def held(self) -> list[Notice]:
        """The summaries that would go out if the run ended now."""
        return [notice for spell in self._spells.values() for notice in _summary(replace(spell), 0.0)]

    def _review(self, name: tuple[str, str], now: float) -> list[Notice]:
        """A spell ends after a quiet period. One that goes on is told of at doubling intervals."""
        if (spell := self._spells.get(name)) is None:
            return []
        if now - spell.last_event >= self._period:
            del self._spells[name]
        elif now - spell.last_told >= spell.wait:
            spell.wait = min(2 * spell.wait, LONGEST_WAIT * self._period)
        else:
            return []
        return _summary(spell, now)


def _summary(spell: _Spell, now: float) -> list[Notice]:
    held, spell.held, spell.last_told = spell.held, 0, now
    words = f"{counted(held, 'more change')} while flapping. The latest: {spell.latest.words}"
    return [spell.latest._replace(words=words, summarises=held)] if held else []
