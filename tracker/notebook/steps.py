"""`sort=` and `every=`, by the command line's own rules."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from adapters.contracts import AdapterError
from adapters.decoding.batches import Batch, empty_batch, join
from adapters.decoding.options import ReadOptions
from adapters.decoding.resampling import Resampler
from tracker.model.amounts import as_season
from tracker.notebook.data import Data
from tracker.notebook.times import Times
from tracker.service.every import ON_CHANGE, as_step, suggested_step
from tracker.service.gaps import reading_for


def in_order(data: Data) -> Data:
    if data.times is None:
        raise ValueError("sort=True needs times: give them with times=")
    order = np.argsort(data.times.stamps, kind="stable")
    index = None if data.index is None else data.index[order]
    return replace(data, values=data.values[order], times=data.times[order], index=index)


def in_steps(data: Data, every: Any, transform: str | None, season: Any) -> Data:
    """A row for each step. Without `every`, the rows as they are, with a note if they seem to need it."""
    if every is None:
        return _with_hint(data)
    try:
        step = as_step(every)
    except ValueError as error:
        raise ValueError(f"every: {error}") from None
    if data.times is None and isinstance(step, str):
        raise ValueError(f"every={every!r} needs times: give them with times=, or give a number of rows")
    options = ReadOptions(every=step, transform="rate" if transform == "rate" else None)
    resampler = Resampler(reading_for(options, [as_season(season)]), {})
    try:
        parts = [resampler.apply(_as_batch(data), live=False)]
        while resampler.has_more:
            parts.append(resampler.apply(empty_batch(), live=False))
        ticks = join([*parts, *iter(resampler.end, None)])
    except AdapterError as error:
        raise ValueError(str(error).replace("--every", f"every={every!r}")) from None
    if ticks.rejects:
        raise ValueError(f"{ticks.rejects[0].where} comes after a later one: add sort=True")
    times = data.times
    if times is not None and ticks.stamps is not None:
        kind = times.stamps.dtype.kind
        times = Times(ticks.stamps.astype(f"{kind}8[ns]") if kind in "Mm" else ticks.stamps, times.zone)
    return replace(data, values=ticks.values, times=times, index=None)


def _as_batch(data: Data) -> Batch:
    kept = np.isfinite(data.values).any(axis=1)
    if data.times is None:
        return Batch(data.values[kept], columns=data.names)
    times = data.times[kept]
    if np.isnan(times.stamps).any():
        raise ValueError("a row has a value but no time: drop it, or give it one")
    if (kind := times.stamps.dtype.kind) not in "Mm":
        return Batch(data.values[kept], "number", times.stamps.astype(np.float64), columns=data.names)
    stamps = times.stamps.astype(f"{kind}8[ns]").astype(np.int64)
    return Batch(
        data.values[kept], "aware" if times.zone else "naive", stamps, times.offsets(), columns=data.names
    )


def _with_hint(data: Data) -> Data:
    if data.times is None or data.times.clock == "number" or len(data.names) > 1:
        return data
    kept = np.isfinite(data.values[:, 0])
    seconds = (data.times.stamps[kept] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    step = suggested_step(seconds, data.values[kept, 0])
    return replace(data, notes=[*data.notes, f"{ON_CHANGE} every={step!r} holds it."]) if step else data
