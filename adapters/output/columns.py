"""Whole columns turned into text at once, and woven into lines.

Every number is printed by orjson, in the shortest form that reads back as the same float. So the bytes of a
record cannot depend on the size of the batch it came in.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

_FEW_ROWS = 64  # printing them all is quicker than looking for repeats


class Column(NamedTuple):
    """One cell a row, with `separator` between them. No cell holds the separator's first byte."""

    text: bytes
    separator: bytes = b","
    repeats: NDArray[np.intp] | None = None  # how many rows each cell stands for, if not one

    def replace(self, old: bytes, new: bytes) -> Column:
        return Column(self.text.replace(old, new), self.separator, self.repeats)

    def cells(self) -> list[bytes]:
        cells = self.text.split(self.separator)
        return cells if self.repeats is None else np.array(cells, object).repeat(self.repeats).tolist()


Piece = Column | bytes
"""A part of a line: bytes stand for the same text in every row."""


def numbers(array: NDArray[Any], *, null: bytes = b"null") -> Column:
    """A cell a row; the rows of a matrix are comma-separated. NaN and infinity become `null`."""
    text = orjson.dumps(np.ascontiguousarray(array), option=orjson.OPT_SERIALIZE_NUMPY)
    if null != b"null":
        text = text.replace(b"null", null)
    return Column(text[1:-1]) if array.ndim == 1 else Column(text[2:-2], b"],[")


def steady(array: NDArray[Any], *, null: bytes = b"null") -> Column:
    """As `numbers`, for 64-bit numbers that seldom change: each run of equal ones is printed once."""
    if len(array) > _FEW_ROWS:
        bits = array.view(np.int64)  # NaN equals itself here, and 0.0 is not -0.0
        ends = np.append((bits[1:] != bits[:-1]).nonzero()[0], len(array) - 1)
        if 4 * len(ends) < len(array):
            repeats = ends + 1
            repeats[1:] -= ends[:-1] + 1
            return Column(numbers(array[ends], null=null).text, repeats=repeats)
    return numbers(array, null=null)


def flags(array: NDArray[np.bool_]) -> Piece:
    """`true` or `false`."""
    return numbers(array) if array.any() else b"false"


def padded(matrix: NDArray[np.float64], *, null: bytes = b"null") -> list[Piece]:
    """As `numbers`, for a matrix whose last columns tend to be all zero."""
    if len(matrix) <= _FEW_ROWS:
        return [numbers(matrix, null=null)]
    used = width = matrix.shape[1]
    while used > 1 and not matrix[:, used - 1].view(np.int64).any():
        used -= 1
    # orjson prints a column twice as fast as it does the short rows of a matrix.
    cells = [piece for column in matrix.T[:used] for piece in (b",", numbers(column, null=null))]
    return [*cells[1:], b",0.0" * (width - used)]


def texts(cells: Iterable[bytes]) -> Column:
    return Column(b"\xff".join(cells), b"\xff")  # a byte that UTF-8 never uses


def sparse(cells: dict[int, bytes], blank: bytes, rows: int) -> Piece:
    """`blank` in every row but those of `cells`, which are in order."""
    if all(cell == blank for cell in cells.values()):
        return blank
    runs, done = [], 0
    for row, cell in cells.items():
        runs += [(blank, row - done), (cell, 1)]
        done = row + 1
    kept, repeats = zip(*(run for run in [*runs, (blank, rows - done)] if run[1]), strict=True)
    return texts(kept)._replace(repeats=np.array(repeats))


def weave(pieces: Sequence[Piece], rows: int) -> bytes:
    """Row after row, each made of its share of every piece."""
    if rows == 1:
        return b"".join([piece if isinstance(piece, bytes) else piece.text for piece in pieces])
    cells = [piece if isinstance(piece, bytes) else b"" for piece in pieces] * rows
    for index, piece in enumerate(pieces):
        if isinstance(piece, Column):
            cells[index :: len(pieces)] = piece.cells()
    return b"".join(cells)
