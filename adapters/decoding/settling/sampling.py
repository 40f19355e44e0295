"""The first lines of delimited text as rows of cells, and the separator that makes them so."""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property

from adapters.decoding.cells.kinds import Kind, kind_of
from adapters.decoding.cells.names import is_known_name
from adapters.decoding.cells.units import shared_unit, split_unit
from adapters.decoding.faults import Malformed, Undecided, quoted
from adapters.decoding.options import ReadOptions
from adapters.decoding.splitting.fields import OpenQuote, is_remark, split
from adapters.decoding.text import trim

SAMPLE_ROWS = 120
SAMPLE_CELLS = 30_000  # so that a very wide table is sampled by fewer rows
COLUMN_LIMIT = 20_000
_SEPARATORS = "\t;|, "  # rarer ones first, since a comma or a space may be part of a number or a date


@dataclass(eq=False)
class Row:
    index: int  # of its first line
    text: str
    cells: list[str]
    measured: Container[int] = ()  # the positions of the columns whose numbers end in a unit

    @cached_property
    def without_units(self) -> list[str]:
        return [split_unit(cell)[0] if at in self.measured else cell for at, cell in enumerate(self.cells)]

    @cached_property
    def kinds(self) -> list[Kind]:
        return list(map(kind_of, self.without_units))

    @cached_property
    def has_value(self) -> bool:
        """A number, or a boolean that is not plainly a note such as `Averaging,Off`."""
        kinds = set(self.kinds)
        timed = bool(kinds & {"date", "time of day"})
        return "number" in kinds or ("boolean" in kinds and (timed or "text" not in kinds))

    @cached_property
    def filled(self) -> int:
        """The number of fields, not counting empty ones at the end."""
        return max((position + 1 for position, cell in enumerate(self.cells) if cell), default=0)

    @property
    def known_names(self) -> int:
        return sum(map(is_known_name, self.cells))


def sample_rows(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    index = with_values = seen = 0
    while index < len(lines) and with_values < SAMPLE_ROWS and (seen < SAMPLE_CELLS or with_values < 2):
        used = 1
        if not is_remark(lines[index]):
            cells, used = record_at(lines, index, separator)
            if len(cells) > COLUMN_LIMIT:
                raise Undecided(f"Line {index + 1} has more than the limit of {COLUMN_LIMIT:,} fields.")
            rows.append(Row(index, lines[index], [trim(cell) for cell in cells]))
            with_values += rows[-1].has_value
            seen += len(cells)
        index += used
    return rows if separator == " " else _with_units(rows)  # in prose, any word may follow a number


def _with_units(rows: list[Row]) -> list[Row]:
    """A cell such as `10 m` is a number only among its like, as it may also be a heading or a note."""
    body = [row for row in rows if not ("text" in row.kinds and row.known_names)]
    columns: dict[int, list[str]] = {}  # from the first cell with a unit on
    for row in body:
        for at, (cell, kind) in enumerate(zip(row.cells, row.kinds, strict=True)):
            if at in columns or (kind == "text" and split_unit(cell)[1]):
                columns.setdefault(at, []).append(cell)
    measured = {at for at, cells in columns.items() if shared_unit(cells)}
    marked = {row: replace(row, measured=measured) for row in body if measured}
    return [marked.get(row, row) for row in rows]


def row_at(lines: list[str], index: int, separator: str) -> Row:
    cells = record_at(lines[index : index + 1], 0, separator)[0][:COLUMN_LIMIT]
    return Row(index, lines[index], [trim(cell) for cell in cells])


def record_at(lines: list[str], index: int, separator: str) -> tuple[list[str], int]:
    """The fields that start at a line, and how many lines they take."""
    for used in range(1, 9):
        try:
            cells = split(" ".join(lines[index : index + used]), separator)
        except OpenQuote:
            continue
        except Malformed:
            break
        if used == 1 or lines[index + used - 1].count('"') % 2:
            return cells, used
        break
    return [lines[index]], 1


def find_separator(lines: list[str], options: ReadOptions) -> str:
    if options.separator:
        return options.separator
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0] if lines else ""):
        return hint[1]
    sample = "".join(lines[:300])
    tables = {separator: sample_rows(lines, separator) for separator in _SEPARATORS if separator in sample}
    counts = {
        separator: sum(row.has_value and len(row.cells) > 1 for row in rows)
        for separator, rows in tables.items()
    }
    best = max(counts.values(), default=0)
    if not best:
        labelled = (mark for mark, rows in tables.items() if any("boolean" in row.kinds[1:] for row in rows))
        return next((mark for mark in labelled if mark != " "), "")
    separator = next(separator for separator, count in counts.items() if 2 * count > best)
    if _is_one_column(lines, separator, tables[separator], options):
        return ""
    if separator == "," and " " in tables and _commas_are_decimal(tables[","], tables[" "], options):
        return " "
    return separator


def _commas_are_decimal(by_commas: list[Row], by_spaces: list[Row], options: ReadOptions) -> bool:
    """True for `2024-03-25 14:05 10,47`, which commas would cut into a text and 47."""
    data = [row for row in by_spaces if row.has_value]
    if not any(row.known_names and row.filled > 1 for row in by_commas) and _is_padded_with_fractions(data):
        return True
    if not data or any("text" in row.kinds or len(row.cells) < 2 or ", " in row.text for row in data):
        return False
    above = [row for row in by_commas if row.index < data[0].index and row.filled]
    cut = [row for row in by_commas if row.index >= data[0].index and row.filled > 1]
    if not cut or any(row.filled > 1 for row in above):
        return False
    if options.decimal == "," or any("text" in row.kinds for row in cut[:1]):
        return True
    if not (cut[0].kinds[0] == "date" and re.fullmatch(r"\S+ \d\d?,\d+", cut[0].text.strip())):
        return False
    if above or sum(row.kinds[0] == "text" for row in cut) > 1:
        return True
    raise Undecided(
        f"The separator is ambiguous: {quoted(cut[0].text)} may be a date and a number with a decimal comma "
        "(--separator space), or a date with its hour and a whole number (--separator ',')."
    )


def _is_padded_with_fractions(data: list[Row]) -> bool:
    """True for `all    0,50   99,50`, as tools print in much of the world: no comma has a space beside it."""
    with_commas = [row.text for row in data if "," in row.text]
    padded = sum(len(re.findall(r"  -?\d+,\d+(?!\S)", text)) == text.count(",") > 1 for text in with_commas)
    return 2 * padded > len(with_commas)


def _is_one_column(lines: list[str], separator: str, rows: list[Row], options: ReadOptions) -> bool:
    """Lines such as 1,5 are one number only if the header, the other lines or the user say so."""
    split_up = [row for row in rows if row.has_value and len(row.cells) > 1]
    if any(row.index < split_up[0].index and row.filled > 1 and row.known_names for row in rows):
        return False
    alone = [row for row in sample_rows(lines, "") if row.filled]
    whole = [row for row in alone if row.has_value]
    if len(whole) != len(split_up) or separator not in ", ":
        return len(whole) > len(split_up)
    above = [row for row in alone if row.index < whole[0].index]
    if above:
        return bool(above[-1].known_names) or not any(separator in row.text for row in above)
    dressed = any(re.search(r"[^-+.,\deE\s]", row.text) for row in whole)  # with a currency or a unit
    return dressed or options.decimal == separator
