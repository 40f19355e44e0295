"""Tables that shed their least important columns to fit a narrow window."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size
from rich.text import Text

GAP = 2


@dataclass(slots=True)
class Column:
    heading: str
    cells: Sequence[Text | str]  # a str is plain text, never markup
    rank: int = 0  # the highest goes first; 0 always stays
    right: bool = False
    width: int = 0

    def texts(self) -> list[Text]:
        cells = [Text(cell) if isinstance(cell, str) else cell for cell in self.cells]
        return [Text(self.heading, "dim"), *cells]


def room_beside(columns: list[Column], width: int) -> int:
    return width - sum(max(text.cell_len for text in column.texts()) + GAP for column in columns)


def cut(text: str, width: int, mark: str, tail: float = 0.5) -> str:
    """Shortened in the middle, since keys and paths tend to differ at their ends. The end gets `tail`."""
    if cell_len(text) <= width:
        return text
    end = set_cell_size(text[::-1], int(width * tail)).rstrip()[::-1]
    return set_cell_size(text, max(0, width - cell_len(end) - 1)) + mark + end


def shortened(labels: list[str], width: int, mark: str) -> list[str]:
    """Each within the width. If that would make two alike, what they all begin with goes first."""
    short = [cut(label, width, mark) for label in labels]
    if len(set(short)) == len(set(labels)):
        return short
    shared = next(
        (at for at, chars in enumerate(zip(*labels, strict=False)) if len(set(chars)) > 1),
        min(map(len, labels)),
    )
    return [cut(mark * bool(shared) + label[shared:], width, mark) for label in labels]


def table(columns: list[Column], width: int) -> list[Text]:
    """A heading line, then one line a row."""
    for column in columns:
        column.width = max(text.cell_len for text in column.texts())
    columns = columns[:]
    while sum(column.width + GAP for column in columns) - GAP > width:
        least = max(columns, key=lambda column: column.rank)
        if not least.rank:
            break
        columns.remove(least)

    lines = [Text() for _ in range(len(columns[0].cells) + 1)]
    for column in columns:
        for line, text in zip(lines, column.texts(), strict=True):
            padding = " " * (column.width - text.cell_len)
            line.append(padding if column.right else "").append(text)
            line.append(("" if column.right else padding) + " " * GAP)
    for line in lines:
        line.rstrip()
    return lines
