"""A tracker as bytes: MessagePack, with arrays as little-endian numbers."""

import functools
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from tracker.model.checking import MOST_COLUMNS, MOST_REGIMES, checked
from tracker.model.joint.table import Columns
from tracker.model.settings import Settings
from tracker.online.state.ledger import Ledger
from tracker.online.state.models import configure
from tracker.online.state.record import RECORD, STORED

FORMAT_VERSION = 3


@functools.cache
def _parts(capacity: int, columns: int) -> dict[str, tuple[slice, ...]]:
    """The part of each field that is in use; none for a number."""
    lengths = {MOST_REGIMES: capacity, MOST_COLUMNS: columns}
    return {name: tuple(slice(lengths.get(length)) for length in RECORD[name].shape) for name in STORED}


@functools.lru_cache(maxsize=8)
def _settings_json(settings: Settings) -> str:
    return settings.model_dump_json()


def size_limit(ledger: Ledger) -> int:
    """A joint model's parameters take less room than the book."""
    return ledger.window.nbytes + 2 * ledger.book.nbytes + ledger.scores.nbytes + RECORD.itemsize + 4096


def encode(ledger: Ledger, extras: dict[str, Any]) -> bytes:
    state = ledger.state
    fields = {
        name: getattr(state, name)[part].tobytes() if part else getattr(state, name)
        for name, part in _parts(state.capacity, ledger.columns).items()
    }
    # Only the last `window` ticks are ever looked at, so the size does not depend on when the window slid.
    arrays = {"window": ledger.latest(), "book": ledger.book, "scores": ledger.scores}
    return msgspec.msgpack.encode(
        {
            "format_version": FORMAT_VERSION,
            "settings": _settings_json(ledger.settings),
            "state": fields | {"filled": arrays["window"].shape[1]},
            **{name: array.astype("<f8").tobytes() for name, array in arrays.items()},
            "extras": extras,
        }
    )


@dataclass(frozen=True)
class Stored:
    settings: Settings
    columns: Columns | None
    parts: dict[str, Any]

    @property
    def extras(self) -> dict[str, Any]:
        return self.parts["extras"]

    def load_into(self, ledger: Ledger) -> None:
        """Of a tracker that has just been set up."""
        state, parts, old = ledger.state, self.parts, self.parts["format_version"] < FORMAT_VERSION
        try:
            if old:
                from tracker.online.state import migration

                migration.restate(parts, ledger)
            for name, part in _parts(state.capacity, ledger.columns).items():
                if old and name not in parts["state"]:
                    continue
                if part:
                    _fill(getattr(state, name)[part], parts["state"][name])
                else:
                    setattr(state, name, parts["state"][name])
            _fill(ledger.window[:, : state.filled], parts["window"])
            # The kernels index with these unchecked.
            if not 0 <= state.regime < max(state.size, 1) <= state.capacity or state.size < 0:
                raise ValueError("the regime is out of range")
            configure(state, self.settings, ledger.columns)
            if self.columns:
                ledger.filter.load(self.extras["joint"])  # type: ignore[attr-defined]
            if old:
                migration.complete(parts, ledger)
            else:
                _fill(ledger.book, parts["book"])
                _fill(ledger.scores, parts["scores"])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the snapshot is damaged: {error!r}") from None


def _fill(target: np.ndarray, data: bytes) -> None:
    target[...] = np.frombuffer(data, target.dtype).reshape(target.shape)


def check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"snapshot format {version} is newer than this release reads; upgrade regime-tracker"
        )


class _Kind(msgspec.Struct):
    taught: msgspec.Raw = msgspec.Raw()


def is_taught(snapshot: bytes) -> bool:
    """A taught tracker keeps other things, and reads them itself."""
    try:
        return bool(msgspec.msgpack.decode(snapshot, type=_Kind).taught)
    except (msgspec.DecodeError, TypeError):
        return False  # `decode` says what is wrong


def decode(snapshot: bytes) -> Stored:
    try:
        parts = msgspec.msgpack.decode(snapshot)
        check_version(version := parts["format_version"])
        # The regimes of format 1 differed in level alone.
        given = msgspec.json.decode(parts["settings"]) | ({"detect": "level"} if version == 1 else {})
        joint = parts["extras"].get("joint")
        return Stored(
            checked(Settings, given, "settings in the snapshot"), joint and tuple(joint["columns"]), parts
        )
    except (msgspec.DecodeError, KeyError, TypeError) as error:
        raise ValueError(f"this is not a tracker's snapshot, or it is damaged: {error!r}") from None
