"""Dates and epochs, many at once, in integer arithmetic that matches the row reader's to the nanosecond."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adapters.decoding.cells import calendar, epochs
from adapters.decoding.cells.calendar import FIRST_YEAR, LAST_YEAR, NAIVE, SECOND

_SHAPES = 24  # tried in one block; dates of any further shape go to the row reader
_NUMERIC_PARTS = {"y", "m", "d", "a", "b", "c", "mark", "H", "M", "S", "f", "zone", "sign", "zH", "zM"}
_MONTH_STARTS = (
    np.arange(np.datetime64(f"{FIRST_YEAR}-01"), np.datetime64(f"{LAST_YEAR + 1}-02"))
    .astype("datetime64[D]")
    .astype(np.int64)
)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS).astype(np.int8)

Stamps = NDArray[np.int64]
Offsets = NDArray[np.int32]
Mask = NDArray[np.bool_]


def read_epochs(cells: pl.Series, unit_name: str) -> tuple[Stamps, Mask]:
    whole = cells.cast(pl.Int64, strict=False)
    fraction: Any = 0
    good = (cells.str.len_bytes() <= 19).to_numpy()
    if whole.has_nulls():
        good = cells.str.contains(r"^[0-9]{1,19}(\.[0-9]*)?$").to_numpy()
        before, after = cells.str.split_exact(".", 1).struct.unnest().get_columns()
        whole = before.cast(pl.Int64, strict=False)
        nines = after.str.slice(0, 9).str.pad_end(9, "0")
        fraction = nines.cast(pl.Int64, strict=False).fill_null(0).to_numpy()
    counts = whole.fill_null(-1).to_numpy()
    unit: Any = epochs.UNITS.get(unit_name)
    if unit is None:
        sizes, units = zip(*epochs.UNIT_BELOW, strict=True)
        classes = np.searchsorted(sizes, [counts.min(), counts.max()], side="right")
        by_class = np.array([*units, 1])
        unit = by_class[
            classes[0] if classes[0] == classes[1] else np.searchsorted(sizes, counts, side="right")
        ]
    good = good & (counts >= 0) & (counts < epochs.STAMP_LIMIT // unit)
    return counts * unit + fraction * unit // SECOND, good


def read_dates(cells: pl.Series, order: str | None) -> tuple[Stamps, Offsets, Mask]:
    """Takes a date that is still unread as a template, and reads all of its shape as rows of digits."""
    count = len(cells)
    stamps, offsets, good = np.zeros(count, np.int64), np.zeros(count, np.int32), np.zeros(count, bool)
    lengths = cells.str.len_bytes().to_numpy()
    unread = (lengths >= 6) & (lengths <= 100)
    for _ in range(_SHAPES):
        if not unread.any():
            break
        first = int(unread.argmax())
        template = cells[first]
        alike = unread & (lengths == lengths[first])
        every = bool(alike.all())
        text = (cells if every else cells.filter(pl.Series(alike))).str.join("").cast(pl.Binary).item()
        letters = np.frombuffer(text, np.uint8).reshape(-1, lengths[first]).T.copy()
        shaped = _same_shape(letters, template.encode())
        rows = slice(None) if every else np.flatnonzero(alike)
        unread[rows] = ~shaped
        spans = _numeric_spans(template, order)
        if spans is not None:
            stamps[rows], offsets[rows], valid = _read_shape(letters, template, spans)
            good[rows] = shaped & valid
    return stamps, offsets, good


def _same_shape(letters: NDArray[np.uint8], template: bytes) -> Mask:
    """Also turns the digits in `letters` into their values."""
    shaped = np.ones(letters.shape[1], bool)
    for column, letter in zip(letters, template, strict=True):
        if letter in b"0123456789":
            column -= ord("0")
            shaped &= column <= 9
        else:
            shaped &= column == letter
    return shaped


def _numeric_spans(template: str, order: str | None) -> dict[str, slice] | None:
    spans = calendar.spans(template) if template.isascii() else None
    if (
        not spans
        or not spans.keys() <= _NUMERIC_PARTS
        or template[spans.get("zone", slice(0))] not in ("", "Z", "UTC")
    ):
        return None
    if "a" in spans:
        if order not in ("dmy", "mdy"):
            return None
        spans = spans | dict(zip(order, (spans["a"], spans["b"], spans["c"]), strict=True))
    return spans if len(template[spans["y"]]) == 4 else None


def _read_shape(
    digits: NDArray[np.uint8], template: str, spans: dict[str, slice]
) -> tuple[Stamps, Any, Mask]:
    def part(name: str, default: int = 0) -> Any:
        if name not in spans:
            return np.int32(default)
        first, *rest = digits[spans[name]][:9]
        number = first.astype(np.int32)
        for column in rest:
            number *= 10
            number += column
        return number

    month, day, hour, minute, second = part("m", 1), part("d", 1), part("H"), part("M"), part("S")
    months = (part("y") - FIRST_YEAR) * 12 + month - 1
    valid = (month >= 1) & (month <= 12) & (months >= 0) & (months < len(_MONTH_LENGTHS))
    valid &= (day >= 1) & (day <= _MONTH_LENGTHS.take(months, mode="clip"))
    valid &= (hour < 24) & (minute < 60) & (second < 60)
    within_month = (day - 1) * 86_400 + hour * 3600 + minute * 60 + second
    offset: Any = 0 if "zone" in spans else NAIVE
    if "sign" in spans:
        hours, minutes = part("zH"), part("zM")
        valid &= (hours <= 18) & (minutes < 60)
        offset = (hours * 3600 + minutes * 60) * (-1 if template[spans["sign"]] == "-" else 1)
        within_month = within_month - offset
    stamps = (_MONTH_STARTS.take(months, mode="clip") * 86_400 + within_month) * SECOND
    if "f" in spans:
        stamps += part("f") * 10 ** max(0, 9 - len(template[spans["f"]]))
    return stamps, offset, valid
