"""Takes the wanted fields from a large block of JSON lines, and converts them as columns."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.columnar.cells import decode_columns
from adapters.decoding.faults import Malformed
from adapters.decoding.splitting.json_text import Numeral, cell_at, parse
from adapters.decoding.text import LINE_LIMIT


def decode_block(
    reader: CellReader, data: bytes, add_line: Callable[[bytes, int, Tally], None]
) -> Batch | None:
    """None if the block as a whole does not suit."""
    if any(own.decimal == "," for own in (reader.layout, *reader.layout.each)):
        return None  # it holds for numbers in quotes, but not for bare ones
    lines = data.split(b"\n")[:-1]
    paths = reader.layout.columns
    cells: list[str] = []
    parsed = []
    for index, line in enumerate(lines):
        if 0 < len(line) <= LINE_LIMIT:
            try:
                document = parse(line)
            except Malformed:
                continue
            for path in paths:
                cells.append(cell_at(document, path))
            parsed.append(index)
    if not parsed:
        return None
    try:
        columns = [pl.Series(cells[at :: len(paths)], dtype=pl.String) for at in range(len(paths))]
    except UnicodeError:  # half of a surrogate pair
        return None
    # Bare numbers say nothing about the mark of those in quotes.
    for at, own in reader.value_readers:
        values = cells[at :: len(paths)] if own.layout.decimal is None and not own.layout.boolean else []
        if Numeral in set(map(type, values)):
            bare = pl.Series([type(cell) is Numeral for cell in values])
            if not (bare | columns[at].cast(pl.Float64, strict=False).is_null()).all():
                return None
            columns[at] = columns[at].cast(pl.Float64, strict=False)

    def add_row(line: int, tally: Tally) -> None:
        add_line(lines[line], line, tally)

    return decode_columns(reader, columns, np.array(parsed), np.ones(len(parsed), bool), len(lines), add_row)
