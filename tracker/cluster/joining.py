"""Puts a worker together from the parts that `tracker run` uses, and runs it until it is told to stop."""

from __future__ import annotations

import tempfile
import time
import warnings
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from adapters.contracts import AdapterError, Reject, UsageFault
from adapters.decoding.options import MESSAGE_KEY, ReadOptions
from adapters.output.encoders import ENCODERS
from adapters.output.files import open_file
from adapters.queues import open_queue_sink
from adapters.queues.address import parse
from adapters.queues.loops import refuse_loop
from tracker.cluster.worker import Worker
from tracker.online.tracker import RegimeTracker
from tracker.service.rejects import Rejects
from tracker.service.signals import stop_on_signals
from tracker.service.summary import log_summary
from tracker.telling.alerts import record_words


def join(
    source_url: str,
    out_url: str,
    options: ReadOptions,
    arguments: dict[str, Any],
    *,
    record_format: str,
    emit: str,
    folder: str | None,
    rejects_path: str | None,
    live_keys: int,
) -> None:
    source, out = parse(source_url, "source"), parse(out_url, "sink")
    if "gaps" in source.options:
        raise UsageFault(f"{source}: a group has no option gaps. To skip one, move the group's offsets.")
    refuse_loop(source, out)
    try:
        with warnings.catch_warnings(record=True):  # its own dependencies warn of each other
            from tracker.cluster import quix
    except ModuleNotFoundError as error:
        raise AdapterError(
            f"`tracker cluster` needs the Python package {error.name}, which is not installed. Install the "
            'extra regime-tracker[cluster]: in the project\'s folder, run pip install ".[cluster]"'
        ) from error
    options = replace(options, key_col=options.key_col or MESSAGE_KEY)
    encoder = ENCODERS[record_format](RegimeTracker(**arguments).settings.dt, emit=emit, tell=record_words)
    began = time.monotonic()
    with stop_on_signals() as stopping, ExitStack() as stack:
        quix.check_reachable(source, stopping)
        sink = stack.enter_context(closing(open_queue_sink(out_url, stopping=stopping)))
        file = open_file(rejects_path, append=True, shared=True) if rejects_path else None
        rejects = stack.enter_context(closing(Rejects(file, explained=True)))

        def keep(refused: list[Reject]) -> None:
            rejects.follow_rotation()
            rejects.add(refused)

        worker = Worker(arguments, options, encoder, sink, keep, live_keys)
        folder = folder or stack.enter_context(tempfile.TemporaryDirectory(prefix="tracker-"))
        quix.run_worker(worker, source, quix.group_name(source, out), folder, stopping)
    log_summary(worker.totals, keys=0, resumed_at=0, seconds=time.monotonic() - began, stopped=True)
