"""Raw bytes from a file or a pipe, without waiting longer than asked."""

from __future__ import annotations

import io
import os
import select
import stat
import sys
from contextlib import suppress
from typing import BinaryIO, Protocol

from adapters.contracts import AdapterError

_BULK = 32 * 1024  # a read this large means that the writer is ahead of us
_BULK_WAIT = 0.002


class Channel(Protocol):
    def read(self, size: int, timeout: float) -> bytes | None:
        """Up to `size` bytes; none if nothing came in time; None at the end."""

    def ready(self) -> bool:
        """True if a read would not wait."""

    def close(self) -> None: ...


class FileChannel:
    """A regular file. While `growing` is set, its end is only a pause."""

    def __init__(self, file: BinaryIO, name: str, *, growing: bool = False) -> None:
        self.file = file
        self.name = name
        self.growing = growing
        self.start = self.offset = file.tell()

    def read(self, size: int, timeout: float) -> bytes | None:
        try:
            self.file.seek(self.offset)
            data = self.file.read(size)
        except OSError as error:
            raise AdapterError(f"Cannot read {self.name}: {error.strerror}.") from error
        self.offset += len(data)
        return data if data or self.growing else None

    def ready(self) -> bool:
        return self.offset < self.size()

    def size(self) -> int:
        return self.file.seek(0, os.SEEK_END)

    def head(self, size: int) -> bytes:
        self.file.seek(self.start)
        return self.file.read(size)

    def twin(self) -> FileChannel:
        """Another reader of the same open file, from its start. It needs no closing."""
        self.file.seek(self.start)
        return FileChannel(self.file, self.name)

    def close(self) -> None:
        self.file.close()


class PipeChannel:
    """A pipe, a socket or a terminal."""

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor = descriptor
        self._name = name
        self._ended = False
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # not a pipe, or over the user's quota: only slower
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)

    def read(self, size: int, timeout: float) -> bytes | None:
        parts: list[bytes] = []
        while size > 0 and not self._ended and self._wait(timeout):
            try:
                part = os.read(self._descriptor, min(size, 1 << 20))
            except BlockingIOError:
                break
            except OSError as error:
                raise AdapterError(f"Cannot read {self._name}: {error.strerror}.") from error
            self._ended = not part
            parts.append(part)
            size -= len(part)
            if sys.platform == "win32":
                break
            timeout = _BULK_WAIT if len(part) >= _BULK else 0
        return b"".join(parts) or (None if self._ended else b"")

    def ready(self) -> bool:
        return sys.platform != "win32" and self._wait(0)

    def _wait(self, timeout: float) -> bool:
        # Windows cannot select on a pipe, so there a read blocks.
        return sys.platform == "win32" or bool(select.select([self._descriptor], [], [], max(timeout, 0))[0])

    def close(self) -> None:
        with suppress(OSError):
            os.close(self._descriptor)
        self._descriptor = -1


def open_path(path: str) -> FileChannel | PipeChannel:
    try:
        # Without O_NONBLOCK, opening a named pipe would wait for its writer where no signal is heeded.
        flags = os.O_RDONLY | getattr(os, "O_BINARY", 0) | (os.O_NONBLOCK if sys.platform == "linux" else 0)
        return _channel(os.open(path, flags), path)
    except FileNotFoundError:
        raise AdapterError(f"{path} does not exist. Give a file, or - for stdin.") from None
    except OSError as error:
        raise AdapterError(f"Cannot open {path}: {error.strerror}.") from None


def open_stdin() -> FileChannel | PipeChannel:
    if sys.stdin is None:
        raise AdapterError("Standard input is closed. Give a file to read.")
    try:
        descriptor = sys.stdin.fileno()
    except io.UnsupportedOperation:  # replaced by an object in memory
        return FileChannel(io.BytesIO(sys.stdin.buffer.read()), "stdin")
    return _channel(os.dup(descriptor), "stdin")


def _channel(descriptor: int, name: str) -> FileChannel | PipeChannel:
    mode = os.fstat(descriptor).st_mode
    if stat.S_ISDIR(mode):
        os.close(descriptor)
        raise AdapterError(f"{name} is a folder. Give a file in it.")
    if stat.S_ISREG(mode):
        return FileChannel(os.fdopen(descriptor, "rb", buffering=0), name)
    return PipeChannel(descriptor, name)
