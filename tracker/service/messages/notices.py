"""From a batch's events and alerts to the outboxes of --webhook and --notify."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from threading import Event as Signal
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec

from adapters.output.encoders import JsonLinesEncoder
from tracker.service.board.board import Board
from tracker.service.board.captions import change_words
from tracker.service.board.standing import Event
from tracker.service.messages.audience import Audience
from tracker.service.messages.digest import Digest, News
from tracker.service.messages.flapping import Flapping
from tracker.service.messages.notify import AppriseReceiver
from tracker.service.messages.outbox import Limits, Notice, Outbox, Receiver
from tracker.service.messages.webhook import Webhook
from tracker.service.observer import Observer, Totals
from tracker.telling.alerts import alert_words, record_words
from tracker.telling.units import unit_of
from tracker.telling.wording import printable

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import Alert, States

FOR_PEOPLE, FOR_PROGRAMS = (4, 3600.0), (0, 0.0)


class _Channel(NamedTuple):
    outbox: Outbox
    flapping: Flapping


class _Item(NamedTuple):
    row: int
    key: str
    news: News
    notice: Notice
    event: Event | None = None


class Notices(Observer):
    """It must be called after the board, which knows what a key was like before its event."""

    def __init__(
        self, title: str, board: Board, audience: Audience, dt: float = 1.0, limits: Limits | None = None
    ) -> None:
        self._title, self._board, self._audience = title, board, audience
        self._events = JsonLinesEncoder(dt, emit="events", tell=record_words)
        self._alerts = JsonLinesEncoder(dt, emit="alerts", tell=record_words)
        self._ahead = 0.0  # the feed's clock less this machine's, so that a backfill does not seem to flap
        self._digest: Digest | None = None  # while the run is catching up
        self._channels: dict[str, _Channel] = {}  # by option and place, since a URL may hold a secret
        self.outboxes: dict[str, list[Outbox]] = {}  # by option

        def add(option: str, receiver: Receiver, for_people: bool) -> None:
            self.outboxes.setdefault(option, []).append(outbox := Outbox(receiver, limits))
            rate = audience.limit or (FOR_PEOPLE if for_people else FOR_PROGRAMS)
            self._channels[f"{option} {len(self.outboxes[option])}"] = _Channel(outbox, Flapping(*rate))

        if audience.webhook:
            add("webhook", webhook := Webhook(audience.webhook), webhook.is_chat)
        for url in audience.notify:
            add("notify", AppriseReceiver(url), True)

    def resume(self, unsent: dict[str, Any], alerts: Mapping[str | None, Alert]) -> None:
        for name, channel in self._channels.items():
            channel.outbox.is_kept = True
            channel.outbox.put(msgspec.convert(unsent.pop(name, ()), list[Notice]))
        if "history" in unsent:
            self._digest = msgspec.convert(unsent.pop("history"), Digest)

    def unsent(self) -> dict[str, Any]:
        waiting: dict[str, Any] = {
            name: [*outbox.unsent(), *flapping.held()] for name, (outbox, flapping) in self._channels.items()
        }
        if self._digest and self._digest != Digest():
            waiting["history"] = self._digest
        return {name: msgspec.to_builtins(each) for name, each in waiting.items() if each}

    def catching_up(self, is_behind: bool) -> None:
        if is_behind and self._audience.limit != FOR_PROGRAMS:  # "off" asks for every message
            self._digest = self._digest or Digest()
        elif self._digest:
            self._send(self._digest.notices(self._title))
            self._digest = None

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        now, by_calendar = time.monotonic(), self._board.timeline.is_calendar
        if by_calendar and len(ticks) and ticks.stamps is not None:
            self._ahead = int(ticks.stamps[-1]) / 1e9 - now
        items = [*self._of_events(ticks, states), *self._of_alerts(ticks, states)]
        for _, key, news, notice, event in sorted(items, key=lambda item: item.row):
            if self._digest:
                self._digest.hold(key, news, notice)
            elif event is None:  # alerts are few, and a summary could leave one seeming open
                self._send([notice])
            else:
                for outbox, flapping in self._channels.values():
                    outbox.put(flapping.admit(notice, event.change.kind, event.time if by_calendar else now))
        self.idle()

    def _of_events(self, ticks: Ticks, states: States) -> Iterator[_Item]:
        records = self._events.encode(ticks, states).splitlines() if states.changes else []
        for row, event, record in zip(sorted(states.changes), self._board.fresh, records, strict=True):
            if self._audience.wants(event.change):
                yield _Item(
                    row, event.key, "event", self._notice(event.key, self._words(event), record), event
                )

    def _of_alerts(self, ticks: Ticks, states: States) -> Iterator[_Item]:
        if not (states.alert_changes and self._audience.wants_alerts):
            return
        rows, records = sorted(states.alert_changes), self._alerts.encode(ticks, states).splitlines()
        for row, (key, alert), record in zip(rows, self._board.fresh_alerts, records, strict=True):
            words = alert_words(alert, self._board.timeline, unit_of(self._board.subject.transform))
            is_over = alert.closed_seq is not None
            yield _Item(row, key, "closed" if is_over else "opened", self._notice(key, words, record))

    def idle(self) -> None:
        self._summarise(time.monotonic() + self._ahead)

    def finish(self, stopping: Signal) -> None:
        self.catching_up(False)
        self._summarise(math.inf)
        for outbox, _ in self._channels.values():
            outbox.close(stopping)

    def close(self) -> None:
        if not any(outbox.is_kept for outbox, _ in self._channels.values()):  # else the checkpoint has them
            self.catching_up(False)
            self._summarise(math.inf)
        for outbox, _ in self._channels.values():
            outbox.close()

    def _send(self, notices: list[Notice]) -> None:
        for outbox, _ in self._channels.values():
            outbox.put(notices)

    def _summarise(self, now: float) -> None:
        for outbox, flapping in self._channels.values():
            if summaries := flapping.due(now):
                outbox.put(summaries)

    def _notice(self, key: str, words: str, record: bytes) -> Notice:
        column = self._audience.column
        series = self._title if not key else f"{key} {column}" if column and not column.isdecimal() else key
        names = [name for name in map(printable, self._board.subject.columns or ()) if name in words]
        return Notice(series, words, record, names=tuple(names))

    def _words(self, event: Event) -> str:
        timeline = self._board.timeline
        zone = "" if timeline.dates_only else timeline.zone
        since = f"since {timeline.brief(event.began, time.time())} {zone}".strip()
        words = f"{change_words(event, self._board)}{',' * bool(self._board.subject.columns)} {since}"
        return f"{words}; now “{event.told}”" if event.told else words
