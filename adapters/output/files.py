"""Files to write to. A position lets a resumed run go on just where it left off, even across a rotation."""

from __future__ import annotations

import logging
import os
import sys
import zlib
from contextlib import suppress
from typing import BinaryIO

from adapters.contracts import AdapterError, Position
from adapters.output.disk import sync_to_disk
from adapters.output.streams import Stream

log = logging.getLogger("adapters")

_TAIL_BYTES = 4096


class File(Stream):
    """A regular file. Its old content stays until `begin`, so a run that cannot start costs nothing."""

    def __init__(self, path: str, position: Position | None, *, append: bool, shared: bool) -> None:
        super().__init__(_open_locked(path, shared=shared), path)
        self._path, self._shared = os.path.abspath(path), shared
        self._end = 0  # of what is to be kept
        self._rotated = self._stranded = False
        self._appends = append
        self.resumed = False  # it is the file that the position speaks of
        if append:
            self._end = _size(self._file)
        elif position is not None:
            self._resume(position)

    @property
    def is_empty(self) -> bool:
        return not self._end

    def begin(self) -> bool:
        self._notice_truncation()
        if not self._begun:
            self._begun = True
            if not self._appends:
                with self._explained():
                    self._file.truncate(self._end)
            elif self._end and _read(self._file, self._end - 1, self._end) != b"\n":
                self.write(b"\n")  # a crash can leave half a line
        return not self._end

    def write(self, data: bytes | memoryview) -> None:
        super().write(data)
        self._end += len(data)

    def seems_rotated(self) -> bool:
        return self._rotated or not self._is_named()

    def follow_rotation(self) -> bool:
        self._notice_truncation()
        if not self._is_named():
            self._reopen()
        rotated, self._rotated = self._rotated, False
        return rotated

    def sync(self) -> Position:
        self._notice_truncation()
        with self._explained():
            sync_to_disk(self._file.fileno())
        inode = os.fstat(self._file.fileno()).st_ino
        return {"path": self._path, "bytes": self._end, "tail": _tail(self._file, self._end), "inode": inode}

    def _notice_truncation(self) -> None:
        if (size := _size(self._file)) < self._end:
            log.info("%s was truncated: going on at its new end.", self._name)
            self._end, self._rotated = size, True

    def _is_named(self) -> bool:
        try:
            return os.path.samestat(os.stat(self._name), os.fstat(self._file.fileno()))
        except OSError:
            return False

    def _reopen(self) -> None:
        try:
            new = _open_locked(self._name, shared=self._shared)
        except AdapterError as error:
            if not self._stranded:
                log.warning("%s Until then, writing goes on in the file that had that name.", error)
            self._stranded = True
            return
        old, self._file = self._file, new
        with old, self._explained():
            sync_to_disk(old.fileno())  # the next checkpoint takes its records as written
        self._end, self._appends, self._begun = _size(new), True, False
        self._rotated, self._stranded = True, False
        log.info("%s was moved away: going on in a new file of that name.", self._name)

    def _resume(self, position: Position) -> None:
        if self._was_written(position):
            self._end, self.resumed = int(position["bytes"]), True
        elif _size(self._file):
            self.close()
            raise AdapterError(self._refusal(position))
        else:
            log.warning("%s starts anew: what came before the checkpoint is not written again.", self._name)
            _cut_rotated(position)

    def _was_written(self, position: Position) -> bool:
        if position["bytes"]:
            return _holds(self._file, position)
        # Any file begins with no bytes, so only its name can tell. The folder may have been copied.
        return os.path.basename(position["path"]) == os.path.basename(self._path)

    def _refusal(self, position: Position) -> str:
        if not _same_name(position["path"], self._path):
            return (
                f"{self._name} is not the file that the last run wrote, and what it holds could not be "
                f"written again. Name {position['path']} or a new file, or move {self._name} away."
            )
        return (
            f"{self._name} no longer holds the {position['bytes']:,} bytes that the checkpoint says were "
            "written. Put the file back as it was or, if it was rotated, move it away to start a new one."
        )


def _same_name(one: str, other: str) -> bool:
    """Also if the folder has been moved, and the first path with it."""
    if not os.path.isdir(os.path.dirname(one)):
        return os.path.basename(one) == os.path.basename(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _cut_rotated(position: Position) -> None:
    """A file renamed around a crash may end in records that are about to be written again."""
    if not position["bytes"]:
        return  # an inode alone may have passed to an unrelated file
    with suppress(OSError, AdapterError), os.scandir(os.path.dirname(position["path"])) as entries:
        for entry in entries:
            if entry.inode() == position.get("inode") and entry.is_file():
                with _open_locked(entry.path, shared=False) as file:
                    if _size(file) > position["bytes"] and _holds(file, position):
                        file.truncate(position["bytes"])
                        log.info("%s is cut back to the checkpoint, so that no record repeats.", entry.name)


def _holds(file: BinaryIO, position: Position) -> bool:
    return _size(file) >= position["bytes"] and _tail(file, position["bytes"]) == position["tail"]


def _size(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def _tail(file: BinaryIO, end: int) -> int:
    return zlib.crc32(_read(file, max(0, end - _TAIL_BYTES), end))


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(end - start)


def _open_locked(path: str, *, shared: bool) -> BinaryIO:
    try:
        # Unbuffered, so that a size short of what was written can only mean a truncation.
        file = open(path, "a+b", buffering=0)  # noqa: SIM115
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise AdapterError(
            f"{path} is being written by another process, which holds its lock. "
            "Stop that process, or name another file."
        ) from None
    except (ImportError, OSError):
        pass  # a system without locks can still be written to
    return file


def _unwritable(path: str, error: OSError) -> AdapterError:
    return AdapterError(
        f"Cannot write to {path}: {error.strerror}. Name a file in a folder that exists and is writable."
    )


def open_file(
    path: str, position: Position | None = None, *, append: bool = False, shared: bool = False
) -> Stream:
    """Open `path`, or standard output for "-".

    With `append`, all that is there is kept, and with `shared` other processes may append too. Otherwise the
    file is cut back to `position`, which is right only when the input will be read again from there.
    """
    if path == "-":
        return Stream(sys.stdout.buffer, "standard output")
    if os.path.isfile(path) or not os.path.exists(path):
        return File(path, position, append=append, shared=shared)
    try:
        return Stream(open(path, "wb"), path)
    except OSError as error:
        raise _unwritable(path, error) from error
