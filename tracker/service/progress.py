"""A progress bar on stderr, for files that take long enough to need one."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

from tracker.service.observer import Observer, Totals

if TYPE_CHECKING:
    from rich.progress import Progress

    from adapters.contracts import Ticks
    from tracker.online.results import States

_FIRST_AFTER_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


class ProgressBar(Observer):
    def __init__(self, progress: Callable[[], tuple[int, int] | None]) -> None:
        self._progress = progress
        self._bar: Progress | None = None
        self._next_draw: float | None = None

    def tracked(self, ticks: Ticks, states: States, totals: Totals) -> None:
        now = monotonic()
        if self._next_draw is None:
            self._next_draw = now + _FIRST_AFTER_SECONDS
        if now < self._next_draw or (progress := self._progress()) is None:
            return
        self._next_draw = now + _REDRAW_SECONDS
        if self._bar is None:
            self._bar = _start_bar()
        done, total = progress
        label = f"{totals.ticks:,} ticks"
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=label, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _start_bar() -> Progress:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
    bar.add_task("")
    bar.start()
    return bar
