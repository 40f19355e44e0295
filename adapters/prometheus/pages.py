"""Fetches a query's steps page by page, in order, through limits and outages."""

from __future__ import annotations

import logging
import threading
import time
from concurrent.futures import Future, wait

from adapters.contracts import AdapterError
from adapters.prometheus.api import LONGEST_HOLDBACK, Api, Reply, TooMuch, Unavailable
from adapters.prometheus.url import Query
from adapters.queues.link import REMIND_EVERY

log = logging.getLogger("adapters")

MOST_STEPS = 10_000  # the server refuses more than 11,000
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 5.0
_FIRST_STEPS = 100
_PAGE_SAMPLES = 100_000  # aimed at, to bound memory
_PROBE_TIMEOUT, _TIMEOUT = 30.0, 130.0  # by default the server itself gives up after 120 seconds
_TRIES = 8  # where nothing would save the progress
_USUAL_HOLDBACK = 30_000  # VictoriaMetrics's default


class Pages:
    """`next` is the first step not yet handed out. `patient` waits out an outage of any length."""

    def __init__(self, query: Query, first: int, *, patient: bool) -> None:
        self.api, self.next = Api(query), first
        self._query, self._patient, self._delay = query, patient, query.delay
        self._steps, self._most_steps = _FIRST_STEPS, MOST_STEPS
        self._request: tuple[Future[Reply], int] | None = None  # and how many steps it asks for
        self._failures = 0
        self._retry_at = self._remind_at = 0.0

    def probe(self) -> None:
        """Asks nothing that is tracked, but fails at once if the URL or the query is wrong."""
        self.api.probe(_PROBE_TIMEOUT)
        if self._query.until is None or self._query.until > self.api.now() - LONGEST_HOLDBACK:
            self._delay = max(self._delay, self._holdback())

    def _holdback(self) -> int:
        try:
            holdback = self.api.holdback(_PROBE_TIMEOUT)
        except AdapterError:
            holdback = _USUAL_HOLDBACK
            log.warning(
                "%s does not show whether it alters its newest points, so no step is read for 30 s. "
                "If it has a -search.latencyOffset beyond that, give a longer delay.",
                self._query.address,
            )
        else:
            if holdback > self._delay:
                log.info(
                    "%s alters its newest points (-search.latencyOffset), so each step is read after %.0f s",
                    self._query.address,
                    holdback / 1000,
                )
        return holdback

    def step_before(self) -> Reply:
        at = self.next - self._query.step
        return self.api.query_range(at, at, _TIMEOUT)

    def ripe(self) -> int:
        """Up to this time, samples have had their delay to arrive."""
        return self.api.now() - self._delay

    def fetch(self, until: int | None, timeout: float) -> Reply | None:
        """The next page, if it comes in time."""
        if self._request is None:
            last = self.ripe() if until is None else min(self.ripe(), until)
            pause = max((self.next - last) / 1000, max(self._retry_at, self.api.retry_at) - time.monotonic())
            if pause > 0:
                time.sleep(min(pause, timeout))
                return None
            steps = min(self._steps, (last - self.next) // self._query.step + 1)
            self._request = self._ask(steps), steps
        future, steps = self._request
        if not wait([future], timeout).done:
            return None
        self._request = None
        try:
            reply = future.result()
        except Unavailable as fault:
            self._failed(fault, steps)
            return None
        self._succeeded(reply, steps)
        return reply

    def _ask(self, steps: int) -> Future[Reply]:
        """On a daemon thread, so that a slow server holds up neither a stop nor --stale-after."""
        future: Future[Reply] = Future()
        start, end = self.next, self.next + (steps - 1) * self._query.step

        def work() -> None:
            try:
                future.set_result(self.api.query_range(start, end, _TIMEOUT))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, name="prometheus", daemon=True).start()
        return future

    def _succeeded(self, reply: Reply, steps: int) -> None:
        self.next += steps * self._query.step
        fitting = _PAGE_SAMPLES // max(1, len(reply.series))
        self._steps = max(1, min(4 * self._steps, fitting, self._most_steps))
        # A limit that was met may have been a busy moment, so it is tried again by degrees.
        self._most_steps = min(MOST_STEPS, self._most_steps + self._most_steps // 8 + 1)
        if self._failures:
            log.info("%s answers again", self._query.address)
            self._failures = 0

    def _failed(self, fault: Unavailable, steps: int) -> None:
        if isinstance(fault, TooMuch) and steps > 1:
            self._steps = self._most_steps = steps // 2
            return
        now = time.monotonic()
        if not self._patient and self._failures + 1 >= _TRIES:
            raise fault
        if not self._failures or now >= self._remind_at:
            log.warning("%s Trying again.", fault)
            self._remind_at = now + REMIND_EVERY
        self._retry_at = now + min(FIRST_PAUSE * 2 ** min(self._failures, _TRIES), LONGEST_PAUSE)
        self._failures += 1
