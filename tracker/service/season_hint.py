"""One hint that names --season, once events keep to a phase too well for chance."""

from __future__ import annotations

import logging
from bisect import bisect_left
from collections import deque
from typing import TYPE_CHECKING

from tracker.service.observer import Observer, Totals

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import States

log = logging.getLogger("tracker")

CALENDAR_CYCLES = (("1d", "day", 86400.0), ("1w", "week", 604800.0), ("1h", "hour", 3600.0))
SLACK = 1 / 24  # of a cycle: an hour a day, which also bridges a change of the clocks
FALSE_HINTS = 0.01  # about the share of runs without a cycle that may get the hint
EVENTS_KEPT = 64
MOST_A_CYCLE = 3  # events of one direction, where the cycle's length has to be guessed from them


class SeasonHint(Observer):
    def __init__(self) -> None:
        # When each event began, as a time and as a tick, by key and by whether the level rose.
        self._began: dict[tuple[str | None, bool], deque[tuple[float, int]]] = {}
        self._events = 0
        self._given = False

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        for row, change in states.changes.items():
            if self._given:
                return
            key = None if ticks.key_codes is None else ticks.key_names[ticks.key_codes[row]]
            rose = bool(states.level[row] > (change.from_level or 0.0))
            began = self._began.setdefault((key, rose), deque(maxlen=EVENTS_KEPT))
            began.append((change.began, change.began_seq))
            self._events += 1
            if cycle := self._cycle(began, ticks.clock in ("naive", "aware")):
                self._given = True
                log.info(
                    "Events%s keep recurring %s. If that cycle is expected, add --season %s.",
                    "" if key is None else f" of {key!r:.80}",
                    *cycle,
                )

    def _cycle(self, began: deque[tuple[float, int]], by_calendar: bool) -> tuple[str, str] | None:
        """In words, and as the flag takes it. Each event is one more try, so each raises the bar."""
        times, seqs = map(sorted, zip(*began, strict=True))
        bar = FALSE_HINTS / self._events
        for flag, name, seconds in CALENDAR_CYCLES if by_calendar else ():
            if _chance(times, len(times) - 1, seconds)[0] < bar:
                return f"at the same time each {name}", flag
        for first in range(len(seqs) - 1)[: -MOST_A_CYCLE - 1 : -1]:
            chance, length = _chance(seqs, first, seqs[-1] - seqs[first])
            if chance < bar / MOST_A_CYCLE:
                return f"about every {length:,.0f} ticks", f"{length:.0f}"
        return None


def _chance(times: list[float], start: int, cycle: float) -> tuple[float, float]:
    """How likely events at random are to match as many cycles back from `start`; and their mean length."""
    at, matches = start, 0
    while (earlier := bisect_left(times, times[at] - cycle * (1 + SLACK))) < at:
        if times[earlier] > times[at] - cycle * (1 - SLACK):
            break
        at, matches = earlier, matches + 1
    if not matches:
        return 1.0, cycle
    a_cycle = (start - at) / matches
    return min(1.0, 2 * SLACK * a_cycle) ** matches, (times[start] - times[at]) / matches
