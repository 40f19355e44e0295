"""The state folder: checkpoints that are atomic, versioned and checksummed.

A checkpoint file is the line `regime-tracker checkpoint`, a run of frames, and the CRC-32 of all before it.
A frame is a length and that many bytes; the length and the CRC are four bytes, little-endian. The first frame
is a JSON header with the format's version. Each tracker then has two: its key as JSON, and its snapshot.
"""

from __future__ import annotations

import errno
import json
import logging
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from adapters.contracts import AdapterError
from adapters.output.disk import sync_to_disk

log = logging.getLogger("tracker")

VERSION = 1
LEVEL_ONLY = {"detect": ["level"]}  # what a state that was begun before --detect goes on with

_MAGIC = b"regime-tracker checkpoint\n"
_CURRENT, _PREVIOUS = "checkpoint", "checkpoint.previous"
_UNFINISHED, _DAMAGED = "checkpoint.new", "checkpoint.damaged"


class StateError(AdapterError):
    """The state folder cannot be used as asked. What it holds is left as it was."""


@dataclass(frozen=True)
class Checkpoint:
    """A file whose checksum holds."""

    path: Path
    header: dict[str, Any]

    def snapshots(self) -> Iterator[tuple[str | None, bytes]]:
        with self.path.open("rb") as file:
            frames = _frames(file)
            next(frames)
            for key in frames:
                yield json.loads(key), next(frames)


class StateFolder:
    """Held by one process at a time. The system frees the lock however that process ends."""

    def __init__(self, folder: str | Path) -> None:
        self.path = Path(folder)
        self._lock = _lock(self.path)
        self._current_is_damaged = False

    def load(self) -> Checkpoint | None:
        """The newest sound checkpoint; None only if the folder never held one."""
        checkpoint = _newest(self.path)
        if checkpoint is not None and checkpoint.path.name == _UNFINISHED:
            return Checkpoint(checkpoint.path.replace(self.path / _CURRENT), checkpoint.header)
        self._current_is_damaged = checkpoint is not None and checkpoint.path.name == _PREVIOUS
        return checkpoint

    def save(self, header: dict[str, Any], snapshots: Iterable[tuple[str | None, bytes]]) -> None:
        unfinished, current = self.path / _UNFINISHED, self.path / _CURRENT
        saved = datetime.now(UTC).isoformat(timespec="seconds")
        try:
            try:
                _write(unfinished, {"version": VERSION, "saved": saved, **header}, snapshots)
            except BaseException:
                with suppress(OSError):
                    unfinished.unlink()
                raise
            with suppress(FileNotFoundError):
                current.replace(self.path / (_DAMAGED if self._current_is_damaged else _PREVIOUS))
            unfinished.replace(current)
            _sync_folder(self.path)
        except OSError as error:
            raise StateError(f"Cannot write a checkpoint in {self.path}: {self._explain(error)}") from error
        self._current_is_damaged = False

    def _explain(self, error: OSError) -> str:
        if isinstance(error, FileNotFoundError):
            return (
                "the folder was removed or renamed during the run. Put it back to go on from its last "
                "checkpoint. Without it the next run starts afresh, and replaces the --out file."
            )
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "make room" if full else "make the folder writable"
        return f"{error.strerror}. The last one is intact: {remedy}, and run again to go on from it."

    def close(self) -> None:
        self._lock.close()


def describe(folder: str | Path) -> dict[str, Any]:
    """What a state folder holds, as JSON-safe values. It takes no lock, so a run may be using the folder."""
    checkpoint = _newest(Path(folder))
    if checkpoint is None:
        raise StateError(f"{folder} holds no checkpoint. Name a folder that `tracker run --state` wrote.")
    shown = ("version", "saved", "input", "keys", "totals", "settings", "position")
    about_file = {"checkpoint": str(checkpoint.path), "bytes": checkpoint.path.stat().st_size}
    header = checkpoint.header | {"settings": LEVEL_ONLY | checkpoint.header["settings"]}
    return about_file | {name: header.get(name) for name in shown}


def _newest(folder: Path) -> Checkpoint | None:
    current, previous = folder / _CURRENT, folder / _PREVIOUS
    # A crash between the two renames of a save leaves the newest checkpoint under its working name.
    checkpoint = _read(current if current.exists() else folder / _UNFINISHED)
    if checkpoint is not None or not (current.exists() or previous.exists()):
        return checkpoint
    fault = f"{current} is {'damaged' if current.exists() else 'missing'}"
    checkpoint = _read(previous)
    if checkpoint is None:
        raise StateError(
            f"{fault}, and there is no sound checkpoint before it. "
            f"Restore {folder} from a backup, or remove it to start afresh."
        )
    log.warning("%s. Falling back to the previous checkpoint, saved %s.", fault, checkpoint.header["saved"])
    return checkpoint


def _read(path: Path) -> Checkpoint | None:
    """None if the file is missing or damaged."""
    try:
        with path.open("rb") as file:
            if not _checksum_holds(file):
                return None
            header = json.loads(next(_frames(file)))
    except FileNotFoundError:
        return None
    if header["version"] != VERSION:
        raise StateError(
            f"{path} has format version {header['version']}, and this release reads version {VERSION}. "
            "Upgrade regime-tracker, or name another --state folder."
        )
    return Checkpoint(path, header)


def _checksum_holds(file: BinaryIO) -> bool:
    left = os.fstat(file.fileno()).st_size - len(_MAGIC) - 4
    if left <= 0 or file.read(len(_MAGIC)) != _MAGIC:
        return False
    checksum = zlib.crc32(_MAGIC)
    while chunk := file.read(min(left, 1 << 20)):
        checksum = zlib.crc32(chunk, checksum)
        left -= len(chunk)
    return file.read() == checksum.to_bytes(4, "little")


def _frames(file: BinaryIO) -> Iterator[bytes]:
    end = os.fstat(file.fileno()).st_size - 4
    file.seek(len(_MAGIC))
    while file.tell() < end:
        yield file.read(int.from_bytes(file.read(4), "little"))


def _write(path: Path, header: dict[str, Any], snapshots: Iterable[tuple[str | None, bytes]]) -> None:
    def chunks() -> Iterator[bytes]:
        yield _MAGIC
        yield from framed(json.dumps(header).encode())
        for key, snapshot in snapshots:
            yield from framed(json.dumps(key).encode())
            yield from framed(snapshot)

    def framed(data: bytes) -> tuple[bytes, bytes]:
        return len(data).to_bytes(4, "little"), data

    checksum = 0
    with path.open("wb") as file:
        for chunk in chunks():
            file.write(chunk)
            checksum = zlib.crc32(chunk, checksum)
        file.write(checksum.to_bytes(4, "little"))
        file.flush()
        sync_to_disk(file.fileno())


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        sync_to_disk(descriptor)
    finally:
        os.close(descriptor)


def _lock(folder: Path) -> BinaryIO:
    try:
        import fcntl
    except ImportError as error:
        raise StateError("--state needs POSIX file locks. On Windows, run under WSL.") from error
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("ab")
    except OSError as error:
        raise StateError(
            f"Cannot keep state in {folder}: {error.strerror}. Name a writable folder."
        ) from error
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        file.close()
        raise StateError(
            f"{folder} is in use by another process, which holds its lock. "
            "Stop that process, or name another --state folder."
        ) from error
    return file
