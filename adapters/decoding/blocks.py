"""Blocks of whole lines to ticks, by whichever of the two readers is quicker. Both give the same ticks."""

from __future__ import annotations

import sys

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import RowReader

COLUMNAR_BYTES = 8192  # smaller blocks are quicker line by line
IMPORT_PAYS_AFTER = 600_000  # bytes in large blocks; below it, importing polars takes longer than it saves


class BlockDecoder:
    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout = layout
        self.rows = RowReader(layout, options)
        self._bulk = 0

    def decode(self, data: bytes, first_line: int) -> Batch:
        """`data` is lines that each end in a line feed. If this raises Ambiguous, it can be called again."""
        above = self.layout.skip - first_line + 1
        if above > 0:
            *skipped, data = data.split(b"\n", above)
            first_line += len(skipped)
        if data and not self.rows.open_lines and not data.lstrip(b"\n"):
            data = b"\n"  # any number of blank lines mean what one does
        layout = self.layout
        before = list(self.rows.open_lines), layout.after_gap, layout.other_section
        try:
            batch = self._by_columns(data, first_line)
            return self._by_lines(data, first_line) if batch is None else batch
        except BaseException:
            self.rows.open_lines, layout.after_gap, layout.other_section = before
            raise

    def _by_columns(self, data: bytes, first_line: int) -> Batch | None:
        if len(data) < COLUMNAR_BYTES or self.rows.open_lines:
            return None
        self._bulk += len(data)
        if self._bulk < IMPORT_PAYS_AFTER and "polars" not in sys.modules:
            return None

        def add_line(line: bytes, index: int, tally: Tally) -> None:
            self.rows.add(line, first_line + index, tally)

        return self.rows.format.decode_block(self.rows.cells, data, add_line)

    def _by_lines(self, data: bytes, first_line: int) -> Batch:
        tally, add = Tally(), self.rows.add
        for number, line in enumerate(data.split(b"\n")[:-1], first_line):
            add(line, number, tally)
        return self.rows.cells.batch(tally)

    def finish(self) -> Batch:
        tally = Tally()
        self.rows.finish(tally)
        return self.rows.cells.batch(tally)
