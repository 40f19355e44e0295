"""One `tracker run`: open the state, the source and the sinks, run the loop, and sum up."""

from __future__ import annotations

import gc
import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from threading import Event
from time import monotonic
from typing import Any

from adapters.contracts import AdapterError, MeasuredSource, Position, UsageFault
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from adapters.opening import open_files, open_source
from adapters.output.encoders import ENCODERS
from adapters.output.files import File, open_file
from adapters.output.sinks import QueueSink, RecordSink, StreamSink
from adapters.output.streams import Stream
from adapters.prometheus import is_prometheus_url
from adapters.queues import is_queue_url, open_queue_sink, open_queue_source, redact
from adapters.queues.ticks import DecodedSource
from tracker.service.checkpoint import StateFolder
from tracker.service.compiling import compiling_on_two_cores, threaded_kernel
from tracker.service.every import EveryHint
from tracker.service.gaps import reading_for
from tracker.service.history import CatchingUp, Feed
from tracker.service.keyed import Trackers
from tracker.service.loop import Loop
from tracker.service.observer import Observer, Totals
from tracker.service.pacing import Pace
from tracker.service.progress import ProgressBar
from tracker.service.rejects import Rejects
from tracker.service.resuming import (
    binds,
    csv_layout,
    fingerprint,
    implied_settings,
    keep_saved_names,
    refuse_changes,
    resume_observers,
    starting_place,
    warn_of_another_output,
)
from tracker.service.schedule import Schedule
from tracker.service.season_hint import SeasonHint
from tracker.service.summary import counted, left_out, log_summary
from tracker.telling.alerts import record_words

log = logging.getLogger("tracker")


@dataclass(frozen=True)
class Plan:
    """The command's own options, by their names."""

    source: str
    out: str | None  # None shows the terminal view instead
    format: str
    emit: str
    state: str | None
    checkpoint_every: int
    checkpoint_interval: float
    rejects: str | None
    strict: bool
    drop_late: bool
    speed: float | None
    follow: bool
    more_files: tuple[str, ...] = ()  # to be merged with the source

    @property
    def source_name(self) -> str:
        if self.more_files:
            return f"{self.source} and {counted(len(self.more_files), 'other file')}"
        return (
            "stdin"
            if self.source == "-"
            else redact(self.source)
            if is_queue_url(self.source)
            else self.source
        )

    @property
    def is_live(self) -> bool:
        """Whether ticks may come one at a time, with someone waiting for each record."""
        return self.follow or not os.path.isfile(self.source)

    @property
    def feed(self) -> Feed | None:
        """None for a replay, in which every tick is news."""
        if is_prometheus_url(self.source):
            return "prometheus"
        if is_queue_url(self.source):
            return "queue"
        return "followed file" if self.follow and os.path.isfile(self.source) and not self.speed else None

    @property
    def out_name(self) -> str:
        if self.out is None or self.out == "-":
            return "standard output"
        return redact(self.out) if is_queue_url(self.out) else os.path.abspath(self.out)


def _open_queue(
    plan: Plan, reading: ReadOptions, position: Position, trackers: Trackers, stopping: Event
) -> DecodedSource:
    if reading.sort:
        raise UsageFault("--sort reads its input to the end, and a queue has none. Leave it out.")
    if position and "queue" not in position:
        raise AdapterError(
            "The saved state was read from a file or a pipe, or from Prometheus. "
            "Name a new --state folder for a queue."
        )
    decoder = MessageDecoder(reading, position.get("decoder"))
    # A stop at the key limit would meet the same message at every restart.
    decoder.limit_keys(trackers.names(), trackers.max_keys)
    queue = open_queue_source(
        plan.source, position.get("queue"), stopping=stopping, resumable=bool(plan.state)
    )
    return DecodedSource(queue, decoder, proven=len(trackers) > 0)


def _reopen(path: str, saved: dict[str, Any], name: str) -> Stream:
    """Cut the file back to the checkpoint. If that knows of no such file, a resumed run appends."""
    return open_file(path, saved.get(name), append=bool(saved) and saved[name] is None)


def _open_sink(
    plan: Plan, dt: float, file: Stream | None, layout: dict[str, bool], stopping: Event
) -> RecordSink:
    if plan.out is None:
        return RecordSink()
    encoder = ENCODERS[plan.format](dt, emit=plan.emit, tell=record_words, compiler=threaded_kernel)
    encoder.short_rows, encoder.alert_cells = layout["short_rows"], layout["alert_cells"]
    if file is None:
        return QueueSink(open_queue_sink(plan.out, stopping=stopping), encoder)
    return StreamSink(file, encoder)


def _shows_progress(plan: Plan) -> bool:
    records_on_screen = plan.out is None or (plan.out == "-" and sys.stdout.isatty())
    return (
        sys.stderr.isatty() and log.isEnabledFor(logging.INFO) and not records_on_screen and not plan.follow
    )


def run(
    plan: Plan,
    reading: ReadOptions,
    trackers: Trackers,
    watch: Callable[[str], list[Observer]],
    stopping: Event,
) -> None:
    """`watch` starts the observers, given a title."""
    started, saved = monotonic(), dict[str, Any]()
    reading = reading_for(reading, [trackers.settings.season])
    with ExitStack() as stack:
        stack.callback(gc.unfreeze)
        stack.enter_context(compiling_on_two_cores())
        folder = stack.enter_context(closing(StateFolder(plan.state))) if plan.state else None
        checkpoint = folder.load() if folder else None
        trackers.imply(implied := implied_settings(checkpoint))
        keep_saved_names(checkpoint, trackers)
        choices = {
            "settings": fingerprint(trackers, reading, drop_late=plan.drop_late),
            "implied": implied,
            "records": {"format": plan.format, "emit": plan.emit},
        }
        position = starting_place(checkpoint, plan.source)
        if checkpoint and binds(checkpoint, choices["settings"], plan.source):
            saved, position = checkpoint.header, checkpoint.header["position"]
            refuse_changes(checkpoint, "settings", choices["settings"])
            if saved["out"] and plan.out and saved["out"]["path"] == os.path.abspath(plan.out):
                refuse_changes(checkpoint, "records", choices["records"])
            trackers.restore(checkpoint.snapshots())
        totals = Totals(**saved.get("totals", {}))
        resumed_at = totals.ticks

        source: MeasuredSource
        if plan.more_files or (position and "files" in position):
            files = plan.source, *plan.more_files
            source = open_files(files, reading, position, follow=plan.follow, resumable=bool(folder))
        elif is_queue_url(plan.source):
            source = _open_queue(plan, reading, position, trackers, stopping)
        else:
            source = open_source(
                plan.source, reading, position, follow=plan.follow, live=True, resumable=bool(folder)
            )
        stack.callback(source.close)
        out = _reopen(plan.out, saved, "out") if plan.out and not is_queue_url(plan.out) else None
        layout = csv_layout(saved, out)
        sink = stack.enter_context(closing(_open_sink(plan, trackers.settings.dt, out, layout, stopping)))
        if checkpoint and isinstance(out, File) and out.resumed:  # perhaps under a new name
            refuse_changes(checkpoint, "records", choices["records"])
        elif resumed_at:
            warn_of_another_output(saved, plan.out_name)
        file = _reopen(plan.rejects, saved, "rejects") if plan.rejects else None
        rejects = stack.enter_context(closing(Rejects(file)))
        if saved:
            log.info(
                "Going on from the checkpoint of %s, after %s", saved["saved"], counted(resumed_at, "tick")
            )

        name = os.path.basename(plan.source_name) if os.path.isfile(plan.source) else plan.source_name
        observers = watch(f"{name} · {reading.value_col}" if reading.value_col else name)
        if not trackers.settings.season and not reading.joint:
            observers.append(SeasonHint())
        if not reading.every:
            observers.append(EveryHint())
        if _shows_progress(plan):
            observers.append(ProgressBar(source.progress))
        for observer in observers:
            stack.callback(observer.close)
            observer.follow_alerts(trackers.alert_of)
        if folder:
            resume_observers(observers, dict(saved.get("unsent", {})), trackers)

        def save() -> None:
            assert folder is not None
            output = {"output": plan.out_name, **layout}
            written = output | {"out": sink.sync(), "rejects": rejects.sync()}
            progress = {"position": source.position(), "totals": asdict(totals), "keys": len(trackers)}
            unsent = {name: each for observer in observers for name, each in observer.unsent().items()}
            header = {"input": plan.source_name, **choices, **written, **progress, "unsent": unsent}
            folder.save(header, trackers.snapshots())

        if saved and any(isinstance(each, File) and not each.resumed for each in (out, file)):
            save()  # or a crash would leave records in a file that no checkpoint accounts for

        loop = Loop(
            source,
            trackers,
            sink,
            rejects,
            totals,
            stopping,
            Schedule(plan.checkpoint_every, plan.checkpoint_interval),
            save=save if folder else None,
            holds_back=source.holds_back if isinstance(source, DecodedSource) else lambda: False,
            observers=observers,
            pace=Pace(plan.speed) if plan.speed else None,
            history=CatchingUp(plan.feed) if plan.feed else None,
            rehearses=plan.is_live,
            strict=plan.strict,
            drop_late=plan.drop_late,
        )
        loop.run()

    if not totals.ticks and not stopping.is_set():
        found = f"Skipped {skipped}." if (skipped := left_out(totals)) else "It is empty."
        raise AdapterError(
            f"{plan.source_name} holds no valid tick. {found} `tracker inspect` shows how it is read."
        )
    seconds = monotonic() - started
    log_summary(
        totals,
        keys=len(trackers),
        resumed_at=resumed_at,
        seconds=seconds,
        stopped=stopping.is_set(),
        warming_up=totals.ticks > resumed_at and not loop.answered,
        several=bool(reading.value_cols),
    )
