"""A merged range of a sheet holds its value in the first cell alone. Here it reaches the others."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

Row = tuple[int, list[Any]]  # its 0-based place, and its cells with None for the empty ones


class Merged(NamedTuple):
    """From 0, with the ends included."""

    left: int
    top: int
    right: int
    bottom: int


def unmerged(rows: Iterable[Row], ranges: list[Merged]) -> Iterator[Row]:
    by_top = defaultdict(list)
    for merged in ranges:
        by_top[merged.top].append(merged)
    return _with_one_header(_filled_down(rows, by_top), by_top)


def _filled_down(rows: Iterable[Row], by_top: dict[int, list[Merged]]) -> Iterator[Row]:
    """A key or a date that stands beside several rows is in each."""
    carried: dict[int, tuple[int, Any]] = {}  # by column, the last row and the value
    for place, cells in rows:
        carried = {column: pair for column, pair in carried.items() if pair[0] >= place}
        cells += [None] * (max(carried, default=-1) + 1 - len(cells))
        for column, (_, value) in carried.items():
            cells[column] = value
        tall = (each for each in by_top.get(place, ()) if each.bottom > place and each.left < len(cells))
        carried |= {each.left: (each.bottom, cells[each.left]) for each in tall}
        yield place, cells


def _with_one_header(rows: Iterable[Row], by_top: dict[int, list[Merged]]) -> Iterator[Row]:
    """A row of groups is folded into the row of headings under it. A title stands alone, so it stays."""
    above: Row | None = None
    for place, cells in rows:
        if above:
            wide = [each for each in by_top.get(above[0], ()) if _is_group(each, above[1], cells)]
            if wide and place == above[0] + 1 and _are_words(above[1]) and _are_words(cells):
                cells = _folded(above[1], cells, wide)
            else:
                yield above
        above = place, cells
    if above:
        yield above


def _are_words(cells: list[Any]) -> bool:
    return sum(isinstance(cell, str) for cell in cells) == len(cells) - cells.count(None) > 1


def _is_group(merged: Merged, upper: list[Any], lower: list[Any]) -> bool:
    return any(upper[merged.left : merged.left + 1]) and _are_words(lower[merged.left : merged.right + 1])


def _folded(upper: list[Any], lower: list[Any], groups: list[Merged]) -> list[Any]:
    """A heading takes its group's name only if the headings alone would be alike."""
    width = max(len(upper), len(lower))
    upper, lower = (cells + [None] * (width - len(cells)) for cells in (upper, lower))
    group_of = {
        at: upper[each.left] for each in groups for at in range(each.left, min(each.right + 1, width))
    }
    names = [lower[at] if at in group_of else upper[at] or lower[at] for at in range(width)]
    if max(Counter(filter(None, names)).values()) == 1:
        return names
    return [f"{group_of[at]} {name}" if name and at in group_of else name for at, name in enumerate(names)]
