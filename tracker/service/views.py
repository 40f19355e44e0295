"""Puts together the observers that a run asked for, importing no others."""

from __future__ import annotations

import sys

from tracker.service.board.pulse import Pulse
from tracker.service.messages.audience import Audience
from tracker.service.observer import Observer


def open_watchers(
    *,
    title: str,
    terminal_view: bool = False,
    serve: tuple[str, int] | None = None,
    stale_after: float | None = None,
    audience: Audience | None = None,
    dt: float = 1.0,
    value_name: str | None = None,
    transform: str | None = None,
    seasonal: bool = False,
    taught: bool = False,
) -> list[Observer]:
    """Observers in the order to call them in. If one cannot start, none is left running."""
    pulse = Pulse(stale_after)
    observers: list[Observer] = [pulse]
    try:
        outboxes = {}
        if serve is not None or terminal_view or audience is not None:
            from tracker.service.board.board import Board
            from tracker.service.board.subject import Subject

            observers.append(board := Board(Subject(value_name, transform, seasonal, taught=taught)))
        if audience is not None:
            from tracker.service.messages.notices import Notices

            observers.append(notices := Notices(title, board, audience, dt))
            outboxes = notices.outboxes
        if serve is not None:
            from tracker.service.page.server import Server, Site

            observers.append(Server(*serve, Site(title, board, pulse, outboxes)))
        if terminal_view:
            from tracker.service.terminal.view import TerminalView

            observers.append(TerminalView(title, board, pulse, sys.stdout))
    except BaseException:
        for observer in observers:
            observer.close()
        raise
    return observers
