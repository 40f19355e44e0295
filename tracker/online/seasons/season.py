"""A season as a tracker keeps it: the last few turns, and the profile that they gave."""

import math
from typing import Any

import numpy as np

from tracker.model import rule
from tracker.model.amounts import ticks_or_seconds
from tracker.model.jit import Floats, Ints
from tracker.model.settings import Settings
from tracker.online.seasons.clock import wall_clock
from tracker.online.seasons.period import find_period, snapped
from tracker.online.seasons.profile import Profile, learn_profile

MOST_BINS = 2016  # a week of five minutes; of a finer series, one tick a bin is kept
FIRST_TURNS, KEPT_TURNS = 2, 7
_MOST_TICKS = MOST_BINS * KEPT_TURNS
SNAPSHOT_BYTES = 16 * (_MOST_TICKS + MOST_BINS)
_GROWTH = 1.25  # the period is sought again each time the past has grown by this
_SAME = 0.1  # periods this close are the same cycle, better measured
_NUMBERS = ("period", "start", "due", "slot", "taken", "search_at", "found")
_OFFSETS = ("first_offset", "offset")  # absent from snapshots of format 2


class Season:
    """A tick's *place* is its count for a season in ticks, and else its wall-clock time since the first."""

    def __init__(self, settings: Settings) -> None:
        self.automatic, self._zone = settings.season == "auto", settings.timezone
        self.in_ticks, seconds = (0, 0.0) if self.automatic else ticks_or_seconds(settings.season)
        self.period = float(self.in_ticks or seconds)  # 0 until found
        self.start = self.slot = math.nan
        self.due = FIRST_TURNS * self.period or math.inf  # the place from which a tick renews the profile
        self.taken, self.search_at = 0, rule.WARM_UP * 2 if self.automatic else math.inf
        self.found = 0.0  # by the last search
        self.first_offset = self.offset = math.nan  # seconds east of UTC, if the ticks have said
        self.profile: Profile | None = None
        self._past: list[Floats] = [np.empty((2, 0))]  # places and values

    def places(self, counts: Ints, times: Floats, offsets: Floats | None = None) -> Floats:
        """Without a zone, the wall clock moves as the ticks' own offsets do. The last fills any gap."""
        clock = 1.0 * counts if self.in_ticks else wall_clock(times, self._zone)
        if not (self.in_ticks or self._zone) and len(times):
            if offsets is not None:
                self.offset = float(offsets[-1])
                self.first_offset = float(offsets[0]) if math.isnan(self.first_offset) else self.first_offset
            clock = clock + np.nan_to_num((self.offset if offsets is None else offsets) - self.first_offset)
        if math.isnan(self.start) and len(clock):
            self.start = clock.item(0)
        return clock - self.start

    def at(self, places: Floats) -> Floats:
        """(2, ticks): the centre and the spread; 0 and 1 while there is no profile."""
        if not self.profile:
            return np.array((np.zeros(len(places)), np.ones(len(places))))
        bins = self._cells(places, len(self.profile.centre)) % len(self.profile.centre)
        return np.array((self.profile.centre[bins], self.profile.spread[bins]))

    def _cells(self, places: Floats, size: int) -> Ints:
        return np.floor((places * (size / self.period)).clip(-1e15, 1e15) + 0.4999).astype(np.int64)

    def until_due(self, places: Floats) -> tuple[int, bool]:
        """How many of these ticks the present profile serves, and whether it is to be renewed after them."""
        ahead = places[:_MOST_TICKS] >= self.due
        count = int(
            min(ahead.argmax() + 1 if ahead.any() else math.inf, self.search_at - self.taken, len(ahead) + 1)
        )
        return min(count, len(ahead)), count <= len(ahead)

    def keep(self, places: Floats, values: Floats) -> None:
        self.taken, ticks = self.taken + len(places), np.array((places, values))[:, values == values]
        if self.period and not self.automatic and ticks.size:
            slots = self._cells(ticks[0], MOST_BINS)
            ticks, self.slot = ticks[:, np.diff(slots, prepend=self.slot) != 0], float(slots[-1])
        self._past.append(ticks)
        if len(self._past) > rule.YOUTH or len(places) > rule.YOUTH:
            self._gathered()

    def _gathered(self) -> Floats:
        self._past = [np.concatenate(self._past, axis=1)[:, -_MOST_TICKS:]]
        return self._past[0]

    def renew(self, place: float) -> Floats | None:
        """If the values get other units by it, returns the latest of them in those."""
        places, values = self._gathered()
        known = self.at(places) if self.profile else None
        if self.taken >= self.search_at:
            self.search_at = self.taken + min(int(self.taken * (_GROWTH - 1)), _MOST_TICKS)
            found = snapped(find_period(places, values)) if len(places) >= rule.WARM_UP else 0.0
            twice, self.found = abs(found - self.found) < _SAME * found, found  # once may be chance
            if twice and found > self.period * (1 - _SAME):
                known = known if found < self.period * (1 + _SAME) else None
                self.period = found
            elif place < self.due:
                return None
        gaps = np.diff(places)
        step = float(np.median(gaps[gaps > 0])) if gaps.any() and gaps.max() > 0 else self.period
        self.due = place + max(self.period, min(len(places) / 4, rule.FIRST_STAY) * step)
        size = max(min(round(self.period / step), MOST_BINS), 1)
        recent = slice(-max(round(KEPT_TURNS * self.period / step), rule.LOOK_BACK), None)
        turns, bins = np.divmod(self._cells(places[recent], size), size)
        if len(bins) < max(rule.WARM_UP, (FIRST_TURNS - 0.5) * len(np.unique(bins))):
            return None  # an outage, or a short cycle: too few phases have been seen twice
        if not self.automatic:
            self._past = [self._past[0][:, recent]]
        self.profile, seen = learn_profile(
            values[recent], turns, bins, size, None if known is None else known[:, recent]
        )
        return seen if known is None else None

    def stored(self) -> dict[str, Any]:
        arrays = {"past": self._gathered(), "profile": np.array(self.profile or ())}
        return {name: getattr(self, name) for name in _NUMBERS + _OFFSETS} | {
            k: a.astype("<f8").tobytes() for k, a in arrays.items()
        }

    def load(self, stored: dict[str, Any]) -> None:
        for name in _NUMBERS:
            setattr(self, name, stored[name])
        self.first_offset, self.offset = (stored.get(name, math.nan) for name in _OFFSETS)
        past, profile = (
            np.frombuffer(stored[name], "<f8").astype(float).reshape(2, -1) for name in ("past", "profile")
        )
        self._past, self.profile = [past], Profile(*profile) if profile.size else None
