"""From a batch's events to the outboxes of --webhook and --notify."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

from adapters.output.encoders import JsonLinesEncoder
from tracker.service.observer import Observer, Totals
from tracker.service.watch.audience import Audience
from tracker.service.watch.board import Board
from tracker.service.watch.captions import badges_of, event_words
from tracker.service.watch.flapping import Flapping
from tracker.service.watch.notify import AppriseReceiver
from tracker.service.watch.outbox import Limits, Notice, Outbox, Receiver
from tracker.service.watch.standing import Event
from tracker.service.watch.webhook import Webhook

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import States

FOR_PEOPLE, FOR_PROGRAMS = (4, 3600.0), (0, 0.0)


class Notices(Observer):
    """It must be called after the board, which knows what a key was like before its event."""

    def __init__(
        self, title: str, board: Board, audience: Audience, dt: float = 1.0, limits: Limits | None = None
    ) -> None:
        self._title, self._board, self._audience = title, board, audience
        self._encoder = JsonLinesEncoder(dt, emit="events")
        self._ahead = 0.0  # the feed's clock less this machine's, so that a backfill does not seem to flap
        self._channels: list[tuple[Outbox, Flapping]] = []
        self.outboxes: dict[str, list[Outbox]] = {}  # by option

        def add(option: str, receiver: Receiver, for_people: bool) -> None:
            self.outboxes.setdefault(option, []).append(outbox := Outbox(receiver, limits))
            rate = audience.limit or (FOR_PEOPLE if for_people else FOR_PROGRAMS)
            self._channels.append((outbox, Flapping(*rate)))

        if audience.webhook:
            add("webhook", webhook := Webhook(audience.webhook), webhook.is_chat)
        for url in audience.notify:
            add("notify", AppriseReceiver(url), True)

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        now, by_calendar = time.monotonic(), self._board.timeline.is_calendar
        if by_calendar and len(ticks) and ticks.stamps is not None:
            self._ahead = int(ticks.stamps[-1]) / 1e9 - now
        records = self._encoder.encode(ticks, states).splitlines() if states.changes else []
        for event, record in zip(self._board.fresh, records, strict=True):
            if self._audience.wants(event.change):
                notice = Notice(self._series(event.key), self._words(event), record)
                for outbox, flapping in self._channels:
                    outbox.put(flapping.admit(notice, event.change.kind, event.time if by_calendar else now))
        self.idle()

    def idle(self) -> None:
        self._summarise(time.monotonic() + self._ahead)

    def close(self) -> None:
        self._summarise(math.inf)
        for outbox, _ in self._channels:
            outbox.close()

    def _summarise(self, now: float) -> None:
        for outbox, flapping in self._channels:
            if summaries := flapping.due(now):
                outbox.put(summaries)

    def _series(self, key: str) -> str:
        column = self._audience.column
        return self._title if not key else f"{key} {column}" if column and not column.isdecimal() else key

    def _words(self, event: Event) -> str:
        timeline = self._board.timeline
        zone = "" if timeline.dates_only else timeline.zone
        words = f"{event_words(event, self._board, time.time())} {zone}".strip()
        # A description compares regimes, so straight after a restart there is none to give.
        if not event.change.to_name and len(event.roster.known) < 2:
            return words
        return f"{words}; now “{badges_of(event.roster, self._board).of(event.change.to_regime).name}”"
