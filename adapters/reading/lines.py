"""Cuts a stream into blocks of whole lines, in bounded memory, and knows exactly where each block ends."""

from __future__ import annotations

import time
import zlib
from dataclasses import dataclass

import numpy as np

from adapters.contracts import AdapterError
from adapters.decoding.formats.contract import Unfolded
from adapters.decoding.options import ReadOptions
from adapters.decoding.text import LINE_LIMIT, TOO_LONG
from adapters.reading.channels import Channel
from adapters.reading.documents import Unfold
from adapters.reading.unpacking import Gunzip, Transcode

FIRST_READ = 1 << 16  # small, so that the first record comes soon
LARGEST_READ = 1 << 21
MOST_LINES = 1 << 17  # a block of very short lines must not become millions of objects
_ENDLESS = 64 * LINE_LIMIT


@dataclass(frozen=True, slots=True)
class Mark:
    """A point in the unpacked stream."""

    offset: int = 0
    checksum: int = 0  # CRC-32 of all before it
    lines: int = 0
    after_return: bool = False  # a line feed next is the second half of a line end
    in_long_line: bool = False  # the rest of this line is to be dropped


@dataclass(frozen=True, slots=True)
class Block:
    data: bytes  # lines that each end in one line feed; a line over the limit is cut just past it
    first_line: int
    end: Mark
    unterminated: bool = False  # the last line of the input, which had no line end. `end` is its start.

    def lines(self) -> list[bytes]:
        return self.data.split(b"\n")[:-1]


class LineReader:
    def __init__(self, channel: Channel, name: str, options: ReadOptions, *, whole: bool = False) -> None:
        """With `whole`, a document is read as the lines that it unfolds into."""
        self.name = name
        self._gunzip = Gunzip(channel, name)
        self._transcode = Transcode(self._gunzip, name, options.encoding)
        self._text = Unfold(self._transcode, name, options, whole=whole)
        self._mark = Mark()
        self._rest = b""  # read, but after the mark
        self._has_line = False  # in the rest
        self._dropped = 0
        self._size, self._largest = FIRST_READ, max(LARGEST_READ // (1 + options.other_files), FIRST_READ)

    @property
    def packing(self) -> list[str]:
        """What was undone on the way."""
        encoding = self._transcode.encoding.upper()
        return ["gzip"] * self._gunzip.compressed + [encoding] * (encoding != "UTF-8")

    @property
    def document(self) -> Unfolded | None:
        """The document that the lines come from, if they do."""
        return self._text.document

    def skip_to(self, mark: Mark) -> bool:
        """Read up to a mark made earlier. False if the bytes before it are no longer the same."""
        left, checksum = mark.offset, 0
        while left:
            data = self._text.read(self._largest, 0)
            if data is None or not (data or self._text.ready()):
                return False
            checksum = zlib.crc32(data[:left], checksum)
            self._rest, left = data[left:], max(0, left - len(data))
        self._mark, self._has_line = mark, True
        return checksum == mark.checksum

    def ready(self) -> bool:
        return self._has_line or self._text.ready()

    def read(self, timeout: float) -> Block | None:
        """A block, which is empty if no line was completed in time; None at the end."""
        deadline = time.monotonic() + timeout
        while True:
            if self._has_line and (block := self._cut()):
                return block
            data = self._text.read(self._size, deadline - time.monotonic())
            if data is None:
                return self._last_line()
            if len(data) >= self._size // 2:
                self._size = self._largest
            self._rest += data
            self._has_line = b"\n" in data or b"\r" in data or len(self._rest) > LINE_LIMIT
            # A growing file returns at once when it has nothing: its follower does the waiting.
            if not self._has_line and not self._text.ready():
                return Block(b"", self._mark.lines + 1, self._mark)

    def _cut(self) -> Block | None:
        rest, mark = self._rest, self._mark
        end = max(rest.rfind(b"\n"), rest.rfind(b"\r")) + 1
        self._has_line = False
        if not end:
            return self._cut_long_line() if len(rest) > LINE_LIMIT else None
        while True:
            raw = rest[:end]
            data = raw[1:] if mark.after_return and raw[0] == 10 else raw
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            count = _count_lines(data)
            half = max(rest.rfind(b"\n", 0, end // 2), rest.rfind(b"\r", 0, end // 2)) + 1
            if count <= MOST_LINES or count == len(data) or not half:
                break
            end, self._has_line = half, True
        if mark.in_long_line:
            data, count, self._dropped = data[data.index(b"\n") + 1 :], count - 1, 0
        self._rest = rest[end:]
        self._mark = Mark(
            mark.offset + end, zlib.crc32(raw, mark.checksum), mark.lines + count, raw[-1] == 13
        )
        return Block(data, mark.lines + 1, self._mark)

    def _cut_long_line(self) -> Block:
        rest, mark, self._rest = self._rest, self._mark, b""
        self._dropped += len(rest)
        is_new = not mark.in_long_line
        if self._dropped > _ENDLESS:
            raise AdapterError(
                f"Line {mark.lines} of {self.name} is {TOO_LONG}, and has not ended after 64 MiB. "
                "The input needs one row or message a line."
            )
        checksum = zlib.crc32(rest, mark.checksum)
        self._mark = Mark(mark.offset + len(rest), checksum, mark.lines + is_new, in_long_line=True)
        return Block(rest[: LINE_LIMIT + 1] + b"\n" if is_new else b"", mark.lines + 1, self._mark)

    def _last_line(self) -> Block | None:
        rest, self._rest = self._rest, b""
        if not rest or self._mark.in_long_line:
            return None
        return Block(rest + b"\n", self._mark.lines + 1, self._mark, unterminated=True)

    def close(self) -> None:
        self._text.close()


def _count_lines(data: bytes) -> int:
    if len(data) < FIRST_READ:
        return data.count(b"\n")
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))  # several times quicker
