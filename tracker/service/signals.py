"""SIGTERM and Ctrl-C ask the run to stop after the batch in hand. So does SIGHUP, if a terminal is gone."""

from __future__ import annotations

import _thread
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that the first signal sets. A second signal ends the process at once."""
    stopping = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stopping
        return

    def stop(number: int, frame: FrameType | None) -> None:
        for each in _STOPS:
            signal.signal(each, signal.SIG_DFL)
        # From another thread, because the interrupted code may hold the event's own lock.
        _thread.start_new_thread(stopping.set, ())

    terminals = [descriptor for descriptor in range(3) if os.isatty(descriptor)]

    def hang_up(number: int, frame: FrameType | None) -> None:
        # Otherwise it is a log rotator's call to reopen the output, which the run does unasked.
        if not all(map(os.isatty, terminals)):
            stop(number, frame)

    before = {number: signal.signal(number, stop) for number in _STOPS}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        before[signal.SIGHUP] = signal.signal(signal.SIGHUP, hang_up)
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
