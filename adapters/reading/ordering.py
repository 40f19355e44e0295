"""Notices input that runs newest first, and replays it oldest first."""

from __future__ import annotations

import pickle
import tempfile
import zlib
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, empty_batch
from adapters.decoding.layout import Layout
from adapters.reading.stream import Replaced


class Stream(Protocol):
    """Batches in the input's own order, not yet finished."""

    name: str

    @property
    def layout(self) -> Layout | None: ...

    @property
    def packing(self) -> list[str]: ...

    @property
    def live(self) -> bool: ...

    def read(self, timeout: float) -> Batch | None: ...

    def position(self) -> Position: ...

    def progress(self) -> tuple[int, int] | None: ...

    def close(self) -> None: ...


@dataclass
class Steps:
    """Counts the steps forward and back in time, within each key."""

    forward: int = 0
    back: int = 0

    def __post_init__(self) -> None:
        self._last: dict[str, float] = {}

    @property
    def total(self) -> int:
        return self.forward + self.back

    @property
    def newest_first(self) -> bool:
        return self.back > 4 * self.forward

    def add(self, batch: Batch, limit: int | None = None) -> None:
        if batch.stamps is None:
            return
        stamps = batch.stamps[:limit].tolist()
        codes = np.zeros(len(stamps), int) if batch.key_codes is None else batch.key_codes[:limit]
        names = batch.key_names or [""]
        for code, stamp in zip(codes.tolist(), stamps, strict=True):
            last = self._last.get(names[code], stamp)
            self.forward += stamp > last
            self.back += stamp < last
            self._last[names[code]] = stamp


class Reversal:
    """Parks decoded batches in a temporary file, then hands them out backwards.

    Its position counts ticks from the oldest, so it still holds once newer rows are added at the top.
    """

    def __init__(self, stream: Stream, read_already: list[Batch], position: Position | None = None) -> None:
        self._stream, self._unparked = stream, read_already
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as the source)
        self._starts: list[int] = []
        self._parking = True
        self._total = 0
        self._position = position or {
            "ticks": 0,
            "checksums": [0, 0],
            "missing": 0,
            "filtered": 0,
            "rejects": 0,
        }
        self._seen = {"ticks": 0, "missing": 0, "filtered": 0, "rejects": 0}
        self._checksums = [0, 0]

    def position(self) -> Position:
        return dict(self._position)

    def progress(self) -> tuple[int, int] | None:
        return None if self._parking else (self._seen["ticks"], self._total)

    def read(self, timeout: float) -> Batch | None:
        if self._parking:
            batch = self._unparked.pop(0) if self._unparked else self._stream.read(timeout)
            if batch is not None:
                return self._park(batch)
            self._parking = False
            if self._total < self._position["ticks"]:
                raise Replaced(self._stream.name)
        if not self._starts:
            return None
        self._spool.seek(self._starts.pop())
        batch = pickle.load(self._spool).select(slice(None, None, -1))  # our own unnamed file
        tracked = min(len(batch), self._position["ticks"] - self._seen["ticks"])
        self._count(batch.select(slice(tracked)))
        if self._seen["ticks"] < self._position["ticks"]:
            return empty_batch(batch.clock)
        if self._checksums != self._position["checksums"]:
            raise Replaced(self._stream.name)
        batch = batch.select(slice(tracked, None))
        self._count(batch)
        self._position = self._position | {"ticks": self._seen["ticks"], "checksums": self._checksums}
        batch.waiting = bool(self._starts)
        return batch

    def _count(self, batch: Batch) -> None:
        assert batch.stamps is not None
        self._seen["ticks"] += len(batch)
        values, stamps = self._checksums
        self._checksums = [zlib.crc32(batch.values.data, values), zlib.crc32(batch.stamps.data, stamps)]

    def _park(self, batch: Batch) -> Batch:
        """Returns the account of what was left out, less what an earlier run has reported."""
        if len(batch):
            self._starts.append(self._spool.tell())
            self._total += len(batch)
            try:
                pickle.dump(batch.select(slice(None)), self._spool)
                self._spool.flush()
            except OSError as error:
                raise AdapterError(
                    f"Cannot reverse {self._stream.name} in {tempfile.gettempdir()}: {error.strerror}. "
                    "Free some space there, or set TMPDIR."
                ) from None
        account = empty_batch(batch.clock)
        account.missing = self._unreported("missing", batch.missing)
        account.filtered = self._unreported("filtered", batch.filtered)
        reported = len(batch.rejects) - self._unreported("rejects", len(batch.rejects))
        account.rejects = [replace(reject, after=0) for reject in batch.rejects[reported:]]
        return account

    def _unreported(self, what: str, count: int) -> int:
        self._seen[what] += count
        new = max(0, self._seen[what] - self._position[what])
        self._position = self._position | {what: self._position[what] + new}
        return new

    def close(self) -> None:
        self._spool.close()
