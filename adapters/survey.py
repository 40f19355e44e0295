"""Reads an input through, in bounded memory, and says what it holds."""

from __future__ import annotations

from contextlib import closing
from typing import Any

import numpy as np

from adapters.contracts import Ticks
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from adapters.output.stamps import format_time

_SHOWN = 5  # keys and malformed rows
_KEYS_COUNTED = 100_000


def survey(path: str, options: ReadOptions) -> dict[str, Any]:
    counts = dict.fromkeys(("ticks", "missing", "filtered", "malformed", "repeated_times", "late"), 0)
    ends: dict[str, Any] = {}
    examples: list[dict[str, str]] = []
    latest: dict[str, Any] = {}  # by key, the latest stamp
    low, high = np.inf, -np.inf
    with closing(open_source(path, options)) as source:
        while (ticks := source.read(1.0)) is not None:
            counts["ticks"] += len(ticks)
            counts["missing"] += ticks.missing
            counts["filtered"] += ticks.filtered
            counts["malformed"] += len(ticks.rejects)
            shown = ticks.rejects[: _SHOWN - len(examples)]
            examples += [{"at": reject.where, "reason": reject.reason} for reject in shown]
            if len(ticks):
                ends = {"first": ends.get("first") or _tick(ticks, 0), "last": _tick(ticks, -1)}
                low, high = min(low, np.nanmin(ticks.values)), max(high, np.nanmax(ticks.values))
                _count_steps(ticks, latest, counts)
        facts: dict[str, Any] = {**source.describe(), **counts, **ends}
    if ends:
        facts["range"] = [float(low), float(high)]
    if options.is_keyed or any(latest):
        facts["keys"] = len(latest) if len(latest) < _KEYS_COUNTED else f"{_KEYS_COUNTED} or more"
        facts["first_keys"] = list(latest)[:_SHOWN]
    return facts | {"first_malformed": examples}


def _tick(ticks: Ticks, index: int) -> dict[str, Any]:
    value = {"value": ticks.values[index].tolist()}
    if ticks.columns:
        cells = zip(ticks.columns, value["value"], strict=True)
        value = {"value": {name: None if np.isnan(cell) else cell for name, cell in cells}}
    if (times := ticks.times) is None:
        return value
    offset = 0 if ticks.offsets is None else ticks.offsets[index]
    return {"time": format_time(times[index], ticks.clock, offset), **value}


def _count_steps(ticks: Ticks, latest: dict[str, Any], counts: dict[str, int]) -> None:
    codes = np.zeros(len(ticks), np.int32) if ticks.key_codes is None else ticks.key_codes
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        key = ticks.key_names[codes[rows[0]]] if ticks.key_names else ""
        if key not in latest and len(latest) >= _KEYS_COUNTED:
            continue
        if ticks.stamps is None:
            latest[key] = None
            continue
        stamps = ticks.stamps[rows] if key not in latest else np.append(latest[key], ticks.stamps[rows])
        highest = np.maximum.accumulate(stamps)
        counts["repeated_times"] += int((stamps[1:] == highest[:-1]).sum())
        counts["late"] += int((stamps[1:] < highest[:-1]).sum())
        latest[key] = highest[-1]
