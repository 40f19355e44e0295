"""Where every key stands: written by the run loop a batch at a time, read by the views from their threads."""

from __future__ import annotations

import copy
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tracker.service.board.history import (
    FIELDS,
    FIELDS_A_COLUMN,
    LEVEL,
    REGIME,
    SEQ,
    SLOPE,
    TIME,
    VALUE,
    VOLATILITY,
    History,
    Indices,
    Rows,
    grown,
    of_columns,
)
from tracker.service.board.roster import Roster
from tracker.service.board.standing import Episode, Event, HeldAlert, KeyAlert, Readings, Standing
from tracker.service.board.subject import Subject
from tracker.service.observer import Observer, Totals
from tracker.telling.describing import Offset, Sketch, shown_name
from tracker.telling.findings import Course, Finding, finding_of, worst_first
from tracker.telling.fleet import urgency
from tracker.telling.traits import TELLING_TICKS, Traits
from tracker.telling.units import unit_of
from tracker.telling.wording import DAY, Timeline, bounded_key, printable

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import Alert, Change, States

EVENTS_KEPT, ALERTS_KEPT = 100, 1000


class Board(Observer):
    """Readers get copies, and hold the lock only while they copy. Unkeyed input has the one key ""."""

    def __init__(self, subject: Subject | None = None) -> None:
        self.subject = subject or Subject()
        self.totals = Totals()
        self.timeline = Timeline()
        self.keyed = False
        self.fresh: list[Event] = []  # the last batch's events, in order; for the run loop's thread only
        self.fresh_alerts: list[KeyAlert] = []  # likewise those that opened or closed
        self._lock = threading.Lock()
        self._history = History()
        self._slots: dict[str, int] = {}  # by the key as it arrives
        self._shown_slots: dict[str, int] = {}  # by the key as the board reports it
        self._keys: list[str] = []  # by slot, as are the next six
        self._episode: list[Episode | None] = []
        self._episode_counts = np.zeros(0, np.int64)
        self._event_counts = np.zeros(0, np.int64)
        self._last_event = np.zeros(0, np.int64)  # a serial number over all keys; 0 for none
        self._arrivals = np.zeros(0)
        self._p = np.zeros((0, 0))
        self._unusual = np.zeros(0)  # by slot
        self._open_alerts: dict[str, Alert] = {}
        self._past_alerts: deque[HeldAlert] = deque(maxlen=ALERTS_KEPT)
        self._alert_of: Callable[[str | None], Alert | None] = lambda key: None
        self._events_seen = 0
        self._events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._past_episodes: deque[Episode] = deque(maxlen=EVENTS_KEPT)
        self._rosters: dict[int, Roster] = {}  # by slot, for the keys that have had an event
        self._by_name: list[int] = []

    def __len__(self) -> int:
        return len(self._keys)

    def resume(self, unsent: dict[str, Any], alerts: Mapping[str | None, Alert]) -> None:
        shown = self.subject.shown_alert
        with self._lock:
            self._open_alerts = {bounded_key(key or ""): shown(alert) for key, alert in alerts.items()}

    def follow_alerts(self, alert_of: Callable[[str | None], Alert | None]) -> None:
        self._alert_of = alert_of

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        self.fresh, self.fresh_alerts = [], []
        with self._lock:
            if len(ticks):
                self._add(ticks, states)
            self.totals = copy.copy(totals)

    def _add(self, ticks: Ticks, states: States) -> None:
        self._read_clock(ticks)
        rows = _rows(ticks, states)
        if ticks.columns and not self._keys:
            self.subject, self._history = self.subject._replace(columns=ticks.columns), History(rows.shape[1])
        order, starts, sizes, slots = self._group(ticks, regimes=states.p.shape[1])

        # A turn is a tick that has an event, or another regime than its key's tick before.
        before, has_before = self._history.newest(slots), self._history.counts[slots] > 0
        regime = states.regime[order]
        regime_before = np.empty_like(regime)
        regime_before[1:] = regime[:-1]
        regime_before[starts] = np.where(has_before, before[:, REGIME], -1)
        is_turn = regime != regime_before
        if states.changes:
            has_event = np.zeros(len(rows), bool)
            has_event[list(states.changes)] = True
            is_turn |= has_event[order]
        turns = is_turn.nonzero()[0]
        for at in turns[order[turns].argsort()].tolist():
            group, row = starts.searchsorted(at, "right") - 1, int(order[at])
            latest = rows[order[max(starts[group], at - TELLING_TICKS) : at + 1]]
            if len(latest) <= TELLING_TICKS and has_before[group]:
                latest = np.concatenate([self._history.recent(slots[group]), latest])
            name = None if states.name is None else states.name[row]
            self._turn(int(slots[group]), self.subject.shown_rows(latest), states.changes.get(row), name)

        self._history.add(rows, order, slots, sizes)
        self._p[slots] = states.p[order[starts + sizes - 1]]
        self._unusual[slots] = states.unusual[order[starts + sizes - 1]]
        self._arrivals[slots] = time.monotonic()
        for row, alert in sorted(states.alert_changes.items()):
            key = "" if ticks.key_codes is None else ticks.key_names[ticks.key_codes[row]]
            self._note_alert(KeyAlert(bounded_key(key), self.subject.shown_alert(alert)))
        for row in (lasts := order[starts + sizes - 1])[states.alert[lasts]].tolist():
            given = None if ticks.key_codes is None else ticks.key_names[ticks.key_codes[row]]
            if standing := self._alert_of(given):
                self._open_alerts[bounded_key(given or "")] = self.subject.shown_alert(standing)

    def _note_alert(self, news: KeyAlert) -> None:
        self.fresh_alerts.append(news)
        if news.alert.closed_seq is None:
            self._open_alerts[news.key] = news.alert
        else:
            self._open_alerts.pop(news.key, None)
            self._past_alerts.append(HeldAlert(*news))

    def _read_clock(self, ticks: Ticks) -> None:
        offset = 0 if ticks.offsets is None else int(ticks.offsets[-1])
        dates_only = self.timeline.dates_only
        if dates_only and ticks.stamps is not None and ticks.clock != "number":
            wall = ticks.stamps + (0 if ticks.offsets is None else ticks.offsets.astype(np.int64) * 10**9)
            dates_only = offset == 0 and not (wall % (DAY * 10**9)).any()
        self.timeline = Timeline(ticks.clock, offset, dates_only)

    def _group(self, ticks: Ticks, regimes: int) -> tuple[Indices, Indices, Indices, Indices]:
        """The order that groups the rows by key, and each group's start, size and slot."""
        codes = ticks.key_codes
        self.keyed = codes is not None
        if codes is None or len(codes) == 1:
            order, starts, sizes = np.arange(len(ticks)), np.array([0]), np.array([len(ticks)])
            keys = ["" if codes is None else ticks.key_names[codes[0]]]
        else:
            # NumPy sorts 16-bit integers by radix, several times faster.
            order = (codes.astype(np.uint16) if len(ticks.key_names) <= 2**16 else codes).argsort(
                kind="stable"
            )
            counts = np.bincount(codes)
            present = counts.nonzero()[0]
            sizes = counts[present]
            starts = sizes.cumsum() - sizes
            keys = [ticks.key_names[code] for code in present.tolist()]
        known = self._slots
        if new := [key for key in keys if key not in known]:
            self._admit(new, regimes)
        return order, starts, sizes, np.array([known[key] for key in keys])

    def _admit(self, keys: list[str], regimes: int) -> None:
        if not self._keys:
            self._p = np.zeros((0, regimes))
        for key in keys:
            self._slots[key] = self._shown_slots[bounded_key(key)] = len(self._keys)
            self._keys.append(bounded_key(key))
            self._episode.append(None)
        size = len(self._keys)
        self._history.make_room(size)
        self._episode_counts = grown(self._episode_counts, size)
        self._event_counts = grown(self._event_counts, size)
        self._last_event = grown(self._last_event, size)
        self._arrivals = grown(self._arrivals, size)
        self._unusual = grown(self._unusual, size)
        self._p = grown(self._p, size)

    def _turn(self, slot: int, latest: Rows, change: Change | None, name: str | None) -> None:
        """Close the key's episode and open the next, from when the change is thought to have begun."""
        regime, now, seq = int(latest[-1, REGIME]), float(latest[-1, TIME]), int(latest[-1, SEQ])
        before = self.subject.traits(latest[:-1])
        episode = Episode(regime, now, seq, len(latest) == 1 and change is None and seq > 0, seq, name)
        if change is not None:
            columns = self.subject.columns or ()
            episode = episode._replace(
                start=change.began_seq if self.timeline.clock == "none" else change.began,
                start_seq=change.began_seq,
                telling=tuple(columns.index(str(column)) for column in change.columns),
            )
            change, after = self.subject.shown_change(change), self.subject.traits(latest)
            roster = self._rosters[slot] = self._with_event(
                self._roster(slot, before, seq), change, before, after
            )
            sketch = roster.known[roster.place(change.to_regime) or 0].sketch
            told = printable(sketch.name) if sketch.name else sketch.told
            self._note(slot, Event(self._keys[slot], now, change, episode.start, before, after, told))
        if (left := self._episode[slot]) is not None:
            self._past_episodes.append(
                left._replace(end=episode.start, end_seq=episode.start_seq, traits=before)
            )
        self._episode[slot] = episode if regime >= 0 else None
        self._episode_counts[slot] += regime >= 0

    def _note(self, slot: int, event: Event) -> None:
        self.fresh.append(event)
        self._events.append(event)
        self._events_seen += 1
        self._last_event[slot] = self._events_seen
        self._event_counts[slot] += 1

    def _roster(self, slot: int, traits: list[Traits], next_seq: int) -> Roster:
        """Brought up to date with the episode that is under way."""
        roster = self._rosters.get(slot, Roster())
        if (episode := self._episode[slot]) is None:
            return roster
        roster = roster.entered(
            episode.regime,
            episode.confirmed_seq,
            Sketch(traits, 0, shown_name(episode.name, taught=self.subject.taught)),
            is_new=False,
        )
        return roster.seen(episode.regime, traits, next_seq - episode.confirmed_seq)

    def _with_event(
        self, roster: Roster, change: Change, before: list[Traits], after: list[Traits]
    ) -> Roster:
        left, offset = roster.place(change.from_regime), Offset()
        if left is not None and len(after) == 1:
            offset = roster.known[left].sketch.offset.after(change, before[0], after[0])
            if "volatility" not in change.changed:  # a few ticks give too rough a volatility to call it by
                after = [after[0]._replace(volatility=before[0].volatility)]
        sketch = Sketch(after, 0, shown_name(change.to_name, taught=self.subject.taught), offset)
        roster = roster.entered(change.to_regime, change.seq, sketch, is_new=change.kind == "new_regime")
        left = roster.place(change.from_regime, change.seq - 1)
        return roster.told(left, roster.place(change.to_regime), self.subject)

    def label(self, key: str) -> str:
        return printable(key) if self.keyed else ""

    def choose(
        self, findings: Sequence[Finding] = (), *, containing: str = "", latest_event_first: bool = False
    ) -> list[int]:
        """Slots, worst first, and then in the order of their names, where "pump2" comes before "pump10"."""
        with self._lock:
            keys, last_event = self._keys[:], self._last_event.tolist()
        slots = self._by_name
        if len(slots) != len(keys):
            slots = self._by_name = sorted(range(len(keys)), key=lambda slot: natural_order(keys[slot]))
        if wanted := containing.casefold():
            slots = [slot for slot in slots if wanted in keys[slot].casefold()]
        if latest_event_first:
            slots = sorted(slots, key=lambda slot: -last_event[slot])
        worst = {finding.series: [finding] for finding in reversed(findings)}
        return sorted(slots, key=lambda slot: urgency(worst.get(self.label(keys[slot]), ())))

    def slot_of(self, key: str) -> int | None:
        """The slot of a key as the board reports it."""
        with self._lock:
            return self._shown_slots.get(key)

    def standing(self, slot: int) -> Standing:
        with self._lock:
            key, episode, count = self._keys[slot], self._episode[slot], int(self._episode_counts[slot])
            recent, alert = self.subject.shown_rows(self._history.recent(slot)), self._open_alerts.get(key)
            roster = self._roster(slot, self.subject.traits(recent), int(recent[-1, SEQ]) + 1)
            age = time.monotonic() - float(self._arrivals[slot])
        lead = self._column_of(alert) if alert else episode.telling[0] if episode and episode.telling else 0
        return Standing(key, recent, episode, count, age, roster, roster.looks(self.subject), lead, alert)

    def _column_of(self, alert: Alert) -> int:
        return self.subject.columns.index(str(alert.columns[0])) if self.subject.columns else 0

    def history(self, slot: int) -> Rows:
        with self._lock:
            return self.subject.shown_rows(self._history.held(slot))

    def events(self) -> list[Event]:
        """The latest events of all keys, newest first."""
        with self._lock:
            return list(reversed(self._events))

    def findings(self) -> list[Finding]:
        """Of the open alerts, and of the latest that have closed. The worst comes first."""
        with self._lock:
            held = [*(HeldAlert(*each) for each in self._open_alerts.items()), *self._past_alerts]
        found = []
        for each in held:
            if each.finding is None and (slot := self.slot_of(each.key)) is not None:
                rows, unit = self.history(slot), unit_of(self.subject.transform)
                values = of_columns(rows, VALUE)[:, self._column_of(each.alert)]
                course = Course(rows[:, SEQ], rows[:, TIME], values)
                found.append(finding_of(each.alert, course, self.timeline, self.label(each.key), unit))
                each.finding = found[-1] if found[-1].state == "over" else None
            elif each.finding:
                found.append(each.finding)
        return worst_first(found)

    def past_episodes(self) -> list[Episode]:
        """The latest finished episodes of all keys, oldest first."""
        with self._lock:
            return list(self._past_episodes)

    def readings(self) -> Readings:
        with self._lock:
            size = len(self._keys)
            return Readings(
                self._keys[:],
                self._history.newest(np.arange(size)),
                self._p[:size].copy(),
                self._event_counts[:size].copy(),
                time.monotonic() - self._arrivals[:size],
                np.array([key in self._open_alerts for key in self._keys], np.bool_),
                self._unusual[:size].copy(),
            )


def natural_order(key: str) -> list[str | int]:
    parts = re.split(r"([0-9]+)", key.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _rows(ticks: Ticks, states: States) -> Rows:
    rows = np.empty((len(ticks), FIELDS + FIELDS_A_COLUMN * (len(ticks.columns or [""]) - 1)))
    times = ticks.times
    rows[:, TIME] = states.seq if times is None else times
    rows[:, SEQ] = states.seq
    amounts = {VALUE: ticks.values, LEVEL: states.level, VOLATILITY: states.volatility, SLOPE: states.slope}
    for field, amount in amounts.items():
        of_columns(rows, field)[:] = amount.reshape(len(rows), -1)
    rows[:, REGIME] = states.regime
    return rows
