"""Ticks as the decoder makes them, and the tally from which they are built."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Clock, Reject, Ticks


@dataclass(slots=True)
class Batch(Ticks):
    """Before `Finisher`, local times have the offset NAIVE, values are not transformed, and gaps are NaN."""

    truth: NDArray[Any] | None = None  # text labels, one a tick

    def is_gap(self) -> NDArray[np.bool_]:
        """Which ticks have no value, in any of their columns."""
        absent = np.isnan(self.values)
        return np.asarray(absent.all(axis=1)) if absent.ndim > 1 else absent

    def select(self, rows: slice | NDArray[Any]) -> Batch:
        """These ticks alone, with no account of what was left out."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        picked: dict[str, Any] = {
            name: np.ascontiguousarray(array[rows]) for name, array in arrays.items() if array is not None
        }
        return replace(self, **picked, missing=0, filtered=0, rejects=[])

    def keeping(self, kept: NDArray[np.bool_]) -> Batch:
        """These ticks, with the account as it was."""
        before = np.append(0, np.cumsum(kept))
        rejects = [replace(reject, after=int(before[reject.after])) for reject in self.rejects]
        return replace(self.select(kept), missing=self.missing, filtered=self.filtered, rejects=rejects)


_ARRAYS = ("values", "stamps", "offsets", "key_codes", "truth", "gaps")


def empty_batch(clock: Clock = "none") -> Batch:
    return Tally().batch(clock, keyed=False, labelled=False)


@dataclass(slots=True)
class Tally:
    """Rows decoded one at a time."""

    values: list[Any] = field(default_factory=list)  # floats, or lists of them for joint columns
    stamps: list[float] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    key_codes: list[int] = field(default_factory=list)
    keys: dict[str, int] = field(default_factory=dict)
    truth: list[str] = field(default_factory=list)
    missing: int = 0
    filtered: int = 0
    rejects: list[Reject] = field(default_factory=list)

    def refuse(self, reject: Reject) -> None:
        self.rejects.append(replace(reject, after=len(self.values)))

    def batch(
        self, clock: Clock, *, keyed: bool, labelled: bool, columns: tuple[str, ...] | None = None
    ) -> Batch:
        values = np.array(self.values, np.float64)
        stamp_type = np.float64 if clock == "number" else np.int64
        return Batch(
            values if columns is None else values.reshape(-1, len(columns)),
            clock,
            stamps=None if clock == "none" else np.array(self.stamps, stamp_type),
            offsets=np.array(self.offsets, np.int32) if clock == "aware" else None,
            key_codes=np.array(self.key_codes, np.int32) if keyed else None,
            key_names=list(self.keys),
            missing=self.missing,
            filtered=self.filtered,
            rejects=self.rejects,
            columns=columns,
            truth=np.array(self.truth, object) if labelled else None,
        )


def join(batches: list[Batch]) -> Batch:
    """One batch that holds all of these, in order."""
    full = [batch for batch in batches if len(batch)]
    joined = (full[0] if full else empty_batch()).select(slice(0))
    keys: dict[str, int] = {}
    for name in _ARRAYS:
        if full and getattr(full[0], name) is not None:
            parts = [getattr(batch, name) for batch in full]
            if name == "key_codes":
                codes = ([keys.setdefault(key, len(keys)) for key in batch.key_names] for batch in full)
                parts = [np.array(new, np.int32)[old] for new, old in zip(codes, parts, strict=True)]
            setattr(joined, name, np.concatenate(parts))
    joined.key_names = list(keys)
    joined.missing = sum(batch.missing for batch in batches)
    joined.filtered = sum(batch.filtered for batch in batches)
    before = 0
    for batch in batches:
        joined.rejects += [replace(reject, after=before + reject.after) for reject in batch.rejects]
        before += len(batch)
    return joined
