"""Files and pipes to write to. A file's position lets a resumed run go on just where it left off."""

from __future__ import annotations

import logging
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from adapters.contracts import AdapterError, Position

log = logging.getLogger("adapters")

_TAIL_BYTES = 4096
_SEARCH_BYTES = 1 << 16


class Stream:
    """Standard output, a pipe or a device: what is written cannot be taken back."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file = file
        self._name = name

    def begin(self) -> bool:
        """Get ready for the first write. True if nothing stands before it, so that a header is due."""
        try:
            status = os.fstat(self._file.fileno())
        except (OSError, ValueError):
            return True
        return not (stat.S_ISREG(status.st_mode) and status.st_size)

    def write(self, data: bytes) -> None:
        with self._explained():
            rest = memoryview(data)
            while rest:  # an unbuffered file takes only a part when a signal arrives
                rest = rest[self._file.write(rest) or 0 :]

    def flush(self) -> None:
        with self._explained():
            self._file.flush()

    def sync(self) -> Position | None:
        """Make all that was written durable, and say where the output stands."""
        self.flush()
        return None

    def close(self) -> None:
        if self._file is not getattr(sys.stdout, "buffer", None):
            with suppress(OSError):  # a failed write has been reported already
                self._file.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise AdapterError(
                f"Cannot write to {self._name}: {error.strerror or error}. Make room, or write elsewhere, "
                "and run again; with --state the run goes on from its last checkpoint."
            ) from error


class File(Stream):
    """A regular file. Its old content stays until `begin`, so a run that cannot start costs nothing."""

    def __init__(self, path: str, position: Position | None, *, append: bool) -> None:
        super().__init__(open(path, "a+b"), path)  # noqa: SIM115
        self._path = os.path.abspath(path)
        self._begun = False
        self._keep = 0
        if append:
            self._keep = self._end_of_last_line()
        elif position is not None:
            self._keep = self._resume_point(position)

    @property
    def continues(self) -> bool:
        """True when new lines will follow old ones."""
        return self._keep > 0

    def begin(self) -> bool:
        if not self._begun:
            with self._explained():
                self._file.truncate(self._keep)
            self._begun = True
        return not self.continues

    def sync(self) -> Position:
        with self._explained():
            self._file.flush()
            os.fsync(self._file.fileno())
        size = self._size() if self._begun else self._keep
        return {"path": self._path, "bytes": size, "tail": self._tail_checksum(size)}

    def _resume_point(self, position: Position) -> int:
        size, wanted = self._size(), int(position["bytes"])
        if size >= wanted and self._tail_checksum(wanted) == position["tail"]:
            return wanted
        if size and position["path"] == self._path:
            self.close()
            raise AdapterError(
                f"{self._name} no longer holds the {wanted:,} bytes that the checkpoint says were written. "
                "Put the file back as it was, or move it away to start a new one."
            )
        log.warning("%s starts anew: what came before the checkpoint is not written again.", self._name)
        return 0

    def _end_of_last_line(self) -> int:
        """A crash can leave half a line at the end."""
        end = self._size()
        while end:
            start = max(0, end - _SEARCH_BYTES)
            newline = self._read(start, end).rfind(b"\n")
            if newline >= 0:
                return start + newline + 1
            end = start
        return 0

    def _size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def _tail_checksum(self, end: int) -> int:
        return zlib.crc32(self._read(max(0, end - _TAIL_BYTES), end))

    def _read(self, start: int, end: int) -> bytes:
        with open(self._file.fileno(), "rb", buffering=0, closefd=False) as file:
            file.seek(start)
            return file.read(end - start)


def open_file(path: str, position: Position | None = None, *, append: bool = False) -> Stream:
    """Open `path`, or standard output for "-".

    With `append`, whole lines already there are kept. Otherwise the file is cut back to `position`, which is
    right only when the input will be read again from the same checkpoint.
    """
    if path == "-":
        return Stream(sys.stdout.buffer, "standard output")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            return Stream(open(path, "wb"), path)
        return File(path, position, append=append)
    except OSError as error:
        raise AdapterError(
            f"Cannot write to {path}: {error.strerror}. Name a file in a folder that exists and is writable."
        ) from error
