"""Messages on their way to one receiver: sent in order, from a thread of their own, and tried again."""

from __future__ import annotations

import base64
import logging
import math
import re
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple, Protocol
from urllib.parse import unquote, unquote_to_bytes

from tracker.telling.wording import counted, printable

log = logging.getLogger("tracker")

AWAY_STATUSES = frozenset({408, 429, 502, 503, 504})
LONGEST_REASON = 200
TRIES_ON_SERVER_ERROR = 5  # the event itself may be the cause, and must not block those behind it


@dataclass(frozen=True)
class Limits:
    """Times are in seconds."""

    backlog: int = 10_000  # events
    timeout: float = 10.0
    first_pause: float = 0.5
    longest_pause: float = 30.0
    longest_retry_after: float = 300.0
    drain: float = 5.0
    between_warnings: float = 60.0


class Notice(NamedTuple):
    series: str  # the user's text, so never to be read as markup
    words: str
    record: bytes  # the event's, as JSON
    summarises: int = 0  # how many events it stands for, if they were held back
    names: tuple[str, ...] = ()  # the user's text among the words


class Failure(NamedTuple):
    reason: str  # holds no part of the URL that could be a secret
    tries: float  # how many this kind of failure deserves
    retry_after: float = 0.0


class Receiver(Protocol):
    name: str  # begins a sentence in the log

    def send(self, notice: Notice, timeout: float) -> Failure | None: ...


def tries_for(status: int) -> float:
    return math.inf if status in AWAY_STATUSES else TRIES_ON_SERVER_ERROR if status >= 500 else 1


def retry_seconds(retry_after: str) -> float:
    """The header holds seconds or a date. Anything else asks for no pause."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(retry_after):
            return max(0.0, mktime_tz(date) - time.time())
    return 0.0


def quotable(answer: str, url: str, *secrets: str) -> str:
    """A receiver's answer as one short line, without the parts of the URL that it may repeat."""
    rest = url.partition("://")[2]
    login, at, _ = rest.partition("/")[0].rpartition("@")
    parts = [part for part in re.split(r"[/?&=#:@,]", rest) if len(part) >= 6]
    basic = base64.b64encode(unquote_to_bytes(login if ":" in login else f"{login}:")).decode()
    parts += [*[login.split(":")[-1], basic] * bool(at), *secrets]
    for part in sorted({*parts, *map(unquote, parts)} - {""}, key=len, reverse=True):
        answer = answer.replace(part, "***")
    line = " ".join(answer.split())
    return line and printable(line[:LONGEST_REASON])


class Outbox:
    """An absent or busy receiver is waited for. Meanwhile a full backlog loses its oldest events."""

    def __init__(self, receiver: Receiver, limits: Limits | None = None) -> None:
        self.delivered = self.failures = self.dropped = 0
        self.is_kept = False  # checkpoints hold what is unsent
        self._receiver, self._name, self._limits = receiver, receiver.name, limits or Limits()
        self._changed = threading.Condition()
        self._backlog: deque[Notice] = deque(maxlen=self._limits.backlog)
        self._posting: list[Notice] = []  # the one on its way, if any
        self._closing = threading.Event()
        self._abandoned = False
        self._warned_at: dict[str, float] = {}
        self._thread = threading.Thread(target=self._work, name="outbox", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        with self._changed:
            return len(self._backlog) + len(self._posting)

    def unsent(self) -> list[Notice]:
        with self._changed:
            return [*self._posting, *self._backlog]

    def put(self, notices: list[Notice]) -> None:
        with self._changed:
            overflow = max(0, len(self._backlog) + len(notices) - self._limits.backlog)
            self.dropped += overflow
            self._backlog.extend(notices)
            self._changed.notify()
        if overflow:
            self._warn("full", f"is {self._limits.backlog:,} events behind, so the oldest are being dropped.")

    def close(self, stopping: threading.Event | None = None) -> None:
        """Waits a short while. Given `stopping`, it waits on until then, as long as messages get through."""
        if self._closing.is_set():
            return
        self._closing.set()
        with self._changed:
            self._changed.notify()
        delivered = -1
        while self.delivered > delivered:
            delivered = self.delivered
            self._thread.join(self._limits.drain)
            if stopping is None or stopping.is_set():
                break
        with self._changed:
            self._abandoned = True
            kept = self.waiting * self.is_kept
            lost = self.dropped + self.waiting - kept
        if kept:
            log.warning("%s has yet to get %s, kept for the next run.", self._name, counted(kept, "message"))
        if lost:
            log.warning("%s did not get %s.", self._name, counted(lost, "event"))

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._backlog or self._closing.is_set())
                if not self._backlog or self._abandoned:
                    return
                self._posting = [notice := self._backlog.popleft()]
            delivered = self._deliver(notice)
            with self._changed:
                if self._abandoned and not delivered:
                    return
                self._posting = []
                self.delivered += delivered
                self.dropped += not delivered

    def _deliver(self, notice: Notice) -> bool:
        limits, tries, pause = self._limits, 0, self._limits.first_pause
        while (failure := self._receiver.send(notice, limits.timeout)) is not None:
            self.failures += 1
            tries += 1
            if self._abandoned:
                return False
            if tries >= failure.tries:
                self._warn("dropped", f"refused an event ({failure.reason}), which was dropped.")
                return False
            self._warn("failing", f"failed ({failure.reason}). Events are kept and tried again.")
            asked = min(failure.retry_after, limits.longest_retry_after)
            if self._closing.is_set():
                time.sleep(max(limits.first_pause, asked))
            else:
                time.sleep(asked)  # the receiver's wish holds even if the run ends meanwhile
                self._closing.wait(max(0.0, pause - asked))
            if self._abandoned:
                return False
            pause = min(2 * pause, limits.longest_pause)
        if self._warned_at.pop("failing", None) is not None:
            self._warned_at["recovered"] = time.monotonic()
            log.info("%s is taking events again.", self._name)
        return True

    def _warn(self, topic: str, message: str) -> None:
        now = time.monotonic()
        # A receiver that fails every other time would otherwise fill the log with both kinds of news.
        topics = (topic, "recovered") if topic == "failing" else (topic,)
        last = max(self._warned_at.get(name, -float("inf")) for name in topics)
        if now - last >= self._limits.between_warnings:
            self._warned_at[topic] = now
            log.warning("%s %s", self._name, message)
