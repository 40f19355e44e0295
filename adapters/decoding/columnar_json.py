"""Takes the wanted fields from a large block of JSON lines, and converts them as columns."""

from __future__ import annotations

import numpy as np
import polars as pl

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.columnar import decode_columns
from adapters.decoding.documents import Numeral, cell_at, parse
from adapters.decoding.faults import Malformed
from adapters.decoding.rows import RowReader
from adapters.decoding.text import LINE_LIMIT


def decode_block(rows: RowReader, data: bytes, first_line: int) -> Batch | None:
    """None if the block as a whole does not suit."""
    if rows.layout.decimal == ",":  # it holds for numbers in quotes, but not for bare ones
        return None
    lines = data.split(b"\n")[:-1]
    paths = rows.layout.columns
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
    if rows.layout.decimal is None and not rows.layout.boolean:
        values = cells[:: len(paths)]
        if Numeral in set(map(type, values)):
            bare = pl.Series([type(cell) is Numeral for cell in values])
            if not (bare | columns[0].cast(pl.Float64, strict=False).is_null()).all():
                return None
            columns[0] = columns[0].cast(pl.Float64, strict=False)

    def add_line(line: int, tally: Tally) -> None:
        rows.add(lines[line], first_line + line, tally)

    return decode_columns(
        rows.cells, columns, np.array(parsed), np.ones(len(parsed), bool), len(lines), add_line
    )
