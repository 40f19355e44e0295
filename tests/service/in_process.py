"""A run in the test's own process: quick to start, and stopped at an exact point."""

import json
import threading
import time
from contextlib import suppress

from adapters.decoding.options import ReadOptions
from tracker.service.keyed import Trackers
from tracker.service.observer import Observer, Totals
from tracker.service.running import Plan, run


class Crash(Exception):
    """Ends a run without a last checkpoint."""


class _Hook(Observer):
    def __init__(self, call):
        self.call, self.totals = call, Totals()

    def tracked(self, ticks, states, totals):
        self.totals = totals
        self.idle()

    def idle(self):
        self.call(self.totals)


class Run:
    def __init__(self, source, folder, max_keys=100, **changes):
        self.max_keys, self.out = max_keys, folder / "out.jsonl"
        self.plan = {
            "source": str(source),
            "out": str(self.out),
            "state": str(folder / "state"),
            "format": "jsonl",
            "emit": "ticks",
            "checkpoint_every": 100_000,
            "checkpoint_interval": 0.01,
            **dict.fromkeys(["rejects", "speed"]),
            **dict.fromkeys(["strict", "drop_late", "follow"], False),
            **changes,
        }

    def until(self, done, first=lambda: None, **reading):
        """`first` is called once all is open, and `done` with the totals after each read."""
        stopping, deadline = threading.Event(), time.monotonic() + 60

        def check(totals):
            assert time.monotonic() < deadline, "gave up waiting"
            if done(totals):
                stopping.set()

        def watch(_title):
            first()
            return [_Hook(check)]

        run(Plan(**self.plan), ReadOptions(**reading), Trackers({}, self.max_keys), watch, stopping)

    def to_the_end(self, **reading):
        self.until(lambda _: False, **reading)

    def until_ticks(self, count, **how):
        """Returns the values in the output."""
        self.until(lambda totals: totals.ticks >= count, **how)
        return [json.loads(line)["value"] for line in self.out.read_text().splitlines()]

    def crash(self, when=lambda _: True, **how):
        def done(totals):
            if when(totals):
                raise Crash

        with suppress(Crash):
            self.until(done, **how)
