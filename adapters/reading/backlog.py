"""Blocks of lines that have been read but not yet decoded."""

from __future__ import annotations

import time
from collections import deque

from adapters.reading.lines import Block, LineReader, Mark

HELD_BYTES = 1 << 25  # the most that is read ahead of the decoder


class Backlog:
    def __init__(self, lines: LineReader) -> None:
        self._lines = lines
        self.blocks: deque[Block] = deque()
        self.mark = Mark()  # just before the first block
        self.ended = False  # no more will be added

    @property
    def size(self) -> int:
        return sum(len(block.data) for block in self.blocks)

    def fetch(self, timeout: float) -> bool:
        """Hold one more block, if one comes in time."""
        block = None if self.ended else self._lines.read(timeout)
        self.ended = block is None
        last = self.blocks[-1].end if self.blocks else self.mark
        if block is None or (not block.data and block.end == last):
            return False
        self.blocks.append(block)
        return True

    def fetch_within(self, pause: float, deadline: float) -> bool:
        if self.size > HELD_BYTES:
            return False
        until = min(time.monotonic() + pause, deadline)
        while not self.fetch(max(0.0, until - time.monotonic())):
            if self.ended or time.monotonic() >= until:
                return False
            time.sleep(0.001)
        return True

    def first_lines(self, count: int) -> list[bytes]:
        lines: list[bytes] = []
        for block in self.blocks:
            lines += block.data.split(b"\n", count)[:-1]
            if len(lines) >= count:
                break
        return lines[:count]

    def drop_first(self) -> None:
        self.mark = self.blocks.popleft().end
