"""Notices input that runs newest first or is unsorted, and replays it oldest first."""

from __future__ import annotations

import pickle
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from adapters.contracts import AdapterError, Position, UsageFault
from adapters.decoding.batches import Batch, empty_batch, join
from adapters.decoding.layout import Layout
from adapters.reading.stream import Replaced

ORDER_STEPS = 100  # enough to tell the order by
ORDER_TICKS = 30_000  # the most that are looked at for it
SORT_LIMIT = 10_000_000  # values, since they are sorted in memory
_SORTED_BATCH = 1 << 16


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
        self._oldest_first = self._in_order()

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
        if (batch := next(self._oldest_first, None)) is None:
            return None
        tracked = min(len(batch), self._position["ticks"] - self._seen["ticks"])
        self._count(batch.select(slice(tracked)))
        if self._seen["ticks"] < self._position["ticks"]:
            return empty_batch(batch.clock)
        if self._checksums != self._position["checksums"]:
            raise Replaced(self._stream.name)
        batch = batch.select(slice(tracked, None))
        self._count(batch)
        self._position = self._position | {"ticks": self._seen["ticks"], "checksums": self._checksums}
        batch.waiting = self._seen["ticks"] < self._total
        return batch

    def _in_order(self) -> Iterator[Batch]:
        return self._backwards()

    def _backwards(self) -> Iterator[Batch]:
        while self._starts:
            self._spool.seek(self._starts.pop())
            yield pickle.load(self._spool).select(slice(None, None, -1))  # our own unnamed file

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
                    f"Cannot reorder {self._stream.name} in {tempfile.gettempdir()}: {error.strerror}. "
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


class Sorting(Reversal):
    """Hands the ticks out by time. Those of one time keep their order, reversed if most run newest first.

    `localised` makes instants of local times first, or the two passes of a repeated hour would be mixed.
    """

    def __init__(
        self,
        stream: Stream,
        read_already: list[Batch],
        position: Position | None,
        localised: Callable[[Batch], Batch],
    ) -> None:
        super().__init__(stream, read_already, position)
        self._localised, self._values, self._steps = localised, 0, Steps()

    def _park(self, batch: Batch) -> Batch:
        self._values += batch.values.size
        if len(batch) and batch.stamps is None:
            raise UsageFault(
                f"--sort needs times, and none are read in {self._stream.name}. Give --time-col."
            )
        if self._values > SORT_LIMIT:
            raise AdapterError(
                f"{self._stream.name} is beyond the limit of {SORT_LIMIT:,} values that can be sorted. "
                "Narrow it with --where or --value-col, or sort it with another tool and leave out --sort."
            )
        self._steps.add(batch, max(0, ORDER_TICKS - self._total))
        return super()._park(batch)

    def _in_order(self) -> Iterator[Batch]:
        ticks = join(list(self._backwards()))
        ticks = self._localised(ticks if self._steps.newest_first else ticks.select(slice(None, None, -1)))
        order = np.argsort([] if ticks.stamps is None else ticks.stamps, kind="stable")
        for start in range(0, len(order), _SORTED_BATCH):
            yield ticks.select(order[start : start + _SORTED_BATCH])
