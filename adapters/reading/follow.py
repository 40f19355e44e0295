"""Tails a growing file through rotation."""

from __future__ import annotations

import logging
import os
import time
from pathlib import Path

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, empty_batch
from adapters.decoding.faults import NothingSelected
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.headers import is_header
from adapters.decoding.text import to_text
from adapters.reading.channels import FileChannel, open_path
from adapters.reading.lines import LineReader
from adapters.reading.rotations import has_later_date, rotations, same_scheme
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
        self._warned_of: set[str] = set()
        renamed = self._renamed(position)
        # Between a rotation's rename and the new file there is only the old one.
        if not (position and not renamed and not self._path.exists() and self._find_rotated(position)):
            self._start(renamed or self._path, position)
        self._keep_witness()

    def _start(self, path: Path, position: Position | None) -> None:
        self._channel = self._open(path)
        try:
            self._stream = TextStream(self._channel, self.name, self._options, position, followed=True)
        except Replaced:
            self._channel.close()
            if position is None or not self._find_rotated(position):
                raise
        else:
            if path != self._path:  # its writer may not have moved on yet
                self._channel.growing = not (self._has_successor() or self._later_files()[0])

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
            batch = self._read_stream()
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

    def _read_stream(self) -> Batch | None:
        try:
            return self._stream.read(0)
        except AdapterError as error:
            # A file that ends without a row is a fault only when no other follows it.
            if self._stream.ended and (isinstance(error, NothingSelected) or self._is_only_a_header()):
                return None
            raise

    def _is_only_a_header(self) -> bool:
        reader = LineReader(self._channel.twin(), self.name, self._options)
        while (block := reader.read(0)) is not None:
            texts = (to_text(line).lstrip("\ufeff") for line in block.lines())
            if any(text.strip() and not is_header(text, self._options) for text in texts):
                return False
        return True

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

    def _renamed(self, position: Position | None) -> Path | None:
        """Content alone cannot tell the file when no more than its header had been read."""
        inode = position and position.get("inode")
        return next((path for path in rotations(self._path) if path.stat().st_ino == inode), None)

    def _find_rotated(self, position: Position) -> bool:
        for path in reversed(rotations(self._path)):
            channel = None
            try:
                channel = self._open(path)
                self._stream = TextStream(channel, self.name, self._options, position, followed=True)
            except AdapterError:
                if channel:
                    channel.close()
                continue
            self._channel = channel
            log.info("%s was rotated: finishing %s first.", self.name, path.name)
            return True
        return False

    def _next_file(self) -> bool:
        try:
            later, doubtful = self._later_files()
            path = later[0] if later else self._path
            path.stat()
        except OSError:
            return False
        for name in sorted({other.name for other in doubtful} - self._warned_of):
            self._warned_of.add(name)
            log.warning(
                "%s is not read: it may be a rotation of %s, or another feed. If it is a rotation, its ticks "
                "are missing from this run.",
                name,
                self.name,
            )
        old = self._stream
        self._switch(path)
        old.close()
        log.info("%s was rotated: going on with %s.", self.name, path.name)
        return True

    def _later_files(self) -> tuple[list[Path], list[Path]]:
        """Rotations newer than the open file: those that are surely ours, and those that may not be.

        ticks-2.csv may well be another feed, unless our own file was given a name of that kind.
        """
        finished = os.fstat(self._channel.file.fileno())
        others = {path: path.stat() for path in rotations(self._path)}
        renamed = (path.name for path, status in others.items() if os.path.samestat(status, finished))
        own_name = next(renamed, Path(self._channel.name).name)
        later = []
        for path, status in others.items():
            age = status.st_mtime_ns - finished.st_mtime_ns
            if age > 0 or (age == 0 and has_later_date(path.name, own_name)):
                later.append(path)
        later = [path for path in later if not self._is_copy(path)]
        sure = [p for p in later if p.name.startswith(self._path.name) or same_scheme(p.name, own_name)]
        return sure, [path for path in later if path not in sure]

    def _is_copy(self, path: Path) -> bool:
        """Whether this is the file just finished, compressed or copied since."""
        position = self._stream.position()
        channel = self._open(path)
        try:
            TextStream(channel, self.name, self._options, position, followed=True)
        except AdapterError:
            return False
        finally:
            channel.close()
        return bool(position["mark"]["offset"])

    def _switch(self, path: Path) -> None:
        earlier = self._stream.layout
        self._channel, self._witness = self._open(path), b""
        self._stream = TextStream(self._channel, self.name, self._options, earlier=earlier, followed=True)

    def close(self) -> None:
        self._stream.close()
