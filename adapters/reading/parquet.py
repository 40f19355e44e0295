"""Parquet files, a slice of rows at a time. Cells pass through text, so that they read as in a CSV file."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import polars as pl

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells.several import cell_reader
from adapters.decoding.columnar.cells import decode_columns
from adapters.decoding.detection import announce
from adapters.decoding.faults import Ambiguous, Malformed, Undecided
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import reject
from adapters.decoding.series_watch import SeriesWatch
from adapters.decoding.settling.choosing import choose
from adapters.decoding.settling.columns import Column
from adapters.decoding.settling.sampling import SAMPLE_ROWS
from adapters.reading.channels import FileChannel
from adapters.reading.stream import Replaced

SLICE_ROWS = 1 << 17
_FAULTS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


class ParquetStream:
    live = False
    packing: list[str] = []  # noqa: RUF012

    def __init__(
        self, channel: FileChannel, name: str, options: ReadOptions, position: Position | None = None
    ) -> None:
        self._slice_rows = SLICE_ROWS // min(1 + options.other_files, 32)
        self.name, self._channel = name, channel
        try:
            channel.file.seek(0)
            self._frame = pl.scan_parquet(channel.file)
            self._fields = list(_fields(self._frame.collect_schema()))
            self._total = int(self._frame.select(pl.len()).collect().item())
        except _FAULTS as error:
            raise self._damaged(error) from None
        self.layout = Layout(**position["layout"]) if position else self._detect(options)
        self._reader = cell_reader(self.layout, options)
        self._watch = SeriesWatch(name, options)
        self._done = 0
        self._checksums = [0] * len(self.layout.columns)
        if position:
            self._resume(position)

    def _damaged(self, error: BaseException) -> AdapterError:
        cause = str(error).strip().partition("\n")[0]
        return AdapterError(f"{self.name} is not a readable Parquet file ({cause}). Write or fetch it again.")

    def _detect(self, options: ReadOptions) -> Layout:
        if not self._total:
            raise AdapterError(f"{self.name} has no rows.")
        sample = self._slice(list(range(len(self._fields))), 0, SAMPLE_ROWS)
        columns = [
            Column(at, at, list(dict.fromkeys([".".join(path), path[-1]])), cells.to_list(), headed=True)
            for at, ((path, _, _), cells) in enumerate(zip(self._fields, sample, strict=True))
        ]
        try:
            layout = choose("parquet", columns, options, more=False)
        except Undecided as error:
            raise AdapterError(f"{self.name}: {error}") from None
        for own in (layout, *layout.each):
            if self._fields[own.value][1].is_numeric():
                own.decimal = "."
        announce(self.name, layout, [])
        return layout

    def _resume(self, position: Position) -> None:
        if position["rows"] > self._total or max(self.layout.columns) >= len(self._fields):
            raise Replaced(self.name)
        while self._done < position["rows"]:
            self._advance(
                self._slice(self.layout.columns, self._done, min(SLICE_ROWS, position["rows"] - self._done))
            )
        if self._checksums != position["checksums"]:
            raise Replaced(self.name)

    def _slice(self, places: list[int], start: int, count: int) -> list[pl.Series]:
        cells = [self._fields[place][2].fill_null("").alias(str(at)) for at, place in enumerate(places)]
        try:
            return self._frame.slice(start, count).select(cells).collect().get_columns()
        except _FAULTS as error:
            raise self._damaged(error) from None

    def _advance(self, columns: list[pl.Series]) -> None:
        self._done += len(columns[0])
        self._checksums = [
            zlib.crc32(cells.str.join("\n").cast(pl.Binary).item() + b"\n", checksum)
            for cells, checksum in zip(columns, self._checksums, strict=True)
        ]

    def read(self, timeout: float) -> Batch | None:
        if self._done >= self._total:
            return None
        columns = self._slice(self.layout.columns, self._done, self._slice_rows)
        count = len(columns[0])

        def add_row(row: int, tally: Tally) -> None:
            cells = [column[row] for column in columns]
            try:
                self._reader.add(cells, tally)
            except Malformed as fault:
                tally.refuse(reject(f"row {self._done + row + 1}", fault, ",".join(cells).encode()))

        while True:
            try:
                batch = decode_columns(
                    self._reader, columns, np.arange(count), np.ones(count, bool), count, add_row
                )
                break
            except Ambiguous as doubt:
                self._resolve(doubt)
        self._watch.see(self.layout, batch, self._rows_near)
        self._advance(columns)
        batch.waiting = self._done < self._total
        return batch

    def _rows_near(self, layout: Layout, start: int, stop: int) -> Iterator[tuple[str, ...]]:
        first = max(0, self._done + start)
        columns = self._slice(layout.columns, first, self._done + stop - first)
        return zip(*(column.to_list() for column in columns), strict=True)

    def _resolve(self, doubt: Ambiguous) -> None:
        for start in range(self._done, self._total, SLICE_ROWS):
            columns = self._slice(self.layout.columns, start, SLICE_ROWS)
            if self._reader.settle(doubt, zip(*(column.to_list() for column in columns), strict=True)):
                return
        self._reader.assume(doubt)

    def position(self) -> Position:
        return {"rows": self._done, "checksums": self._checksums, "layout": asdict(self.layout)}

    def progress(self) -> tuple[int, int] | None:
        return self._done, self._total

    def close(self) -> None:
        self._channel.close()


def _fields(
    schema: dict[str, pl.DataType], path: tuple[str, ...] = (), parent: pl.Expr | None = None
) -> Iterator[tuple[tuple[str, ...], pl.DataType, pl.Expr]]:
    """Each plain column, also within structs: its path, its type, and the expression for its text."""
    for index, (name, kind) in enumerate(schema.items()):
        column = pl.nth(index) if parent is None else parent.struct[index]
        if isinstance(kind, pl.Struct):
            yield from _fields(dict(kind.to_schema()), (*path, name), column)  # type: ignore[arg-type]
        elif isinstance(kind, pl.Datetime):
            pattern = "%Y-%m-%dT%H:%M:%S%.9f" + ("%:z" if kind.time_zone else "")
            yield (*path, name), kind, column.dt.to_string(pattern)
        elif isinstance(kind, pl.Time):
            yield (*path, name), kind, column.dt.to_string("%H:%M:%S%.9f")
        elif isinstance(kind, pl.Duration):
            yield (*path, name), kind, (column.dt.total_nanoseconds() / 1e9).cast(pl.String)
        elif kind.is_nested() or kind in (pl.Binary, pl.Object):
            yield (*path, name), kind, pl.when(column.is_not_null()).then(pl.lit("[...]"))
        else:
            yield (*path, name), kind, column.cast(pl.String)
