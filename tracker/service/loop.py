"""The run loop. A tick travels one way: source, tracker, sink, checkpoint, acknowledgement."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event
from time import monotonic
from typing import cast

import numpy as np

from adapters.contracts import AdapterError, Ticks, TickSource, UsageFault
from adapters.decoding.batches import Batch, join
from adapters.output.sinks import RecordSink
from adapters.queues.ticks import DecodedSource
from tracker.service.batches import take
from tracker.service.history import CatchingUp
from tracker.service.keyed import Trackers
from tracker.service.lateness import Lateness
from tracker.service.observer import Observer, Totals
from tracker.service.pacing import Pace
from tracker.service.rehearsal import rehearse
from tracker.service.rejects import Rejects
from tracker.service.schedule import Schedule

log = logging.getLogger("tracker")

_POLL_SECONDS = 0.2
_TICKS_A_KEY, _LARGEST_BATCH = 500, 400_000


@dataclass
class Loop:
    source: TickSource
    trackers: Trackers
    sink: RecordSink
    rejects: Rejects
    totals: Totals
    stopping: Event
    schedule: Schedule
    save: Callable[[], None] | None = None  # writes a checkpoint
    holds_back: Callable[[], bool] = lambda: False  # true while the source must not move past what it gave
    observers: list[Observer] = field(default_factory=list)
    pace: Pace | None = None
    history: CatchingUp | None = None  # None for a replay, and once the run has caught up
    rehearses: bool = False  # once, as soon as there is a tick and no backlog
    strict: bool = False
    drop_late: bool = False
    answered: bool = False  # a tick of this run was past warm-up
    _lateness: Lateness = field(default_factory=Lateness)

    def run(self) -> None:
        """Until the input ends or a stop is asked for. An error leaves the last checkpoint as it was."""
        try:
            self._run()
        except AdapterError as error:
            if isinstance(self.source, DecodedSource) and (hazard := self.source.restart_hazard()):
                raise UsageFault(f"{error} {hazard}") from error  # its exit code tells a supervisor to stop
            raise

    def _run(self) -> None:
        self._tell_of_history()
        if self.totals.ticks:
            self._track(Ticks(np.empty(0)))  # so that the observers learn the totals
        if self.source.needs_acknowledging():
            self._settle()
        while not self.stopping.is_set() and (ticks := self._read()) is not None:
            if self.rehearses and len(ticks) and not ticks.waiting:
                self.rehearses = False
                rehearse(self.trackers, ticks)
            self._take(ticks)
            if self.history and not self.history.goes_on(ticks):
                self.history = None
                self._tell_of_history()
            if not (ticks.waiting and len(ticks)):
                self.sink.flush()
            due = self.schedule.due() if self.save else not ticks.waiting
            if self._follow_rotation() or due or self.source.needs_acknowledging():
                self._settle()
        had_unsent = any(observer.unsent() for observer in self.observers)
        self._settle()
        for observer in self.observers:
            observer.finish(self.stopping)
        if had_unsent and self.save and not self.holds_back():
            self.save()  # or the next run would send them again

    def _tell_of_history(self) -> None:
        for observer in self.observers:
            observer.catching_up(self.history is not None)

    def _read(self) -> Ticks | None:
        """Each key in a batch costs a call, so with many keys the input that is waiting joins the batch."""
        if (first := self.source.read(_POLL_SECONDS)) is None:
            return None
        batches, room = [first], min(_TICKS_A_KEY * len(first.key_names), _LARGEST_BATCH) - len(first)
        while (
            room > 0
            and batches[-1].waiting
            and len(batches) < 32
            and (more := self.source.read(0)) is not None
        ):
            batches.append(more)
            room -= len(more)
        if len(batches) == 1:
            return first
        joined = join(cast(list[Batch], batches))
        joined.waiting = batches[-1].waiting
        return joined

    def _follow_rotation(self) -> bool:
        """Files change only where a checkpoint follows, so each record is in exactly one of them."""
        return not self.holds_back() and self.sink.follow_rotation() | self.rejects.follow_rotation()

    def _settle(self) -> None:
        """Nothing is acknowledged before its records are out and, with a state folder, checkpointed."""
        if self.holds_back():
            self.sink.flush()
            return
        if self.save is None:
            self.sink.flush()
        else:
            with self.schedule.restarting():
                self.save()
            for observer in self.observers:
                observer.checkpointed()
        self.source.acknowledge()

    def _take(self, ticks: Ticks) -> None:
        if not (len(ticks) or ticks.rejects or ticks.missing or ticks.filtered):
            self._idle()
            return
        rejects, end, fault = ticks.rejects, len(ticks), None
        if self.strict and rejects:
            rejects, end = rejects[:1], rejects[0].after
            fault = f"Stopped by --strict at {rejects[0].where}: {rejects[0].reason.rstrip('.')}."
        if (over := self.trackers.first_row_over_limit(ticks)) is not None and over < end:
            end = over
            fault = (
                f"The input has more than {self.trackers.max_keys:,} keys. "
                "Check that --key-col names the right column, or raise --max-keys."
            )
        self.totals.missing += ticks.missing
        self.totals.filtered += ticks.filtered
        self.totals.rejected += len(rejects)
        self.rejects.add(rejects)

        if end < len(ticks):
            ticks = take(ticks, slice(end))
        arrived, late_before = ticks, self.totals.late + self.totals.dropped
        if self.drop_late and (late := self.trackers.late(ticks)).any():
            self.totals.dropped += int(late.sum())
            ticks = take(ticks, ~late)
        if self.pace and len(ticks):
            self._track_in_time(ticks, self.pace)
        else:
            self._track(ticks)
        if len(ticks) < len(arrived):
            self._lateness.dropped(arrived, late, self.trackers)
        self._lateness.count(len(arrived), self.totals.late + self.totals.dropped - late_before)
        if fault:
            self.sink.flush()
            raise AdapterError(fault)

    def _track(self, ticks: Ticks) -> None:
        states = self.trackers.track(ticks, self.totals)
        if len(ticks):
            self.sink.write(ticks, states)
            self.answered = self.answered or bool((states.regime >= 0).any())
        self.schedule.count(len(ticks))
        for observer in self.observers:
            observer.tracked(ticks, states, self.totals)

    def _track_in_time(self, ticks: Ticks, pace: Pace) -> None:
        times = ticks.times
        if times is None:
            times = np.arange(float(self.totals.ticks), self.totals.ticks + len(ticks), dtype=np.float64)
            times *= self.trackers.settings.dt
        deadlines, done = pace.deadlines(times), 0
        while done < len(ticks):
            if self.stopping.wait(min(max(deadlines[done] - monotonic(), 0), _POLL_SECONDS)):
                if self.save:  # the source's position is past the whole batch
                    self._track(take(ticks, slice(done, None)))
                return
            due = int(deadlines.searchsorted(monotonic(), "right"))
            if due > done:
                self._track(take(ticks, slice(done, due)))
                self.sink.flush()
                done = due
            else:
                self._idle()

    def _idle(self) -> None:
        for observer in self.observers:
            observer.idle()
