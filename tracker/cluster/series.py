"""One key's state in the engine's store: a snapshot now and then, and a journal of the ticks since."""

from __future__ import annotations

import json
from typing import Any, Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from adapters.contracts import AdapterError, Ticks
from tracker.online.results import States
from tracker.online.tracker import RegimeTracker
from tracker.service.gaps import update_with_gaps
from tracker.service.resuming import differences

FORMAT_VERSION = 1

# The journal is rewritten at each commit and a snapshot once it is full. This length about minimises the sum.
JOURNAL_TICKS = 64

_REMEDY = "Give all workers the options that the group began with, or begin afresh with a new group=NAME."


class Store(Protocol):
    """A key's view of the state store. What is set is committed together with the input's offsets."""

    def get_bytes(self, key: str) -> bytes | None: ...

    def set_bytes(self, key: str, value: bytes) -> None: ...


class Journal(msgspec.Struct):
    version: int
    setup: int  # a digest of the options that decide the records
    end: int = 0  # how many ticks the key has had
    values: bytes = b""  # of the last ticks, as little-endian doubles
    times: bytes = b""
    columns: dict[str, Journal] = {}  # with --value-cols, the ticks are in these, by series
    decoder: dict[str, Any] | None = None
    level_only: bool = True  # the group was begun before --detect, when journals lacked this field
    joint: list[str] = []  # with --joint, the columns: `values` then has a row of them for each tick


_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Journal).decode


def read_journal(store: Store) -> Journal | None:
    """None for a key that has had no tick."""
    if (stored := store.get_bytes("journal")) is None:
        return None
    journal = _decode(stored)
    if journal.version != FORMAT_VERSION:
        raise AdapterError("the group's state was written by another version. Upgrade regime-tracker.")
    return journal


def as_journal(stored: bytes) -> Journal | None:
    """None if this is another of the values that a store holds."""
    try:
        return _decode(stored)
    except msgspec.DecodeError:
        return None


def other_options(store: Store, chosen: bytes) -> AdapterError:
    return AdapterError(f"the group's state was built with other options{_changes(store, chosen)}. {_REMEDY}")


def write_options(store: Store, chosen: bytes) -> None:
    """Once for each key, so that the journal need carry only their digest."""
    store.set_bytes("options", chosen)


def _changes(store: Store, chosen: bytes) -> str:
    if (stored := store.get_bytes("options")) is None:
        return ""
    then, now = ({k: v for part in json.loads(text) for k, v in part.items()} for text in (stored, chosen))
    return ": " + "; ".join(differences(then, dict.fromkeys(then) | now))


def revive(store: Store, journal: Journal, arguments: dict[str, Any]) -> RegimeTracker:
    """The tracker as it stood after the journal's last tick."""
    snapshot = store.get_bytes("snapshot")
    if snapshot is None:
        tracker = RegimeTracker(**arguments, columns=journal.joint or None)
    else:
        tracker = RegimeTracker.restore(snapshot)
    values, times = _journalled(journal), np.frombuffer(journal.times, "<f8")
    # A worker killed in mid-commit can leave a snapshot that already holds part of its successor's journal.
    held = len(values) - (journal.end - tracker.stats.ticks)
    if not 0 <= held <= len(values):
        raise AdapterError("part of the changelog topic is missing. Begin afresh with a new group=NAME.")
    if held < len(values):
        tracker.update_many(values[held:].copy(), times[held:].copy() if len(times) else None)
    return tracker


def _journalled(journal: Journal) -> NDArray[np.float64]:
    values = np.frombuffer(journal.values, "<f8")
    return values.reshape(-1, len(journal.joint)) if journal.joint else values


def advance(store: Store, journal: Journal, tracker: RegimeTracker, ticks: Ticks) -> States:
    """Track the ticks, and enter them in the journal, which the caller then writes."""
    times = ticks.times
    has_gap = (
        ticks.gaps is not None and ticks.gaps[-1] > tracker.stats.skipped
    )  # a journal holds no gap or offset
    offset = tracker._season_offset
    states = update_with_gaps(tracker, ticks.values, times, ticks.gaps, ticks.offsets)
    journal.end += len(ticks)
    if has_gap or offset != tracker._season_offset or len(_journalled(journal)) + len(ticks) >= JOURNAL_TICKS:
        store.set_bytes("snapshot", tracker.snapshot())
        journal.values = journal.times = b""
    else:
        journal.values += ticks.values.astype("<f8").tobytes()
        journal.times += b"" if times is None else times.astype("<f8").tobytes()
    return states


def write_journal(store: Store, journal: Journal) -> None:
    store.set_bytes("journal", _encode(journal))
