"""Splits a large block of CSV with polars. Lines that are anything but regular go to the row reader."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells.names import is_total
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.columnar.cells import decode_columns, distinct_labels
from adapters.decoding.layout import Layout
from adapters.decoding.splitting.sections import WORD_START, Sections

_LONGEST = 100_000  # bytes of a regular line: within every limit of the row reader
_NEWLINE, _QUOTE, _POINT = b'\n".'
_REGULAR_START = np.ones(256, bool)
_REGULAR_START[list(b"\n#/`\xef")] = False  # blank, perhaps a comment, perhaps a byte-order mark


class _LeftTheTable(Exception):
    """Regular lines further down may belong to another section."""


def decode_block(
    reader: CellReader,
    data: bytes,
    add_line: Callable[[bytes, int, Tally], None],
    sections: Sections | None,
    *,
    checks_totals: bool,
) -> Batch | None:
    """None if the block as a whole does not suit."""
    layout = reader.layout
    if layout.other_section is not None or (sections and sections.clocked):
        return None
    if (block := _split_block(data, layout, first_too=checks_totals)) is None:
        return None
    usable = _usable(block.fields, layout, sections, checks_totals)
    after_gap, last = layout.after_gap, -1

    def add_row(line: int, tally: Tally) -> None:
        nonlocal last
        layout.after_gap &= line == last + 1  # any line between was a row
        add_line(data[block.starts[line] : block.ends[line]], line, tally)
        last = line
        if layout.other_section is not None:
            raise _LeftTheTable

    columns = [block.fields[place] for place in layout.columns]
    try:
        batch = decode_columns(reader, columns, block.lines, usable, len(block.ends), add_row)
    except _LeftTheTable:
        layout.after_gap, layout.other_section = after_gap, None
        return None
    layout.after_gap &= last == len(block.ends) - 1
    return batch


def _usable(
    fields: dict[int, pl.Series], layout: Layout, sections: Sections | None, checks_totals: bool
) -> NDArray[np.bool_]:
    """Which regular lines need no look from the row reader, whatever their value and time turn out to be."""
    usable = np.ones(len(fields[layout.value]), bool)
    for extra in (place for place in fields if place >= layout.most):
        usable &= (fields[extra] == "").to_numpy()
    if checks_totals:
        codes, labels = distinct_labels(fields[0])
        usable &= ~np.array([is_total(text) for text in labels])[codes]
    if sections and sections.minds_labels and checks_totals:
        usable &= ~_are_words([fields[0]])
    if sections and layout.where:  # which would pass over a header as it does a row
        usable &= ~_are_words([fields[place] for place in sections.telling])
    return usable


def _are_words(columns: list[pl.Series]) -> NDArray[np.bool_]:
    if any(cells.dtype != pl.String for cells in columns):
        return np.zeros(len(columns[0]), bool)
    return np.logical_and.reduce([cells.str.contains(WORD_START).to_numpy() for cells in columns])


class _Block(NamedTuple):
    starts: NDArray[np.intp]  # of every line
    ends: NDArray[np.intp]
    lines: NDArray[np.intp]  # the regular ones
    fields: dict[int, pl.Series]  # of those, by position


def _split_block(data: bytes, layout: Layout, *, first_too: bool) -> _Block | None:
    separator = layout.separator or "\x1f"
    if not separator.isascii() or b"\0" in data:
        return None
    if separator == " " and (not data.isascii() or any(c in data for c in b'\t\v\f\x1c\x1d\x1e\x1f"')):
        return None
    array = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(array == _NEWLINE)
    starts = np.concatenate(([0], ends[:-1] + 1))
    marks = array == ord(separator)
    quoted = b'"' in data
    if quoted:
        inside = _inside_simple_quotes(array, ends, ord(separator))
        if inside is None:
            return None
        marks &= ~inside

    width, regular = _regular_lines(marks, starts, ends)
    regular &= _REGULAR_START[array[starts]] & (ends - starts < _LONGEST)
    if separator == " ":  # a run of spaces is one separator, which polars cannot do
        runs = np.flatnonzero(marks[:-1] & (marks[1:] | (array[1:] == _NEWLINE)))
        regular[np.searchsorted(ends, runs)] = False
        regular &= ~marks[starts]
    fewest = max(layout.fewest, max(layout.columns) + 1)
    if width < fewest or (width > layout.most and not layout.separator) or not regular.any():
        return None
    text = data if regular.all() else array[np.repeat(regular, ends - starts + 1)].tobytes()
    wanted = sorted({*layout.columns, *range(layout.most, width), *([0] if first_too else [])})
    pointed = layout.decimal is None and layout.largest_pointed > 0 and bool(regular.all())
    if pointed:  # with three digits after every point, the text has no more to say about the mark
        is_last = layout.value == width - 1
        value_ends = ends if is_last else np.flatnonzero(marks)[layout.value :: width - 1]
        last = [array.take(value_ends - back, mode="clip") for back in (4, 3, 2, 1)]
        pointed = bool((last[0] == _POINT).all()) and all((part - ord("0") <= 9).all() for part in last[1:])
    frame = _split(
        text, separator, quoted, wanted, _plain_columns(layout) if pointed or layout.decimal == "." else []
    )
    if frame is None:
        return None
    lines = np.flatnonzero(regular)
    if frame.height != len(lines):
        return None
    return _Block(starts, ends, lines, dict(zip(wanted, frame.get_columns(), strict=True)))


def _plain_columns(layout: Layout) -> list[int]:
    """Columns that polars may parse as floats on the way, which saves a pass."""
    numeric = layout.columns[: 2 if layout.clock == layout.time_format == "number" else 1]
    return [place for place in numeric if layout.columns.count(place) == 1]


def _split(
    text: bytes, separator: str, quoted: bool, wanted: list[int], plain: list[int]
) -> pl.DataFrame | None:
    try:
        return pl.read_csv(
            text,
            has_header=False,
            separator=separator,
            quote_char='"' if quoted else None,
            columns=wanted,
            with_column_names=lambda names: [str(place) for place in range(len(names))],
            schema_overrides={str(place): pl.Float64 for place in plain},
            infer_schema=False,
            empty_string_is_null=False,
        )
    except (
        pl.exceptions.PolarsError,
        OSError,
    ):  # not all floats, not UTF-8, or it starts like a compressed file
        return _split(text, separator, quoted, wanted, []) if plain else None


def _regular_lines(
    marks: NDArray[np.bool_], starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> tuple[int, NDArray[np.bool_]]:
    """The usual number of fields, and which lines have it."""
    at = np.flatnonzero(marks)
    each, spare = divmod(len(at), len(ends))
    if not spare and (not each or ((at[::each] >= starts).all() and (at[each - 1 :: each] < ends).all())):
        return each + 1, np.ones(len(ends), bool)
    counts = np.diff(np.searchsorted(at, ends), prepend=0)
    usual = int(np.bincount(counts).argmax())
    return usual + 1, counts == usual


def _inside_simple_quotes(
    array: NDArray[np.uint8], ends: NDArray[np.intp], separator: int
) -> NDArray[np.bool_] | None:
    """Which bytes are quoted. None unless each pair of quotes wraps one whole field on one line."""
    is_quote = array == _QUOTE
    inside: NDArray[np.bool_] = np.logical_xor.accumulate(is_quote)
    if inside[ends].any():
        return None
    quotes = np.flatnonzero(is_quote)
    beside = np.concatenate((array[quotes[::2] - 1], array[quotes[1::2] + 1]))  # index -1 is a line end
    return inside if ((beside == separator) | (beside == _NEWLINE)).all() else None
