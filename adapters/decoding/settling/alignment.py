"""Which name belongs to which field, where a header and its rows differ in length.

A guess would read one column under another's name, and nothing downstream could tell. So the cells have to
show the answer, or the user has to give it.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from adapters.decoding.cells.kinds import MOMENTS
from adapters.decoding.cells.names import (
    LABEL_NAMES,
    NOTE_NAMES,
    TIME_NAMES,
    VALUE_NAMES,
    bare,
    is_known_name,
    is_time_name,
)
from adapters.decoding.faults import Undecided, quoted
from adapters.decoding.settling.sampling import Row

Names = list[list[int]]  # for each field of a row, the cells of the header that name it


class Misaligned(Undecided):
    """Nothing shows which name is whose."""


@dataclass
class _Mismatch:
    header: Row
    names: Names
    row: Row
    body: list[Row]
    spaced: bool

    @property
    def extra(self) -> int:
        """How many more fields the row has than the header has names."""
        return len(self.row.cells) - len(self.names)

    def name(self, parts: list[int]) -> str:
        return " ".join(self.header.cells[at] for at in parts)

    def pushed(self, side: str) -> Names:
        unnamed: Names = [[] for _ in range(self.extra)]
        return self.names + unnamed if side == "left" else unnamed + self.names[max(0, -self.extra) :]

    def contradicts(self, names: Names) -> bool:
        """Whether a name such as `date` or `close` would stand over what it cannot mean."""
        return any(
            (name in TIME_NAMES[0] and kind == "text")
            or (name in VALUE_NAMES[0] and kind in ("text", *MOMENTS))
            for name, kind in zip((bare(self.name(parts)) for parts in names), self.row.kinds, strict=False)
        )


def align(header: Row, body: list[Row], separator: str, side: str | None) -> Names:
    """`side` is what --align says."""
    spaced = separator == " "
    names = _names(header, body, spaced)
    row = _disagreeing_row(names, header, body, spaced)
    if row is None:
        return names
    case = _Mismatch(header, names, row, body, spaced)
    if side:
        return case.pushed(side)
    for sign in _SIGNS:
        if (found := sign(case)) and (sign is _omitted_at_the_end or not case.contradicts(found)):
            return found
    raise Misaligned(
        f"The columns are ambiguous: the header on line {header.index + 1} has {len(names)} fields, but line "
        f"{row.index + 1} has {len(row.cells)}: {quoted(row.text)}. If numbers or dates hold the separator, "
        "quote them or save with another one. Otherwise say at which end the two line up, with "
        "--align left or --align right; --value-col then also takes the 0-based position of any field."
    )


def _names(header: Row, body: list[Row], spaced: bool) -> Names:
    """Between spaces, a unit in brackets is part of the name before it."""
    names: Names = []
    is_unit = [spaced and bool(re.fullmatch(r"\(.*\)|\[.*\]", cell)) for cell in header.cells]
    for at in range(len(header.cells)):
        if at and is_unit[at] and not is_unit[at - 1]:
            names[-1].append(at)
        else:
            names.append([at])
    is_complete = len(body[0].cells) == len(header.cells) and not set(body[0].kinds) & set(MOMENTS)
    return [[at] for at in range(len(header.cells))] if is_complete else names


def _disagreeing_row(names: Names, header: Row, body: list[Row], spaced: bool) -> Row | None:
    """One that stands for the rest. A few rows of another length are merely malformed."""
    longer = [row for row in body if row.filled > len(names)]
    if 2 * len(longer) > len(body) or (spaced and body[0] in longer and body[0].cells[0].endswith(":")):
        return longer[0]
    data = [row for row in body if row.has_value]
    if data and all(len(row.cells) < min(len(names), header.filled) for row in data):
        return max(data, key=lambda row: len(row.cells))
    return None


def _moments_as_one(row: Row) -> list[list[int]]:
    """The fields in groups. A date, its time of day and AM or PM are one."""
    groups: list[list[int]] = []
    for at, (cell, kind) in enumerate(zip(row.cells, row.kinds, strict=True)):
        before = row.kinds[at - 1] if at else None
        if (before, kind) == MOMENTS or (before == "time of day" and cell.upper() in ("AM", "PM")):
            groups[-1].append(at)
        else:
            groups.append([at])
    return groups


def _spread(names: Names, groups: list[list[int]]) -> Names:
    return [name if at == group[0] else [] for name, group in zip(names, groups, strict=True) for at in group]


def _one_name_for_date_and_time(case: _Mismatch) -> Names | None:
    groups = _moments_as_one(case.row)
    if len(groups) != len(case.names):
        return None
    pairs = zip(case.names, groups, strict=True)
    kinds = [case.row.kinds[group[0]] for parts, group in pairs if bare(case.name(parts)) in TIME_NAMES[0]]
    return _spread(case.names, groups) if set(kinds) <= set(MOMENTS) else None


def _label_with_a_colon(case: _Mismatch) -> Names | None:
    """`avg-cpu:` labels iostat's header, and `Mem:` a row of free."""
    if abs(case.extra) != 1 or not case.spaced:
        return None
    labelled, other = (case.row, case.header) if case.extra > 0 else (case.header, case.row)
    return (
        case.pushed("right") if labelled.cells[0].endswith(":") and not other.cells[0].endswith(":") else None
    )


def _quoted_row_names(case: _Mismatch) -> Names | None:
    """R quotes names and row names, never numbers. A word that comes twice is a key, not a row name."""
    row, firsts = case.row, [row.cells[0] for row in case.body]
    if case.extra != 1 or not (case.header.text.startswith('"') and row.text.startswith('"')):
        return None
    if row.kinds[0] == "date" or (row.kinds[0] != "number" and len(set(firsts)) < len(firsts)):
        return None
    if row.kinds[:2] == ["text", "number"] and bare(case.header.cells[0]) in LABEL_NAMES:
        return None
    unquoted = re.sub(r'"[^"]*"', "", row.text)
    return case.pushed("right") if re.search(r"\w", unquoted) else None


def _known_name_at_the_start(case: _Mismatch) -> Names | None:
    """The first name fits its cell only when the two line up at the right, which pins all that follow."""
    if case.extra > 1 or (case.extra < 0 and case.spaced):
        return None
    right, kinds = case.pushed("right"), case.row.kinds
    first, at = case.name(case.names[0]), max(case.extra, 0)
    if is_time_name(case.name(right[at])) and kinds[at] in MOMENTS:
        return None if is_time_name(first) and kinds[0] in MOMENTS else right
    return right if case.extra == 1 and kinds[0] == "text" and is_known_name(first) else None


def _omitted_at_the_end(case: _Mismatch) -> Names | None:
    """Rows may leave off their last fields. Between spaces, a name of two words would look the same."""
    if case.extra > 0:
        return None
    names = [case.name(parts) for parts in case.names]
    used, spare = names[: case.extra], names[case.extra :]
    if all(bare(name) in NOTE_NAMES or not name for name in spare) or all(map(is_known_name, used)):
        return case.names
    kind = case.row.kinds[0]
    starts_right = (
        kind in MOMENTS or is_time_name(used[0]) or (kind == "text" and bare(used[0]) in LABEL_NAMES)
    )
    return case.names if starts_right and not case.spaced else None


def _flush_edges(case: _Mismatch) -> Names | None:
    """In padded text each name starts or ends where its cell does. Only a row name may go without."""
    words, cells = (_spans(row.text) for row in (case.header, case.row))
    if not case.spaced or (len(words), len(cells)) != (len(case.header.cells), len(case.row.cells)):
        return None
    if not all(re.search(r"^ |  |\t", row.text.rstrip()) for row in (case.header, case.row)):
        return None
    groups = _moments_as_one(case.row)
    edges = [(cells[group[0]][0], cells[group[-1]][1]) for group in groups]
    owners = [_flush_with(word, edges) for word in words]
    _join_words(owners, words)
    names = [[word for word, owner in enumerate(owners) if owner == at] for at in range(len(groups))]
    unnamed = {
        case.row.kinds[group[0]] for group, name in zip(groups[1:], names[1:], strict=True) if not name
    }
    if None in owners or unnamed - set(MOMENTS) or (not names[0] and words[0][0] < edges[0][1]):
        return None
    return _spread(names, groups)


def _flush_with(word: tuple[int, int], edges: list[tuple[int, int]]) -> int | None:
    return next((at for at, (start, end) in enumerate(edges) if start == word[0] or end == word[1]), None)


def _spans(text: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r"\S+", text.expandtabs())]


def _join_words(owners: list[int | None], words: list[tuple[int, int]]) -> None:
    """A word with no cell of its own is part of a name one space away: the next, or else the last."""
    close = [at for at in range(1, len(words)) if words[at][0] - words[at - 1][1] == 1]
    for at in reversed(close):
        if owners[at - 1] is None:
            owners[at - 1] = owners[at]
    for at in close:
        if owners[at] is None:
            owners[at] = owners[at - 1]


_SIGNS: tuple[Callable[[_Mismatch], Names | None], ...] = (
    _one_name_for_date_and_time,
    _label_with_a_colon,
    _quoted_row_names,
    _known_name_at_the_start,
    _omitted_at_the_end,
    _flush_edges,
)
