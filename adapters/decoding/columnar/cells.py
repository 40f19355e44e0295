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
from adapters.decoding.cells.several import SeveralReader
from adapters.decoding.columnar.times import read_dates, read_epochs
from adapters.decoding.layout import Layout
from adapters.decoding.text import KEY_LIMIT, label

Mask = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]  # by their names in a batch
_OF_ROWS = ("stamps", "offsets", "truth")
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
    tally = Tally()
    usable, passed_over = _filter(reader, columns, usable)
    tally.filtered = int(passed_over.sum())
    arrays, keys, placed = _labels_and_times(reader, columns)
    origins: NDArray[Any] | None
    if isinstance(reader, SeveralReader):
        read = _joint_values if reader.layout.joint else _several_values
        done, origins = read(reader, columns, usable, placed, arrays, keys, tally)
    else:
        done, origins = _one_value(reader, columns[0], usable, placed, arrays, keys, tally)
    if origins is not None:
        arrays = {name: array[origins] if name in _OF_ROWS else array for name, array in arrays.items()}
    tick_rows = rows if origins is None else rows[origins]

    done |= passed_over
    ticked: list[int] = []
    if len(rows) < count or not done.all():
        left = np.ones(count, bool)
        left[rows[done]] = False
        ticked = _by_rows(np.flatnonzero(left).tolist(), add_row, tick_rows, tally)
    batch = reader.batch(tally)
    places = np.searchsorted(tick_rows, ticked)
    for name, array in arrays.items():
        merged = np.insert(array, places, getattr(batch, name), axis=0) if ticked else array
        setattr(batch, name, np.require(merged, requirements=["C", "W"]))
    return batch


def _filter(reader: CellReader, columns: list[pl.Series], usable: Mask) -> tuple[Mask, Mask]:
    """The rows that --where accepts, and those that it plainly does not."""
    passed_over = np.zeros(len(usable), bool)
    for at, accepted in reader.filters:
        codes, labels = distinct_labels(columns[at])
        # An empty cell may belong to a blank row, which is not counted.
        passed_over |= usable & np.array([bool(text) and text not in accepted for text in labels])[codes]
        usable = usable & np.array([text in accepted for text in labels])[codes]
    return usable, passed_over


def _labels_and_times(reader: CellReader, columns: list[pl.Series]) -> tuple[Arrays, list[str], Mask]:
    """For each row, with the keys that its code points into, and whether its time and key are sound."""
    layout, arrays, keys = reader.layout, Arrays(), list[str]()
    placed = np.ones(len(columns[0]), bool)
    if layout.time:
        arrays["stamps"], offsets, placed = _times(reader, columns[1 : reader.key_at])
        if layout.clock == "aware":
            arrays["offsets"] = offsets
    if layout.key is not None:
        arrays["key_codes"], keys = distinct_labels(columns[reader.key_at])
        if "" in keys or max(map(len, keys)) > KEY_LIMIT:
            placed = placed & np.array([0 < len(key) <= KEY_LIMIT for key in keys])[arrays["key_codes"]]
    if layout.truth is not None:
        codes, labels = distinct_labels(columns[reader.truth_at])
        arrays["truth"] = np.array(labels, object)[codes]
    return arrays, keys, placed


def _one_value(
    reader: CellReader,
    cells: pl.Series,
    usable: Mask,
    placed: Mask,
    arrays: Arrays,
    keys: list[str],
    tally: Tally,
) -> tuple[Mask, Mask | None]:
    """Sets the ticks' values and keys. Returns the rows dealt with, and those of the ticks if not all."""
    values, sound = _sound_values(reader, cells, usable)
    good = sound & placed
    if good.all():
        origins, done = None, good
    elif reader.options.counts_gaps:  # the row reader gives each gap its place
        origins = done = good
    else:
        missing = usable & _are_among(cells, _COMMON_MARKS)
        tally.missing = int(missing.sum())
        origins, done = good, good | missing
    arrays["values"] = values if origins is None else values[origins]
    if keys:
        codes = arrays["key_codes"]
        arrays["key_codes"] = _enter_keys(codes if origins is None else codes[origins], keys, tally)
    return done, origins


def _several_values(
    reader: SeveralReader,
    columns: list[pl.Series],
    usable: Mask,
    placed: Mask,
    arrays: Arrays,
    keys: list[str],
    tally: Tally,
) -> tuple[Mask, NDArray[np.intp]]:
    """As `_one_value`, with a tick for each value of a row."""
    readers = reader.value_readers
    values, sound, done = _value_table(reader, columns, usable, placed)
    origins, which = np.nonzero(sound & done[:, None])
    tally.missing = int(done.sum()) * len(readers) - len(origins)
    arrays["values"] = values[origins, which]
    codes = which + len(readers) * arrays["key_codes"][origins] if keys else which
    names = [name for key in keys for name in reader.keys(key)] or reader.keys(None)
    arrays["key_codes"] = _enter_keys(codes, names, tally)
    return done, origins


def _joint_values(
    reader: SeveralReader,
    columns: list[pl.Series],
    usable: Mask,
    placed: Mask,
    arrays: Arrays,
    keys: list[str],
    tally: Tally,
) -> tuple[Mask, NDArray[np.intp]]:
    """As `_one_value`, with all the values of a row in its tick."""
    values, sound, done = _value_table(reader, columns, usable, placed)
    origins = np.flatnonzero(done)
    arrays["values"] = np.where(sound, values, np.nan)[origins]
    if keys:
        arrays["key_codes"] = _enter_keys(arrays["key_codes"][origins], keys, tally)
    return done, origins


def _value_table(
    reader: SeveralReader, columns: list[pl.Series], usable: Mask, placed: Mask
) -> tuple[NDArray[np.float64], Mask, Mask]:
    """The values (rows, columns), which are sound, and the rows that have some and plainly lack the rest."""
    read = [_sound_values(own, columns[at], usable) for at, own in reader.value_readers]
    values, sound = (np.stack(part, axis=1) for part in zip(*read, strict=True))
    if reader.options.counts_gaps:  # the row reader gives each gap its place
        return values, sound, placed & sound.all(axis=1)
    done = placed & sound.any(axis=1)
    for column, (at, _) in enumerate(reader.value_readers):
        if not sound[:, column].all():
            done &= sound[:, column] | _are_among(columns[at], ["", *_COMMON_MARKS])
    return values, sound, done


def _sound_values(reader: CellReader, cells: pl.Series, usable: Mask) -> tuple[NDArray[np.float64], Mask]:
    values = _values(cells, reader.layout, usable)
    sound = usable & np.isfinite(values)
    return values, sound & (values > 0) if reader.options.takes_log else sound


def _are_among(cells: pl.Series, texts: list[str]) -> Mask:
    return cells.is_in(texts).to_numpy() if cells.dtype == pl.String else np.zeros(len(cells), bool)


def _enter_keys(codes: NDArray[Any], keys: list[str], tally: Tally) -> NDArray[np.int32]:
    """Only the keys that have a tick are entered. Returns the codes by the tally's numbering."""
    used, known = np.bincount(codes, minlength=len(keys)).tolist(), tally.keys
    renumbered = [known.setdefault(key, len(known)) if n else 0 for key, n in zip(keys, used, strict=True)]
    return np.array(renumbered, np.int32)[codes]


def _by_rows(
    left: list[int], add_row: Callable[[int, Tally], None], tick_rows: NDArray[np.intp], tally: Tally
) -> list[int]:
    """Has the row reader read these rows, and returns the row of each tick that it found."""
    ticked: list[int] = []
    refused: list[int] = []
    for row in left:
        add_row(row, tally)
        ticked += [row] * (len(tally.values) - len(ticked))
        refused += [row] * (len(tally.rejects) - len(refused))
    earlier = zip(tally.rejects, np.searchsorted(tick_rows, refused).tolist(), strict=True)
    tally.rejects = [replace(reject, after=reject.after + ticks) for reject, ticks in earlier]
    return ticked


def _values(cells: pl.Series, layout: Layout, usable: Mask) -> NDArray[np.float64]:
    """NaN where the row reader has to look."""
    if layout.has_units:
        return np.full(len(cells), np.nan)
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
