"""The messages that a source's history would cause, held back for one summary."""

from __future__ import annotations

from typing import Literal

import msgspec

from tracker.service.messages.outbox import Notice
from tracker.telling.wording import counted, listed, printable

News = Literal["event", "opened", "closed"]


class Digest(msgspec.Struct):
    """Checkpoints hold it."""

    events: int = 0
    alerts: int = 0  # that opened and closed within the history
    latest: Notice | None = None  # of those two
    still_open: dict[str, Notice] = {}  # by key
    ends: list[Notice] = []  # of alerts that were told before a restart

    def hold(self, key: str, news: News, notice: Notice) -> None:
        if news == "opened":
            self.still_open[key] = notice
        elif news == "closed" and not self.still_open.pop(key, None):
            self.ends.append(notice)
        else:
            self.events += news == "event"
            self.alerts += news == "closed"
            self.latest = notice

    def notices(self, title: str) -> list[Notice]:
        return [*self._summary(title), *self.ends, *self.still_open.values()]

    def _summary(self, title: str) -> list[Notice]:
        if self.latest is None or (self.events, self.alerts) == (1, 0):  # one event is its own summary
            return [self.latest] if self.latest else []
        counts = [counted(self.events, "change")] * bool(self.events)
        counts += [f"{counted(self.alerts, 'alert')} now ended"] * bool(self.alerts)
        name = printable(self.latest.series)
        where = f", in {name}" * (self.latest.series != title)
        words = f"caught up on history, with {listed(counts)}. The latest{where}: {self.latest.words}"
        names = (*self.latest.names, name)
        return [Notice(title, words, self.latest.record, self.events + self.alerts, names)]
