"""--value-cols: the cells of one row to a tick for each of its value columns, or to one joint tick."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress

from adapters.contracts import AdapterError
from adapters.decoding.batches import Tally
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.faults import Ambiguous, Malformed, PartlyMalformed
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions


def cell_reader(layout: Layout, options: ReadOptions) -> CellReader:
    if options.joint != layout.joint:
        how = "with" if layout.joint else "without"
        raise AdapterError(f"The saved state was read {how} --joint. Use a new --state folder.")
    if layout.each:
        return (JointReader if layout.joint else SeveralReader)(layout, options)
    if options.value_cols and not layout.joint:
        raise AdapterError("The saved state was read without --value-cols. Use a new --state folder.")
    return CellReader(layout, options)


class SeveralReader(CellReader):
    """Each column is read as it would be alone. `_values` gives a row's numbers, and `_spread` its ticks."""

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        super().__init__(layout, options)
        for own in layout.each:
            own.separator, own.has_units = layout.separator, own.has_units or layout.has_units
        first = len(layout.columns) - len(layout.each)
        self._readers = [(at, CellReader(own, options)) for at, own in enumerate(layout.each, first)]
        self._names = list(layout.titles)
        self._doubter: tuple[int, CellReader] | None = None  # whose value raised the latest doubt

    @property
    def value_readers(self) -> list[tuple[int, CellReader]]:
        return self._readers

    def keys(self, row_key: str | None) -> list[str]:
        """The key of each column's ticks."""
        return self._names if row_key is None else [f"{row_key}/{name}" for name in self._names]

    def add(self, cells: Sequence[str], tally: Tally) -> None:
        """A malformed value raises only after the row's other values are in the tally."""
        if self.filters and self._is_filtered(cells):
            tally.filtered += 1
            return
        values, faults = self._values(cells)
        usable = sum(map(math.isfinite, values))
        if usable:
            self._spread(values, faults, cells, tally)
        elif self.options.counts_gaps:
            with suppress(Malformed):  # a footer, say, which is no row of any series
                self._spread(values, faults, cells, tally)
        tally.missing += self._missing(usable, len(faults))
        if faults:
            raise (PartlyMalformed if usable else Malformed)("; ".join(list(faults.values())[:3]))

    def _missing(self, usable: int, malformed: int) -> int:
        return len(self._readers) - usable - malformed

    def _values(self, cells: Sequence[str]) -> tuple[list[float], dict[int, str]]:
        """NaN where a value is missing or malformed; and the reasons for the latter, by their place."""
        values, faults, self._doubter = list[float](), {}, None
        for at, reader in self._readers:
            try:
                values.append(value if math.isfinite(value := reader.value(cells[at])) else math.nan)
            except Malformed as fault:
                faults[len(values)] = f"in {reader.layout.names['value']}, {fault}"
                values.append(math.nan)
            except Ambiguous:
                self._doubter = at, reader
                raise
        return values, faults

    def _spread(
        self, values: list[float], faults: Container[int], cells: Sequence[str], tally: Tally
    ) -> None:
        row_key, moment = self._key_and_time(cells)
        for place, (key, value) in enumerate(zip(self.keys(row_key), values, strict=True)):
            if math.isfinite(value) or self._is_gap(malformed=place in faults):
                self._append(value, key, moment, cells, tally)

    def settle(self, doubt: Ambiguous, rows: Iterable[Sequence[str]]) -> bool:
        if self._doubter is None:
            return super().settle(doubt, rows)
        at, reader = self._doubter
        return reader.settle(doubt, ([row[at]] for row in rows))

    def can_assume(self, doubt: Ambiguous) -> bool:
        return self._doubter[1].can_assume(doubt) if self._doubter else super().can_assume(doubt)

    def assume(self, doubt: Ambiguous) -> None:
        if self._doubter is None:
            super().assume(doubt)
        else:
            self._doubter[1].assume(doubt)


class JointReader(SeveralReader):
    """A row is one tick, with NaN for a cell that is missing or malformed. Only an empty row is missing."""

    def keys(self, row_key: str | None) -> list[str]:
        return [] if row_key is None else [row_key]

    def _missing(self, usable: int, malformed: int) -> int:
        return not usable and not malformed

    def _spread(
        self, values: list[float], faults: Container[int], cells: Sequence[str], tally: Tally
    ) -> None:
        if any(map(math.isfinite, values)) or self._is_gap(malformed=bool(faults)):
            self._append(values, *self._key_and_time(cells), cells, tally)
