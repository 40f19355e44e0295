"""A tracker as bytes: MessagePack, with arrays as little-endian numbers."""

import functools
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from tracker.model.checking import MOST_REGIMES, checked
from tracker.model.jit import Floats
from tracker.model.settings import Settings
from tracker.online.state import migration
from tracker.online.state.record import RECORD, STORED, TrackerState

FORMAT_VERSION = 2
_FIELDS = [(name, tuple(length == MOST_REGIMES for length in RECORD[name].shape)) for name in STORED]


@functools.cache
def _used(by_regime: tuple[bool, ...], capacity: int) -> tuple[slice, ...]:
    return tuple(slice(capacity if cut else None) for cut in by_regime)


@functools.lru_cache(maxsize=8)
def _settings_json(settings: Settings) -> str:
    return settings.model_dump_json()


def size_limit(window: Floats) -> int:
    return window.nbytes + RECORD.itemsize + 4096


def encode(settings: Settings, state: TrackerState, window: Floats, extras: dict[str, Any]) -> bytes:
    capacity = state.capacity
    fields = {
        name: getattr(state, name)[_used(shape, capacity)].tobytes() if shape else getattr(state, name)
        for name, shape in _FIELDS
    }
    # Only the last `window` ticks are ever looked at, so the size does not depend on when the window slid.
    fields["filled"] = kept = min(fields["filled"], settings.window)
    ticks = window[:, state.filled - kept : state.filled].astype("<f8").tobytes()
    return msgspec.msgpack.encode(
        {
            "format_version": FORMAT_VERSION,
            "settings": _settings_json(settings),
            "state": fields,
            "window": ticks,
            "extras": extras,
        }
    )


@dataclass(frozen=True)
class Stored:
    version: int
    settings: Settings
    fields: dict[str, Any]
    window: bytes
    extras: dict[str, Any]

    def load_into(self, state: TrackerState, window: Floats) -> None:
        capacity = state.capacity
        try:
            for name, shape in _FIELDS:
                if self.version == 1 and name not in migration.FIELDS_OF_1:
                    continue
                if shape:
                    target = getattr(state, name)[_used(shape, capacity)]
                    target[...] = np.frombuffer(self.fields[name], target.dtype).reshape(target.shape)
                else:
                    setattr(state, name, self.fields[name])
            rows = migration.WINDOW_ROWS_OF_1 if self.version == 1 else len(window)
            window[:rows, : state.filled] = np.frombuffer(self.window, "<f8").reshape(rows, state.filled)
            # The kernels index with these unchecked.
            if not 0 <= state.regime < max(state.size, 1) <= capacity or state.size < 0:
                raise ValueError("the regime is out of range")
            if self.version == 1:
                migration.complete_1(state, window, self.extras)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the snapshot is damaged: {error!r}") from None


def decode(snapshot: bytes) -> Stored:
    try:
        stored = msgspec.msgpack.decode(snapshot)
        if (version := stored["format_version"]) > FORMAT_VERSION:
            raise ValueError(
                f"snapshot format {version} is newer than this release reads; upgrade regime-tracker"
            )
        given = msgspec.json.decode(stored["settings"]) | (migration.SETTINGS_OF_1 if version == 1 else {})
        settings = checked(Settings, given, "settings in the snapshot")
        return Stored(version, settings, stored["state"], stored["window"], stored["extras"])
    except (msgspec.DecodeError, KeyError, TypeError) as error:
        raise ValueError(f"this is not a tracker's snapshot, or it is damaged: {error!r}") from None
