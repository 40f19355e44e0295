"""The view that `tracker run` shows in place of records when stdout is a terminal."""

from __future__ import annotations

import threading
import time
from typing import TextIO

from rich.console import Console
from rich.text import Text

from tracker.service.board.board import Board
from tracker.service.board.pulse import Pulse
from tracker.service.observer import Observer
from tracker.service.terminal.frames import Frames
from tracker.service.terminal.screen import Screen

FRAME_SECONDS = 0.2
LINES_FOR_LOGS = 3  # a frame that filled the window would push every warning out of sight


class TerminalView(Observer):
    """Draws from a thread of its own, so a slow or paused terminal does not hold up the feed."""

    def __init__(self, title: str, board: Board, pulse: Pulse, stream: TextIO) -> None:
        self._console = Console(file=stream)  # it knows NO_COLOR, and which colours the terminal has
        self._frames = Frames(title, board, pulse, unicode=self._console.encoding.startswith("utf"))
        self._screen = Screen(stream)
        self._closed = threading.Event()
        self._painter = threading.Thread(target=self._paint, name="terminal", daemon=True)
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._painter.start()

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        if self._painter.is_alive():
            self._painter.join()
        width, _ = self._room()
        self._screen.close(self._styled(self._frames.summary(width), width))

    def _room(self) -> tuple[int, int]:
        columns, lines = self._screen.size()
        # Terminals disagree on where the cursor is after the last column, so that one stays empty.
        return max(1, columns - 1), max(1, lines - (LINES_FOR_LOGS if lines >= 16 else 1))

    def _paint(self) -> None:
        pause = FRAME_SECONDS
        while not self._closed.wait(pause):
            started = time.thread_time()
            width, height = self._room()
            self._screen.show(self._styled(self._frames.live(width, height), width))
            pause = max(FRAME_SECONDS, 20 * (time.thread_time() - started))

    def _styled(self, lines: list[Text], width: int) -> list[str]:
        if not lines:
            return []
        for line in lines:
            line.truncate(width, overflow="crop")
        with self._console.capture() as capture:
            self._console.print(Text("\n").join(lines), soft_wrap=True)
        return capture.get().removesuffix("\n").split("\n")
