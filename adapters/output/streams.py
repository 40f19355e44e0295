"""Output that cannot be taken back, and what all output shares."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from adapters.contracts import AdapterError, Position


class Stream:
    """Standard output, a pipe or a device: what is written cannot be taken back."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file = file
        self._name = name
        self._begun = False

    def begin(self) -> bool:
        """Call before each batch. True if nothing stands before it, so that a header is due."""
        if self._begun:
            return False
        self._begun = True
        try:
            status = os.fstat(self._file.fileno())
        except (OSError, ValueError):
            return True
        return not (stat.S_ISREG(status.st_mode) and status.st_size)

    def write(self, data: bytes | memoryview) -> None:
        with self._explained():
            rest = memoryview(data)
            while rest:  # an unbuffered file takes only a part when a signal arrives
                rest = rest[self._file.write(rest) or 0 :]

    def flush(self) -> None:
        with self._explained():
            self._file.flush()

    def seems_rotated(self) -> bool:
        """Whether `follow_rotation` has anything to do. It may be asked while another thread writes."""
        return False

    def follow_rotation(self) -> bool:
        """True if the output now goes on in a new or emptied file, which calls for a checkpoint."""
        return False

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
