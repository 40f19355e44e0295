"""Scripted feeds: ticks with fixed answers, so that the views are tested without the tracker."""

import http.client
import json
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from msgspec import structs

from adapters.contracts import Ticks
from tracker import RegimeTracker
from tracker.online.results import Change, States
from tracker.service.board.board import Board
from tracker.service.board.pulse import Pulse
from tracker.service.messages.notices import Notices
from tracker.service.messages.outbox import Limits
from tracker.service.observer import Totals
from tracker.service.page.server import Server, Site

MAY_6 = 1_714_987_800  # 2024-05-06 09:30:00 UTC
BRISK = Limits(first_pause=0.005, longest_pause=0.02, drain=60, timeout=60)
AWKWARD_KEYS = [
    "<img src=x onerror=alert(1)>",
    "<b>bold</b><br><a href='/x'>%{y}</a>",
    "[red]markup[/] :smile:",
    "\x1b[2J\x1b]0;title\x07\x9b31m",
    'quote" back\\slash\nline} 1',
    "温度センサー",
    "",
    "__proto__",
    "a&b=c#d+e%20",
]


class Tick(NamedTuple):
    key: str | None
    seq: int
    value: float
    regime: int
    change: Change | None


def script(regimes, key=None, first_seq=0):
    """One tick a minute. Regime r has level 10 (r + 1) and probability 0.9; changes began two ticks ago."""
    ticks = []
    for index, regime in enumerate(regimes):
        seq, before = first_seq + index, regimes[index - 1] if index else -1
        change = None
        if before not in (-1, regime):
            kind = "switch" if regime in regimes[:index] else "new_regime"
            began = MAY_6 + 60.0 * (seq - 2), seq - 2
            change = Change(kind, seq, before, regime, 0.9, *began, ["level"], 10.0 * (before + 1))
        ticks.append(Tick(key, seq, 10.0 * (max(regime, 0) + 1) + seq % 3 / 4, regime, change))
    return ticks


def events(count, key=None):
    """Ticks with an event at seq 3, 6, 9, ..."""
    return script([index // 3 % 2 for index in range(3 * count + 1)], key)


def batch(ticks, clock="aware"):
    seq = np.array([tick.seq for tick in ticks], np.int64)
    regime = np.array([tick.regime for tick in ticks], np.int64)
    warm = np.where(regime < 0, np.nan, 1.0)
    p = np.where(np.arange(3) == regime[:, None], 0.9, 0.05) * warm[:, None]
    changes = {row: tick.change for row, tick in enumerate(ticks) if tick.change}
    stamps = {"none": None, "number": MAY_6 + 60.0 * seq}.get(clock, (MAY_6 + 60 * seq) * 10**9)
    read = Ticks(np.array([tick.value for tick in ticks], float), clock, stamps)
    if ticks and ticks[0].key is not None:
        codes = {}
        read.key_codes = np.array([codes.setdefault(tick.key, len(codes)) for tick in ticks], np.int32)
        read.key_names = [*codes, "a key with no tick in this batch"]
    return read, States(seq, regime, 10.0 * (regime + 1) * warm, p, 1.5 * warm, changes, 0.5 * warm, 0 * warm)


def widened(read, states, columns):
    """The same as a joint batch. The last column has the script, the first is empty, the rest are 5."""

    def beside(own, still):
        others = np.where(np.isnan(own), np.nan, still)
        return np.column_stack([own * np.nan, *[others] * (len(columns) - 2), own])

    changes = {
        row: structs.replace(
            c, columns=[columns[-1]], from_level=tuple(beside(np.array([c.from_level]), 5)[0])
        )
        for row, c in states.changes.items()
    }
    amounts = {
        "level": beside(states.level, 5),
        "volatility": beside(states.volatility, 1),
        "slope": beside(states.slope, 0),
    }
    return (
        replace(read, values=beside(read.values, 5), columns=columns),
        replace(states, changes=changes, columns=columns, **amounts),
    )


class Watched:
    def __init__(self, stale_after=None, subject=None, columns=None):
        self.columns = columns
        self.board, self.pulse, self.totals = Board(subject), Pulse(None), Totals()
        self.observers = [self.pulse, self.board]
        self.pulse.stale_after = stale_after  # set afterwards: these tests need no alarm thread

    def feed(self, ticks, clock="aware"):
        read, states = batch(ticks, clock)
        if self.columns:
            read, states = widened(read, states, self.columns)
        self.totals.ticks += len(ticks)
        self.totals.events += len(states.changes)
        for observer in self.observers:
            observer.tracked(read, states, self.totals)
        return self


def tracked_fleet(columns):
    """Keys whose values go through real trackers, so that they have alerts. One tick a minute."""
    watched, trackers = Watched(), {key: RegimeTracker() for key in columns}
    watched.board.follow_alerts(lambda key: trackers[key].alert)
    for key, values in columns.items():
        stamps = (MAY_6 + 60 * np.arange(len(values))) * 10**9
        read = Ticks(values, "aware", stamps, key_codes=np.zeros(len(values), np.int32), key_names=[key])
        watched.board.tracked(read, trackers[key].update_many(values, read.times), watched.totals)
    return watched


def hosts():
    """Loads near 40: one is sound, one had a spike, one is pinned at 99, and one has just begun to climb."""
    loads = dict(
        zip(
            ["fine", "spiked", "pinned", "hot"],
            np.random.default_rng(0).normal(40, 1, (4, 1000)),
            strict=True,
        )
    )
    loads["spiked"][500] = 90
    loads["pinned"][700:] = 99
    loads["hot"][990:] = np.linspace(60, 87, 10)
    return loads


class Told(Watched):
    """A feed whose events are sent on."""

    def __init__(self, audience, dt=1.0, limits=BRISK, columns=None):
        super().__init__(columns=columns)
        self.notices = Notices("feed", self.board, audience, dt, limits)
        self.observers.append(self.notices)


@contextmanager
def serving(watched, title="feed.csv", port=0, outboxes=None):
    server = Server("127.0.0.1", port, Site(title, watched.board, watched.pulse, outboxes or {}))
    try:
        yield server.url
    finally:
        server.close()


def fetch(url, method="GET", headers=None):
    """The status and the body."""
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        connection.request(method, f"{parts.path}?{parts.query}", headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "still not so"
        time.sleep(0.01)
    return result


class Receiver(HTTPServer):
    """A webhook receiver. It answers with `statuses` in turn and then 204, but only while `gate` is set."""

    def __init__(self, statuses=(), listening=True):
        super().__init__(("127.0.0.1", 0), _Receiving, bind_and_activate=False)
        self.server_bind()
        self.statuses, self.posts, self.accepted = list(statuses), [], []
        self.arrivals = []
        self.reason, self.retry_after = "", None  # of a refusal
        self.gate = threading.Event()
        self.gate.set()
        self.address = f"127.0.0.1:{self.server_port}"
        self._thread = threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True)
        if listening:
            self.listen()

    def listen(self):
        self.server_activate()
        self._thread.start()

    def handle_error(self, request, client_address):
        """The sender has stopped waiting."""

    def __exit__(self, *exception):
        self.gate.set()
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()


class _Receiving(BaseHTTPRequestHandler):
    def do_POST(self):
        record = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.posts.append((self.path, self.headers, record))
        self.server.arrivals.append(time.monotonic())
        self.server.gate.wait()
        status = self.server.statuses.pop(0) if self.server.statuses else 204
        if status < 300:
            self.server.accepted.append(record)
        self.send_response(status, f"about {self.path}")
        self.send_header("Location", "/elsewhere")
        if self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        if status >= 300:
            self.wfile.write(
                f"{self.server.reason} ({self.path}) {self.headers.get('Authorization', '')}".encode()
            )

    def log_message(self, *args):
        pass
