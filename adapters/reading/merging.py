"""Several files as one `TickSource`: each under its key, merged in order of time."""

from __future__ import annotations

import logging
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, empty_batch, join
from adapters.reading.source import FileSource
from adapters.reading.stream import Replaced

log = logging.getLogger("adapters")

POSITION_VERSION = 3  # after those of a single file, so that a release which lacks this refuses it
_NOTHING = {"ticks": 0, "missing": 0, "filtered": 0, "rejects": 0, "checksum": 0}
_NAP = 0.02  # seconds between looks at followed files
_CLOCKS = {
    "none": "no times",
    "number": "plain numbers as times",
    "naive": "times without a zone",
    "aware": "times with a zone",
}


class _File:
    """A file's ticks that wait for their turn.

    A source can resume only between batches. So the position is the source's before those ticks, with a count
    of what has been passed on since then. After a restart that much is read again and dropped.
    """

    def __init__(self, key: str, name: str, source: FileSource, saved: Position) -> None:
        self.key, self.name, self.source = key, name, source
        self._anchor, self._passed = saved.get("source"), dict(saved.get("passed", _NOTHING))
        self._latest = saved.get("latest")  # the turn of the last tick passed on
        self._seen = dict(_NOTHING)  # since the anchor, in this run
        self.held, self.ended = empty_batch(), False
        self.columns: tuple[str, ...] | None = None  # joint ones, in the order of the first file's
        # When the held ticks are due. These never fall, so a late tick keeps its place in its file.
        self.turns: NDArray[Any] = np.empty(0)

    def position(self) -> Position:
        return {"source": self._anchor, "passed": dict(self._passed), "latest": self._latest}

    def fill(self) -> bool:
        """Reads a batch. Returns whether the file had anything to read."""
        if (batch := self.source.read(0)) is None:
            if self._seen["ticks"] < self._passed["ticks"]:
                raise Replaced(self.name)
            self.ended = True
            self._move_anchor()
            return False
        self.held = held = self._without_passed(batch)
        if held.stamps is None:
            self.turns = (self._latest or 0) + np.arange(1, len(held) + 1)
        else:
            self.turns = np.maximum.accumulate(held.stamps)
            self.turns = self.turns if self._latest is None else self.turns.clip(self._latest)
        return bool(len(batch) or batch.waiting or batch.rejects or batch.missing or batch.filtered)

    def _without_passed(self, batch: Batch) -> Batch:
        sizes = _sizes(batch)
        again = {kind: min(size, self._passed[kind] - self._seen[kind]) for kind, size in sizes.items()}
        _add(self._seen, again, batch)
        is_through = self._seen["ticks"] == self._passed["ticks"]
        if is_through and self._seen["checksum"] != self._passed["checksum"]:
            raise Replaced(self.name)
        return _rest(batch, again)

    def take(self, count: int) -> Batch:
        """The first held ticks under the file's key, with the account of the rows left out among them."""
        held = self.held
        rejects = [replace(r, where=f"{r.where} of {self.name}") for r in held.rejects if r.after <= count]
        part = replace(
            held.select(slice(count)), missing=held.missing, filtered=held.filtered, rejects=rejects
        )
        _add(self._passed, _sizes(part), part)
        _add(self._seen, _sizes(part), part)
        self._latest = self.turns[count - 1].item() if count else self._latest
        self.held, self.turns = _rest(held, _sizes(part)), self.turns[count:]
        if not len(self.held):
            self._move_anchor()
        if count and part.columns and self.columns and part.columns != self.columns:
            part.values, part.columns = (
                part.values[:, list(map(part.columns.index, self.columns))],
                self.columns,
            )
        if part.key_codes is None:
            return replace(part, key_codes=np.zeros(count, np.int32), key_names=[self.key])
        return replace(part, key_names=[f"{self.key}/{key}" for key in part.key_names])

    def _move_anchor(self) -> None:
        if self._seen == self._passed:
            self._anchor = deepcopy(self.source.position())
            self._seen, self._passed = dict(_NOTHING), dict(_NOTHING)


def _sizes(batch: Batch) -> dict[str, int]:
    return {
        "ticks": len(batch),
        "missing": batch.missing,
        "filtered": batch.filtered,
        "rejects": len(batch.rejects),
    }


def _add(counts: dict[str, int], sizes: dict[str, int], batch: Batch) -> None:
    for kind, size in sizes.items():
        counts[kind] += size
    counts["checksum"] = zlib.crc32(batch.values[: sizes["ticks"]].tobytes(), counts["checksum"])


def _rest(batch: Batch, gone: dict[str, int]) -> Batch:
    return replace(
        batch.select(slice(gone["ticks"], None)),
        missing=batch.missing - gone["missing"],
        filtered=batch.filtered - gone["filtered"],
        rejects=[replace(r, after=max(r.after - gone["ticks"], 0)) for r in batch.rejects[gone["rejects"] :]],
    )


class MergedFiles:
    """Reopened at a `position()`, it gives exactly the ticks that were still to come.

    It holds one batch of each file. Ticks of one time come in the order of the files, and files without times
    take turns. A followed file that has nothing new holds no other up.
    """

    def __init__(
        self,
        files: dict[str, str],
        open_one: Callable[[str, Position | None], FileSource],
        position: Position | None,
        *,
        follow: bool,
    ) -> None:
        """`files` are paths by key."""
        if position and position.get("version") != POSITION_VERSION:
            raise AdapterError(
                "The saved state was read from a single input, or by a newer version. "
                "Resume it as it was run, or use a new --state folder for several files."
            )
        saved = position["files"] if position else {}
        self._absent = {key: place for key, place in saved.items() if key not in files}
        if self._absent:
            log.warning(
                "The state also has %s, which this run does not read. That is kept.", ", ".join(self._absent)
            )
        self._follow, self._files = follow, []
        # The name of the first file with a tick, and the clock and the columns that all must share with it.
        self._first = position["first"] if position else None
        with ExitStack() as stack:
            for key, name in files.items():
                place = saved.get(key, {})
                source = stack.enter_context(closing(open_one(name, place.get("source"))))
                self._files.append(_File(key, name, source, place))
            self._opened = stack.pop_all()

    def read(self, timeout: float) -> Batch | None:
        if all(file.ended for file in self._files):
            return None
        filled, busy = {file for file in self._files if not (file.ended or len(file.held))}, []
        for file in filter(filled.__contains__, self._files):
            if file.fill() or not (self._follow or file.ended):
                busy.append(file)
            self._conform(file)
        counts = self._counts_due() if all(len(file.held) for file in busy) else [0] * len(self._files)
        pairs = zip(self._files, counts, strict=True)
        due = [(file, count) for file, count in pairs if count or (file in filled and not len(file.held))]
        turns = [file.turns[:count] for file, count in due if count]
        batch = join([file.take(count) for file, count in due])
        if len(turns) > 1:
            batch = _in_order(batch, np.argsort(np.concatenate(turns), kind="stable"))
        batch.waiting = not self._follow or bool(busy) or any(len(file.held) for file in self._files)
        if not (batch.waiting or len(batch)):
            time.sleep(min(timeout, _NAP))
        return batch

    def _counts_due(self) -> list[int]:
        """Of each file's held ticks, those that no unread tick can come before."""
        ends = [(file.turns[-1], at) for at, file in enumerate(self._files) if len(file.held)]
        turn, last = min(ends, default=(0, 0))
        return [
            int(file.turns.searchsorted(turn, "right" if at <= last else "left"))
            for at, file in enumerate(self._files)
        ]

    def _conform(self, file: _File) -> None:
        """All the ticks go into one batch, and so into records of one shape."""
        if not len(held := file.held):
            return
        own = list(held.columns or ())
        self._first = name, clock, columns = self._first or [file.name, held.clock, own]
        if held.clock != clock:
            zones = {held.clock, clock} == {"naive", "aware"}
            remedy = "Give the zone with --timezone" if zones else "Add --time-col none"
            raise AdapterError(
                f"{file.name} has {_CLOCKS[held.clock]} and {name} has {_CLOCKS[clock]}, "
                f"so they cannot be merged. {remedy}, or run them apart."
            )
        if set(own) != set(columns):
            raise AdapterError(
                f"{file.name} has other columns than {name}: {', '.join(own) or 'one'} against "
                f"{', '.join(columns) or 'one'}. Name those that all the files have with --value-cols."
            )
        file.columns = tuple(columns)

    def position(self) -> Position:
        files = self._absent | {file.key: file.position() for file in self._files}
        return {"version": POSITION_VERSION, "files": files, "first": self._first}

    def progress(self) -> tuple[int, int] | None:
        each = [known for file in self._files if (known := file.source.progress())]
        return (sum(done for done, _ in each), sum(size for _, size in each)) if each else None

    def needs_acknowledging(self) -> bool:
        return False

    def acknowledge(self) -> None:
        """Files keep their rows whether or not they were read."""

    def close(self) -> None:
        self._opened.close()


def _in_order(batch: Batch, order: NDArray[np.intp]) -> Batch:
    """A malformed row comes straight after the tick that it followed."""
    places = np.append(0, np.argsort(order) + 1) if batch.rejects else order
    rejects = sorted((replace(r, after=int(places[r.after])) for r in batch.rejects), key=lambda r: r.after)
    return replace(batch.select(order), missing=batch.missing, filtered=batch.filtered, rejects=rejects)
