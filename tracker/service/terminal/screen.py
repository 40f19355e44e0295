"""A block of lines that is redrawn in place, below whatever else is written to the terminal."""

from __future__ import annotations

import os
import shutil
import sys
import threading
from contextlib import suppress
from typing import Any, TextIO

SAVE_CURSOR, RESTORE_CURSOR = "\x1b7", "\x1b8"
DOWN_OR_SCROLL = "\x1bD"
ERASE_RIGHT, ERASE_BELOW = "\x1b[K", "\x1b[J"
# Erasing in one go from the top left corner would make tmux copy the screen into its history.
ERASE_BLOCK = f"{ERASE_RIGHT}{SAVE_CURSOR}\x1b[B\r{ERASE_BELOW}{RESTORE_CURSOR}"


class Screen:
    """Between frames the cursor rests on the line above the block, and stays visible.

    So a log line or a typed tick lands above it, and a killed process leaves no mode to reset. rich.live
    gives neither, as it hides the cursor and counts lines back from the bottom.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._lock = threading.RLock()
        self._lines: list[str] = []
        self._size = self.size()
        self._stderr = sys.stderr
        self._above = _Above(self._stderr, self)
        if self._stderr is not None and self._stderr.isatty():
            sys.stderr = self._above

    def size(self) -> tuple[int, int]:
        """Columns and lines."""
        with suppress(OSError, ValueError):
            if all(size := os.get_terminal_size(self._stream.fileno())):
                return size.columns, size.lines
        return shutil.get_terminal_size()

    def show(self, lines: list[str]) -> None:
        """The lines must be narrower than the window, and fewer than it has."""
        with self._lock:
            size = self.size()
            if lines and (lines, size) != (self._lines, self._size):
                self._lines, self._size = lines, size
                self._draw()

    def write_above(self, stream: TextIO, text: str) -> int:
        with self._lock:
            if self._lines:
                self._write(ERASE_BLOCK)
            written = stream.write(text)
            stream.flush()
            if self._lines and self.size() == self._size:
                self._draw()
            return written

    def close(self, parting: list[str]) -> None:
        """Replace the block with lines that stay."""
        with self._lock:
            if sys.stderr is self._above:
                sys.stderr = self._stderr
            erase = "\r" + ERASE_BLOCK if self._lines else ""
            self._lines = []
            self._write(erase + "".join(line + "\n" for line in parting))

    def _draw(self) -> None:
        count = len(self._lines)
        make_room = DOWN_OR_SCROLL * count + f"\x1b[{count}A"
        block = "".join(f"{ERASE_RIGHT}\r\n{line}" for line in self._lines)
        self._write(make_room + SAVE_CURSOR + block + ERASE_BELOW + RESTORE_CURSOR)

    def _write(self, text: str) -> None:
        encoding = self._stream.encoding or "utf-8"
        with suppress(OSError, ValueError):  # a terminal that has gone must not stop the feed
            self._stream.write(text.encode(encoding, errors="replace").decode(encoding))
            self._stream.flush()


class _Above:
    """Stands in for stderr while the block is shown."""

    def __init__(self, stream: TextIO, screen: Screen) -> None:
        self._stream, self._screen = stream, screen

    def write(self, text: str) -> int:
        return self._screen.write_above(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
