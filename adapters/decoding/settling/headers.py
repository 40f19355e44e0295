"""Where, in the sampled rows of delimited text, the header stands and the data starts."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from adapters.decoding.cells import numbers
from adapters.decoding.cells.kinds import Kind, usual_kind
from adapters.decoding.cells.names import is_known_name, simplify
from adapters.decoding.faults import NoData, quoted
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.sampling import Row, record_at, sample_rows
from adapters.decoding.splitting.sections import could_be_header
from adapters.decoding.text import trim

FREE_TEXT = "For free text, give a pattern with a named group, as in --match '(?P<value>[0-9]+[.]?[0-9]*)'."
_ANCHORS: tuple[Kind, ...] = ("date", "number", "boolean")  # what tells a row of data from a header
_MARKER = re.compile(r"[-*=\[<]+ ?[^\W\d_]")  # the end of a preamble, as ***End_of_Header*** or [Data]


@dataclass
class Outline:
    header: list[Row]  # the row with the usual names first
    rows: list[Row]  # from the first row of data on
    kinds: list[Kind]  # of the usual row


def find_outline(lines: list[str], separator: str) -> Outline:
    rows = sample_rows(lines, separator)
    data = [row for row in rows if row.has_value and not _is_default_header(row, rows)]
    data = data or [row for row in rows if "boolean" in row.kinds]
    if not data:
        raise _no_data(lines)
    width = Counter(len(row.cells) for row in reversed(data)).most_common(1)[0][0]
    typical = [row for row in data if len(row.cells) == width]
    kinds = [usual_kind([row.without_units[position] for row in typical]) for position in range(width)]
    start = _first_data_row(rows, data, kinds)
    header = _header(rows[:start], width) or _commented_header(lines, rows[start].index, separator, width)
    if header and header[0].known_names:
        start = _past_header(rows, header, start)
        header = [row for row in header if row.index < rows[start].index]
    return Outline(header, rows[start:], kinds)


def _no_data(lines: list[str]) -> NoData:
    first = next((line for line in lines if trim(line)), None)
    if first is None:
        return NoData("The input is empty.")
    hint = f" {FREE_TEXT}" if sum(bool(re.search("[0-9]", line)) for line in lines) > 1 else ""
    return NoData(
        f"No row holds a number to track, so no valid tick. The first line is {quoted(first)}.{hint}"
    )


def _is_default_header(row: Row, rows: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, ... and the index with nothing."""
    return row is rows[0] and len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _first_data_row(rows: list[Row], data: list[Row], kinds: list[Kind]) -> int:
    """The first row that is like the rest, or an earlier one that only lacks a sound value."""
    anchor = next((kinds.index(kind) for kind in _ANCHORS if kind in kinds), 0)

    def anchored(row: Row) -> bool:
        if row.has_value and row.kinds[0] == kinds[0] == "time of day":
            return True  # though a label may stand among numbers, as `all` does among processors
        return len(row.cells) > anchor and row.kinds[anchor] == kinds[anchor]

    def fits(row: Row) -> bool:
        pairs = list(zip(row.kinds, kinds, strict=False))
        worded = any(pair in pairs for pair in (("text", "number"), ("boolean", "number")))
        return anchored(row) and len(pairs) == len(kinds) and not worded

    start = _past_preamble(rows, data, rows.index(next(filter(fits, data), data[0])))
    for index in reversed(range(start)):
        row = rows[index]
        if not row.filled:
            continue
        lacks_value = set(row.kinds[anchor:]) == {"missing"} and (anchor > 0 or len(kinds) == 1)
        is_data = anchored(row) or lacks_value or _lacks_first_number(row, rows[:index], kinds, anchor)
        if not is_data or (len(row.cells) == 1 < len(kinds)) or row.known_names:
            break
        if kinds.count("number") > 3 and could_be_header(row.cells, clocked=True):
            break  # a header that was stamped with the time, like every other line
        start = index
    return start


def _lacks_first_number(row: Row, above: list[Row], kinds: list[Kind], anchor: int) -> bool:
    """As `nan,1`. With the cell empty it may be the header of an index, unless that column has its name."""
    if len(row.kinds) != len(kinds) or kinds[anchor] != "number":
        return False
    if any(own not in ("missing", usual) for own, usual in zip(row.kinds, kinds, strict=True)):
        return False
    is_named = any(len(other.kinds) == len(kinds) and other.kinds[anchor] == "text" for other in above)
    return is_named or (bool(row.cells[anchor]) and row.has_value)


def _past_preamble(rows: list[Row], data: list[Row], start: int) -> int:
    """Settings such as `Samples 10 10` pass for data, until rows of another shape follow under a header."""
    shapes = [(len(row.cells), row.kinds[0] == "text") for row in data]
    usual = rows.index(data[shapes.index(Counter(reversed(shapes)).most_common(1)[0][0])])
    above = next((row for row in reversed(rows[start + 1 : usual]) if row.filled), None)
    is_header = above and above.filled >= rows[usual].filled and could_be_header(above.cells, clocked=False)
    return usual if is_header else start


def _header(above: list[Row], width: int) -> list[Row]:
    """The header rows, the one with the usual names first. Others may differ from it in length."""
    group: list[Row] = []
    past_gap = False
    for row in reversed(above):
        if not row.filled:
            past_gap = any(row.filled >= min(width, 2) for row in group)
        elif past_gap and row.known_names <= max(1, *(row.known_names for row in group)):
            break  # notes, set apart from the table
        elif (
            row.filled == 1 and _MARKER.match(row.cells[0]) and any(row.filled >= width > 1 for row in group)
        ):
            break
        elif not row.text.startswith(("sep=", '"sep=')):
            group.insert(0, row)
    # A title has one field. A header may lack one for row names, or be too short for the data.
    named = [row for row in group if row.filled > 1 or width == 1 or row.known_names]
    named = named or [row for row in group[-1:] if width == 2 and row.text.startswith('"')]
    if not named:
        return []
    if width == 1:
        return [max(reversed(named), key=lambda row: row.known_names)]
    main = max(
        named,
        key=lambda row: (
            len(row.cells) >= width - 1,
            row.known_names,
            sum(kind in ("text", "boolean") for kind in row.kinds),
            len(row.cells) == width,
        ),
    )
    others = [row for row in named if row is not main]
    return [main, *(row for row in others if len(row.cells) == len(main.cells) or not row.has_value)]


def _commented_header(lines: list[str], first: int, separator: str, width: int) -> list[Row]:
    """numpy and gnuplot write the header as a comment."""
    if not first or not lines[first - 1].startswith("#"):
        return []
    text = lines[first - 1].lstrip("# ")
    row = Row(first - 1, text, [trim(cell) for cell in record_at([text], 0, separator)[0]])
    return [row] if len(row.cells) == width and (row.known_names or separator not in " ") else []


def _past_header(rows: list[Row], header: list[Row], start: int) -> int:
    """Below a header with familiar names, whatever is not a further header row is data, good or bad."""
    levels = [row for row in header if len(row.cells) == len(header[0].cells)]
    for index, row in enumerate(rows[:start]):
        if row.index > header[0].index and row.filled and not (row in levels and _adds_to_header(row)):
            return index
    return start


def _adds_to_header(row: Row) -> bool:
    """True for units, or for the further levels of a header that pandas wrote."""
    labelled = row.known_names or simplify(row.cells[0]) in ("ticker", "symbol", "unit", "units")
    return not row.has_value and bool(labelled or "" in row.cells or re.search(r"[(\[%°/]", row.text))


def is_header(text: str, options: ReadOptions) -> bool:
    """Whether a line on its own reads as column names."""
    cells = [
        trim(cell).strip('"') for cell in re.split(r"[\t;|,]" if set(text) & set("\t;|,") else " +", text)
    ]
    if any(map(numbers.is_number, cells)) or not text.replace("\t", "").isprintable():
        return False
    flagged = any(simplify(name) in map(simplify, cells) for name in options.named_values)
    return flagged or any(map(is_known_name, cells))
