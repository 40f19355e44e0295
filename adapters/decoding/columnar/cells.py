"""Columns of text to ticks, many rows at once.

Only cells in their plainest spelling are converted here. Any other row goes to the row reader, and takes
its place among the rest, so the result is the row reader's in every case.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells import epochs, grouping
from adapters.decoding.cells.calendar import NAIVE
from adapters.decoding.cells.numbers import BOOLEANS, MISSING_MARKS
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.columnar.times import read_dates, read_epochs
from adapters.decoding.layout import Layout
from adapters.decoding.text import KEY_LIMIT, label

Mask = NDArray[np.bool_]
_NEEDS_NO_TIDYING = re.compile(r"[!-~]*")
_COMMON_MARKS = sorted({form(mark) for mark in MISSING_MARKS if mark for form in (str, str.upper)} | {"NaN"})


def distinct_labels(cells: pl.Series) -> tuple[NDArray[Any], list[str]]:
    """Each cell's index into the labels of the distinct cells."""
    coded = cells.cast(pl.Categorical(pl.Categories.random()))  # its own, so that nothing outlives the block
    codes = coded.to_physical().to_numpy().astype(np.intp)
    sample = np.zeros(codes.max() + 1, np.intp)
    sample[codes] = np.arange(len(codes))
    texts = cells.gather(sample).to_list()
    return codes, texts if _NEEDS_NO_TIDYING.fullmatch("".join(texts)) else [label(text) for text in texts]


def decode_columns(
    reader: CellReader,
    columns: list[pl.Series],
    rows: NDArray[np.intp],
    usable: Mask,
    count: int,
    add_row: Callable[[int, Tally], None],
) -> Batch:
    """`columns` hold the cells of `rows`, out of `count` rows in all. `add_row` reads any one of those."""
    layout, tally = reader.layout, Tally()
    settled = np.zeros(len(rows), bool)  # rows that need no second look
    for at, accepted in reader.filters:
        codes, labels = distinct_labels(columns[at])
        # An empty cell may belong to a blank row, which is not counted.
        passed_over = usable & np.array([bool(text) and text not in accepted for text in labels])[codes]
        settled |= passed_over
        usable = usable & np.array([text in accepted for text in labels])[codes]
    tally.filtered = int(settled.sum())

    values = _values(columns[0], layout, usable)
    good = usable & np.isfinite(values)
    if not good.all() and columns[0].dtype == pl.String:
        missing = usable & columns[0].is_in(_COMMON_MARKS).to_numpy()
        tally.missing = int(missing.sum())
        settled |= missing
    if reader.options.takes_log:
        good &= values > 0
    arrays: dict[str, NDArray[Any]] = {"values": values}
    if layout.time:
        stamps, offsets, timely = _times(reader, columns[1 : reader.key_at])
        good &= timely
        arrays["stamps"] = stamps
        if layout.clock == "aware":
            arrays["offsets"] = offsets
    if layout.key is not None:
        codes, keys = distinct_labels(columns[reader.key_at])
        if "" in keys or max(map(len, keys)) > KEY_LIMIT:
            good &= np.array([0 < len(key) <= KEY_LIMIT for key in keys])[codes]
        used = np.bincount(codes if good.all() else codes[good], minlength=len(keys)).tolist()
        known = tally.keys
        renumbered = [
            known.setdefault(key, len(known)) if n else 0 for key, n in zip(keys, used, strict=True)
        ]
        arrays["key_codes"] = np.array(renumbered, np.int32)[codes]
    if layout.truth is not None:
        codes, labels = distinct_labels(columns[reader.truth_at])
        arrays["truth"] = np.array(labels, object)[codes]

    whole = len(rows) == count and bool(good.all())
    ticked: list[int] = []
    refused: list[int] = []
    if not whole:
        left = np.ones(count, bool)
        left[rows[settled | good]] = False
        for row in np.flatnonzero(left).tolist():
            add_row(row, tally)
            if len(tally.values) > len(ticked):
                ticked.append(row)
            refused += [row] * (len(tally.rejects) - len(refused))
        earlier = zip(tally.rejects, np.searchsorted(rows[good], refused).tolist(), strict=True)
        tally.rejects = [replace(reject, after=reject.after + ticks) for reject, ticks in earlier]
    batch = reader.batch(tally)
    places = np.searchsorted(rows if whole else rows[good], ticked)
    for name, array in arrays.items():
        merged = array if whole else np.insert(array[good], places, getattr(batch, name))
        setattr(batch, name, np.require(merged, requirements=["C", "W"]))
    return batch


def _values(cells: pl.Series, layout: Layout, usable: Mask) -> NDArray[np.float64]:
    """NaN where the row reader has to look."""
    if layout.boolean and cells.dtype == pl.String:
        codes, words = distinct_labels(cells)
        return np.array([BOOLEANS.get(word.lower(), np.nan) for word in words])[codes]
    if layout.decimal is not None or (cells.dtype == pl.Float64 and not layout.largest_pointed):
        return _floats(cells, layout.decimal or ".")
    # The mark is open. Whatever may settle it, or put it in doubt, is the row reader's job.
    if cells.dtype == pl.Float64:  # none was written as a whole number
        values = cells.to_numpy()
        sizes = np.abs(values)
        unusual = _sets_record(sizes, usable, layout.largest_pointed) | (sizes < 1)
        return np.where(unusual, np.nan, values) if unusual.any() else values
    cells = _unpadded(cells)
    values = cells.cast(pl.Float64, strict=False).to_numpy()
    sizes = np.abs(values)
    known = usable & cells.cast(pl.Int64, strict=False).is_not_null().to_numpy()
    known &= ~_sets_record(sizes, known & grouping.is_telling(sizes), layout.largest_whole)
    if layout.largest_pointed:
        pointed = usable & cells.str.contains(grouping.POINTED).to_numpy()
        known |= pointed & ~_sets_record(sizes, pointed, layout.largest_pointed)
    return np.where(known, values, np.nan)


def _sets_record(sizes: NDArray[np.float64], among: Mask, record: float) -> Mask:
    above = among & (sizes > record)
    rows = np.flatnonzero(above)
    above[rows[1:]] = sizes[rows[1:]] > np.maximum.accumulate(sizes[rows[:-1]])
    return above


def _unpadded(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars(" ") if cells[0].startswith(" ") or cells[0].endswith(" ") else cells


def _floats(cells: pl.Series, decimal: str) -> NDArray[np.float64]:
    """NaN where the cell is not plainly a number."""
    if cells.dtype == pl.Float64:
        return cells.to_numpy()
    cells = _unpadded(cells)
    if decimal == ",":
        # Points, which group thousands here, become something that does not parse.
        cells = cells.str.replace_many([".", ","], ["x", "."])
    return cells.cast(pl.Float64, strict=False).to_numpy()


def _times(reader: CellReader, columns: list[pl.Series]) -> tuple[NDArray[Any], NDArray[np.int32], Mask]:
    """Stamps, offsets, and which of them could be read."""
    layout, cells = reader.layout, columns[0]
    form = layout.time_format
    for part in columns[1:]:
        if layout.clock_digits:  # anything but digits is made unreadable, and so goes to the row reader
            part = part.str.replace(r"(?s)^(?:|.*[^0-9].*)$", "?").str.zfill(layout.clock_digits)
        cells = cells + " " + part
    utc = np.zeros(len(cells), np.int32)
    if form == "number":
        times = _floats(cells, layout.decimal or ".")
        return times, utc, np.isfinite(times)
    if cells[0].startswith(" "):
        cells = cells.str.strip_chars(" ")
    if form == "epoch" or form in epochs.UNITS:
        stamps, good = read_epochs(cells, form)
        return stamps, utc, good
    if form != "date":
        unread = np.zeros(len(cells), np.float64 if layout.clock == "number" else np.int64)
        return unread, utc, np.zeros(len(cells), bool)
    stamps, offsets, good = read_dates(cells, layout.date_order)
    if not reader.options.timezone:
        good &= (offsets == NAIVE) == (layout.clock == "naive")
    return stamps, offsets, good
