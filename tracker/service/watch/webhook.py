"""--webhook: posts each event's record, in order, from a thread of its own."""

from __future__ import annotations

import base64
import http.client
import logging
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote_to_bytes, urlsplit

from adapters.output.encoders import JsonLinesEncoder
from tracker.service.observer import Observer, Totals
from tracker.service.watch.wording import counted

if TYPE_CHECKING:
    from adapters.contracts import Ticks
    from tracker.online.results import States

log = logging.getLogger("tracker")

AWAY_STATUSES = frozenset({408, 429, 502, 503, 504})


@dataclass(frozen=True)
class Limits:
    """Times are in seconds."""

    backlog: int = 10_000  # events
    timeout: float = 10.0
    first_pause: float = 0.5
    longest_pause: float = 30.0
    longest_retry_after: float = 300.0
    tries_on_server_error: int = 5  # the event itself may be the cause, and must not block those behind it
    drain: float = 5.0
    between_warnings: float = 60.0


class Failure(NamedTuple):
    reason: str  # never quotes the URL or the receiver's answer, which may repeat it
    tries: float  # how many this kind of failure deserves
    retry_after: float = 0.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would turn the POST into a GET, losing the event, and take the credentials along."""

    def redirect_request(self, *args: Any, **kwargs: Any) -> None:
        return None


class Webhook(Observer):
    """An absent or busy receiver is waited for. Meanwhile a full backlog loses its oldest events."""

    def __init__(self, url: str, dt: float = 1.0, limits: Limits | None = None) -> None:
        self.delivered = self.failures = self.dropped = 0
        self._limits = limits or Limits()
        self._encoder = JsonLinesEncoder(dt, events_only=True)

        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        self._name = f"{parts.scheme}://{host}"  # tokens stand in paths and queries too
        self._url = parts._replace(netloc=host, fragment="").geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "regime-tracker"}
        if parts.username is not None:
            credentials = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            self._headers["Authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        context = ssl.create_default_context() if parts.scheme == "https" else None
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.HTTPSHandler(context=context))

        self._changed = threading.Condition()
        self._backlog: deque[bytes] = deque(maxlen=self._limits.backlog)
        self._posting = False
        self._closing = threading.Event()
        self._abandoned = False
        self._warned_at: dict[str, float] = {}
        self._thread = threading.Thread(target=self._work, name="webhook", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        with self._changed:
            return len(self._backlog) + self._posting

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        if not states.changes:
            return
        records = self._encoder.encode(ticks, states).splitlines()
        with self._changed:
            overflow = max(0, len(self._backlog) + len(records) - self._limits.backlog)
            self.dropped += overflow
            self._backlog.extend(records)
            self._changed.notify()
        if overflow:
            self._warn("full", f"is {self._limits.backlog:,} events behind, so the oldest are being dropped.")

    def close(self) -> None:
        self._closing.set()
        with self._changed:
            self._changed.notify()
        self._thread.join(self._limits.drain)
        with self._changed:
            self._abandoned = True
            lost = self.dropped + self.waiting
        if lost:
            log.warning("The webhook at %s did not get %s.", self._name, counted(lost, "event"))

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._backlog or self._closing.is_set())
                if not self._backlog or self._abandoned:
                    return
                record, self._posting = self._backlog.popleft(), True
            delivered = self._deliver(record)
            with self._changed:
                self._posting = False
                self.delivered += delivered
                self.dropped += not delivered

    def _deliver(self, record: bytes) -> bool:
        limits, tries, pause = self._limits, 0, self._limits.first_pause
        while (failure := self._post(record)) is not None:
            self.failures += 1
            tries += 1
            if self._abandoned:
                return False
            if tries >= failure.tries:
                self._warn("dropped", f"refused an event ({failure.reason}), which was dropped.")
                return False
            self._warn("failing", f"failed ({failure.reason}). Events are kept and tried again.")
            if self._closing.is_set():
                time.sleep(max(limits.first_pause, failure.retry_after))
            else:
                self._closing.wait(max(pause, failure.retry_after))
            if self._abandoned:
                return False
            pause = min(2 * pause, limits.longest_pause)
        if self._warned_at.pop("failing", None) is not None:
            self._warned_at["recovered"] = time.monotonic()
            log.info("The webhook at %s is taking events again.", self._name)
        return True

    def _post(self, record: bytes) -> Failure | None:
        request = urllib.request.Request(self._url, record, self._headers)
        try:
            self._opener.open(request, timeout=self._limits.timeout).close()
        except urllib.error.HTTPError as answer:
            answer.close()
            return self._judge(answer.code, answer.headers.get("Retry-After", ""))
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
            reason = "timed out" if isinstance(cause, TimeoutError) else getattr(cause, "strerror", None)
            return Failure(reason or type(cause).__name__, tries=float("inf"))
        return None

    def _judge(self, status: int, retry_after: str) -> Failure:
        if status in AWAY_STATUSES:
            seconds = float(retry_after) if retry_after.isdecimal() else 0.0
            return Failure(f"HTTP {status}", float("inf"), min(seconds, self._limits.longest_retry_after))
        if status >= 500:
            return Failure(f"HTTP {status}", self._limits.tries_on_server_error)
        advice = "give --webhook the URL it redirects to" if status < 400 else "check the URL and credentials"
        return Failure(f"HTTP {status}; {advice}", tries=1)

    def _warn(self, topic: str, message: str) -> None:
        now = time.monotonic()
        # A receiver that fails every other time would otherwise fill the log with both kinds of news.
        topics = (topic, "recovered") if topic == "failing" else (topic,)
        last = max(self._warned_at.get(name, -float("inf")) for name in topics)
        if now - last >= self._limits.between_warnings:
            self._warned_at[topic] = now
            log.warning("The webhook at %s %s", self._name, message)
