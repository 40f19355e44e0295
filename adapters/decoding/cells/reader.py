"""The chosen cells of one row to a tick. This is the definition that the columnar reader must agree with."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells import calendar, epochs, grouping, numbers, units
from adapters.decoding.cells.calendar import NAIVE, SECOND
from adapters.decoding.cells.times import agreed_order, joined
from adapters.decoding.faults import Ambiguous, Malformed, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.text import KEY_LIMIT, label, trim

log = logging.getLogger("adapters")

_EXAMPLES = 5000  # dates from which an error picks the one to show


class CellReader:
    """Takes cells in the order of `Layout.columns`. Settles the layout's date order and decimal mark."""

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout = layout
        self.options = options
        self._takes_log = options.takes_log
        self.key_at = 1 + len(layout.time)
        self.truth_at = self.key_at + (layout.key is not None)
        first_filter = self.truth_at + (layout.truth is not None)
        self.filters = [(at, set(values)) for at, (_, values) in enumerate(layout.where, first_filter)]
        self._dates_ahead: list[str] = []
        self._whole_ahead = 0  # the largest under 1000 in the rows that `settle` has seen

    @property
    def value_readers(self) -> list[tuple[int, CellReader]]:
        """Where each value stands among the cells, and what reads it."""
        return [(0, self)]

    def batch(self, tally: Tally) -> Batch:
        layout = self.layout
        keyed = layout.key is not None or (bool(layout.each) and not layout.joint)
        columns = (layout.titles or None) if layout.joint else None
        return tally.batch(layout.clock, keyed=keyed, labelled=layout.truth is not None, columns=columns)

    def add(self, cells: Sequence[str], tally: Tally) -> None:
        """Raises Malformed or Ambiguous with the tally untouched, but for a gap."""
        if self.filters and self._is_filtered(cells):
            tally.filtered += 1
            return
        try:
            value = self.value(cells[0])
        except Malformed:
            if self._is_gap(malformed=True):
                self._add_gap(cells, tally)
            raise
        if not math.isfinite(value):
            if self._is_gap(malformed=False):
                self._add_gap(cells, tally)
            tally.missing += 1
            return
        key, moment = self._key_and_time(cells)
        self._append(value, key, moment, cells, tally)

    def _is_gap(self, *, malformed: bool) -> bool:
        """Only its time can tell a row with a malformed value from a stray line."""
        return self.options.counts_gaps and (not malformed or bool(self.layout.time))

    def _add_gap(self, cells: Sequence[str], tally: Tally) -> None:
        with suppress(Malformed):  # a footer, say, which is no row of any series
            self._append(math.nan, *self._key_and_time(cells), cells, tally)

    def _key_and_time(self, cells: Sequence[str]) -> tuple[str | None, tuple[float, int] | None]:
        key = None if self.layout.key is None else self._key(cells)
        if not self.layout.time:
            return key, None
        return key, self._time(cells[1] if self.key_at == 2 else self._time_text(cells))

    def _is_filtered(self, cells: Sequence[str]) -> bool:
        return any(label(cells[at]) not in accepted for at, accepted in self.filters)

    def _key(self, cells: Sequence[str]) -> str:
        key = label(cells[self.key_at])
        if not 0 < len(key) <= KEY_LIMIT:
            raise Malformed(f"the key is longer than {KEY_LIMIT} characters" if key else "the key is empty")
        return key

    def _append(
        self,
        value: float | list[float],
        key: str | None,
        moment: tuple[float, int] | None,
        cells: Sequence[str],
        tally: Tally,
    ) -> None:
        tally.values.append(value)
        if moment is not None:
            tally.stamps.append(moment[0])
            tally.offsets.append(moment[1])
        if key is not None:
            tally.key_codes.append(tally.keys.setdefault(key, len(tally.keys)))
        if self.layout.truth is not None:
            tally.truth.append(label(cells[self.truth_at]))

    def value(self, cell: str) -> float:
        """Not finite if it is missing."""
        value = self._value(cell)
        if self._takes_log and -math.inf < value <= 0:
            raise Malformed(
                f"the value {quoted(cell)} has no logarithm (--transform {self.options.transform})"
            )
        return value

    def _time_text(self, cells: Sequence[str]) -> str:
        return joined(cells[1 : self.key_at], self.layout)

    def _value(self, cell: str) -> float:
        if self.layout.boolean and (word := trim(cell).lower()) in numbers.BOOLEANS:
            return numbers.BOOLEANS[word]
        if self.layout.has_units:
            return self._quantity(cell)
        # A subclass of str is a number that came typed, whose mark is a point whatever the text's is.
        if self.layout.decimal == "." or type(cell) is not str:
            value = numbers.plain(cell)
            if value is not None:
                return value
        return math.nan if numbers.is_missing(cell) else self._number(cell, "value")

    def _quantity(self, cell: str) -> float:
        layout = self.layout
        if numbers.is_missing(cell):
            return math.nan
        value, unit = self._measure(cell, "value")
        if not value:
            return value  # the same in every unit, and often written without one
        if layout.unit is None:
            layout.unit = unit
        converted = units.convert(value, unit, layout.unit)
        if converted is None:
            first = f"in {layout.unit}" if layout.unit else "without a unit"
            raise Malformed(f"the value {quoted(cell)} cannot be compared with the first, which was {first}")
        return converted

    def _measure(self, cell: str, role: str) -> tuple[float, str]:
        """Programs do not group thousands with points, so 1.234 raises a doubt only in a table."""
        number, unit = units.split_unit(trim(cell))
        is_pointed = self.layout.decimal == "." or (
            self.layout.decimal is None and self.layout.format != "csv"
        )
        value = numbers.plain(number) if is_pointed else None
        return self._number(number, role) if value is None else value, unit

    def _plain_time(self, cell: str) -> float:
        text = trim(cell)
        time = numbers.plain(text) if type(cell) is not str or self.layout.decimal != "," else None
        if time is None and self.layout.has_units:
            time, unit = self._measure(text, "time")
            time = units.convert(time, unit or "s", "s")
        if time is None:
            time = self._number(text, "time")
        if not math.isfinite(time):
            raise Malformed(f"the time {quoted(text)} is not finite")
        return time

    def _number(self, cell: str, role: str) -> float:
        layout = self.layout
        if cell.isdigit() and cell.isascii():
            found = dict.fromkeys(".,", float(cell))
        else:
            found = numbers.readings(cell)
        if layout.decimal is None and found:
            self._learn_mark(cell, found, role)
        if (layout.decimal or ".") in found:
            return found[layout.decimal or "."]
        how = f" with the decimal mark {layout.decimal!r} (see --decimal)" if found else ""
        if not found and units.split_unit(trim(cell))[1]:
            how = " (a unit is read if it is spaced off or well known, and most of the first rows have it)"
        raise Malformed(f"the {role} {quoted(cell)} is not a number{how}")

    def _learn_mark(self, cell: str, found: dict[str, float], role: str) -> None:
        layout = self.layout
        if len(found) == 2 and found["."] == found[","]:
            if role == "value":
                grouping.note_whole(layout, found["."])
        elif len(found) == 2 and "," not in cell and layout.separator != ";":
            grouping.note_pointed(layout, found["."])
        elif layout.largest_pointed:
            layout.decimal = "."  # earlier ticks were read so
        elif len(found) == 1:
            (layout.decimal,) = found
        else:
            raise Ambiguous(
                f"The number format is ambiguous: {quoted(cell)} is {found['.']:g} with --decimal '.' "
                f"and {found[',']:g} with --decimal ',', and no other row settles it.",
                "decimal",
                cell,
            )

    def _time(self, cell: str) -> tuple[float, int]:
        layout, form, text = self.layout, self.layout.time_format, trim(cell)
        if not text:
            raise Malformed("the time is empty")
        if form == "number":
            return self._plain_time(cell), 0
        if form == "date":
            stamp, offset, layout.date_order = calendar.read_date(text, layout.date_order)
        elif form == "epoch" or form in epochs.UNITS:
            return epochs.read_epoch(text, form), 0
        elif form in epochs.EXCEL_1970:
            return epochs.read_excel(text, form), NAIVE
        elif form == "time of day":
            since_midnight = calendar.time_of_day(text)
            if since_midnight is None:
                raise Malformed(f"the time {quoted(text)} is not a time of day")
            return since_midnight / SECOND, 0
        else:
            stamp, offset = calendar.read_pattern(text, form)
        if (offset == NAIVE) != (layout.clock == "naive") and not self.options.timezone:
            differs = "has no offset" if offset == NAIVE else "has an offset"
            raise Malformed(f"the time {quoted(text)} {differs}, unlike the first; --timezone reads both")
        return stamp, offset

    def settle(self, doubt: Ambiguous, rows: Iterable[Sequence[str]]) -> bool:
        """Look through `rows` for what settles the doubt. False if they hold nothing that does."""
        layout = self.layout
        if doubt.about == "date_order":
            texts = list(map(self._time_text, rows))
            self._dates_ahead += list(dict.fromkeys(texts))[: _EXAMPLES - len(self._dates_ahead)]
            layout.date_order = agreed_order(calendar.order_votes(texts))
            return layout.date_order is not None
        numeric = self.key_at if layout.time_format == "number" else 1
        rows = [[units.split_unit(trim(row[0]))[0], *row[1:]] if layout.has_units else row for row in rows]
        wholes = (abs(int(cell)) for row in rows if re.fullmatch(r"-?[1-9]\d\d?", cell := trim(row[0])))
        self._whole_ahead = max(self._whole_ahead, max(wholes, default=0))
        votes = numbers.decimal_votes(cell for row in rows for cell in row[:numeric] if type(cell) is str)
        mark = votes.most_common(1)[0][0] if votes else None
        if mark == "," and layout.largest_pointed:
            raise doubt  # too late: earlier rows were read with a point
        layout.decimal = mark
        return layout.decimal is not None

    def can_assume(self, doubt: Ambiguous) -> bool:
        """Between semicolons, 5.912 and 5,912 are both fractions, unless they stand among 987 and 850."""
        if doubt.about != "decimal" or self.layout.separator != ";":
            return False
        whole = max(self.layout.largest_whole, self._whole_ahead)
        fraction = min(map(abs, numbers.readings(doubt.cell).values()))
        return whole < 100 and not grouping.out_of_scale(whole, fraction)

    def assume(self, doubt: Ambiguous) -> None:
        """No row settles the doubt: take the usual reading aloud if there is one, or else stop."""
        if doubt.about == "date_order":
            raise calendar.order_doubt([doubt.cell, *self._dates_ahead])
        if not self.can_assume(doubt):
            raise doubt
        self.layout.decimal = "," if "," in doubt.cell else "."
        log.warning("%s Reading it with --decimal %r.", doubt, self.layout.decimal)
