"""Tails a growing file through rotation."""

from __future__ import annotations

import logging
import os
import re
import time
from pathlib import Path

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, empty_batch
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.reading.channels import FileChannel, open_path
from adapters.reading.stream import Replaced, TextStream

log = logging.getLogger("adapters")

POLL_SECONDS = 0.02
_WITNESS = 256  # bytes kept from just before the read offset, to notice a file that was written anew


class Follower:
    """Finishes a file that was renamed or copied away, then any rotated after it, then the new one."""

    live = True

    def __init__(self, path: str, options: ReadOptions, position: Position | None = None) -> None:
        self.name, self._path, self._options = path, Path(path), options
        self._witness = b""
        self._channel = self._open(self._renamed(position) or self._path)
        try:
            self._stream = TextStream(self._channel, path, options, position)
        except Replaced:
            self._channel.close()
            if position is None or not self._find_rotated(position):
                raise
        self._keep_witness()

    @property
    def layout(self) -> Layout | None:
        return self._stream.layout

    @property
    def packing(self) -> list[str]:
        return self._stream.packing

    def position(self) -> Position:
        return self._stream.position() | {"inode": os.fstat(self._channel.file.fileno()).st_ino}

    def progress(self) -> tuple[int, int] | None:
        return None

    def read(self, timeout: float) -> Batch:
        deadline = time.monotonic() + timeout
        while True:
            if self._channel.growing and self._was_rewritten():
                self._recover()
            batch = self._stream.read(0)
            self._keep_witness()
            if batch is None:
                if self._next_file():
                    continue
                batch = empty_batch()
            elif len(batch) or batch.rejects or batch.missing or batch.filtered or batch.waiting:
                return batch
            elif self._channel.growing and self._has_successor():
                self._channel.growing = False
                continue
            left = deadline - time.monotonic()
            if left <= 0:
                return batch
            if not self._channel.ready():
                time.sleep(min(POLL_SECONDS, left))

    def _open(self, path: Path) -> FileChannel:
        channel = open_path(str(path))
        if not isinstance(channel, FileChannel):
            channel.close()
            raise AdapterError(f"--follow needs a regular file, and {path} is not one.")
        channel.growing = path == self._path
        return channel

    def _before_offset(self) -> bytes:
        channel = self._channel
        channel.file.seek(max(0, channel.offset - _WITNESS))
        return channel.file.read(min(_WITNESS, channel.offset))

    def _keep_witness(self) -> None:
        # A shorter read means that the file was cut just now, which the next look must still notice.
        if len(seen := self._before_offset()) == min(_WITNESS, self._channel.offset):
            self._witness = seen
        elif not self._witness:
            self._witness = b"\0"

    def _was_rewritten(self) -> bool:
        return self._before_offset() != self._witness

    def _has_successor(self) -> bool:
        """A writer may go on with the renamed file until it has begun the new one."""
        try:
            new = self._path.stat()
        except OSError:
            return False
        return new.st_size > 0 and not os.path.samestat(new, os.fstat(self._channel.file.fileno()))

    def _recover(self) -> None:
        """The file was cut in place. A copy of it may hold lines that we had not reached."""
        old, position = self._stream, self._stream.position()
        if not (position["mark"]["offset"] and self._find_rotated(position)):
            log.warning("%s was truncated: reading it again from the start.", self.name)
            self._switch(self._path)
        old.close()

    def _siblings(self) -> list[Path]:
        """Files named as rotations of ours, such as ticks.csv.1 or ticks-2024-05-06.csv.gz, oldest first."""
        found = []
        for path in self._path.parent.iterdir():
            try:
                if _is_rotation(path.name, self._path) and path.is_file():
                    found.append((path.stat().st_mtime_ns, path))
            except OSError:
                continue  # rotated away just now
        return [path for _, path in sorted(found)]

    def _renamed(self, position: Position | None) -> Path | None:
        """Content alone cannot tell the file when no more than its header had been read."""
        if not position or not self._path.parent.is_dir():
            return None
        return next((path for path in self._siblings() if path.stat().st_ino == position.get("inode")), None)

    def _find_rotated(self, position: Position) -> bool:
        for path in reversed(self._siblings()):
            channel = None
            try:
                channel = self._open(path)
                self._stream = TextStream(channel, self.name, self._options, position)
            except AdapterError:
                if channel:
                    channel.close()
                continue
            self._channel = channel
            log.info("%s was rotated: finishing %s first.", self.name, path.name)
            return True
        return False

    def _next_file(self) -> bool:
        finished = os.fstat(self._channel.file.fileno())
        try:
            later = [path for path in self._siblings() if self._comes_after(path, finished)]
            path = later[0] if later else self._path
            path.stat()
        except OSError:
            return False
        old = self._stream
        self._switch(path)
        old.close()
        log.info("%s was rotated: going on with %s.", self.name, path.name)
        return True

    def _comes_after(self, path: Path, finished: os.stat_result) -> bool:
        """Only names that extend ours count: ticks-2.csv may well be another feed."""
        other = path.stat()
        if not path.name.startswith(self._path.name) or other.st_mtime_ns <= finished.st_mtime_ns:
            return False
        return not self._is_copy(path)

    def _is_copy(self, path: Path) -> bool:
        """Whether this is the file just finished, compressed or copied since."""
        position = self._stream.position()
        channel = self._open(path)
        try:
            TextStream(channel, self.name, self._options, position)
        except AdapterError:
            return False
        finally:
            channel.close()
        return bool(position["mark"]["offset"])

    def _switch(self, path: Path) -> None:
        earlier = self._stream.layout
        self._channel, self._witness = self._open(path), b""
        self._stream = TextStream(self._channel, self.name, self._options, earlier=earlier)

    def close(self) -> None:
        self._stream.close()


def _is_rotation(name: str, path: Path) -> bool:
    number = r"[-._]\d[-_.\dT]*"
    stem, suffix = re.escape(path.stem), re.escape(path.suffix)
    return bool(re.fullmatch(rf"{stem}(?:{suffix}(?:{number}|\.old)|{number}{suffix})(?:\.gz)?", name))
