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


class Column(NamedTuple):
    """One cell a row, with `separator` between them. No cell holds the separator's first byte."""

    text: bytes
    separator: bytes = b","

    def replace(self, old: bytes, new: bytes) -> Column:
        return Column(self.text.replace(old, new), self.separator)


Piece = Column | bytes
"""A part of a line: bytes stand for the same text in every row."""


def numbers(array: NDArray[Any], *, null: bytes = b"null") -> Column:
    """A cell a row; the rows of a matrix are comma-separated. NaN and infinity become `null`."""
    text = orjson.dumps(np.ascontiguousarray(array), option=orjson.OPT_SERIALIZE_NUMPY)
    if null != b"null":
        text = text.replace(b"null", null)
    return Column(text[1:-1]) if array.ndim == 1 else Column(text[2:-2], b"],[")


def texts(cells: Iterable[bytes]) -> Column:
    return Column(b"\xff".join(cells), b"\xff")  # a byte that UTF-8 never uses


def weave(pieces: Sequence[Piece], rows: int) -> bytes:
    """Row after row, each made of its share of every piece."""
    cells = [piece if isinstance(piece, bytes) else b"" for piece in pieces] * rows
    for index, piece in enumerate(pieces):
        if isinstance(piece, Column):
            cells[index :: len(pieces)] = piece.text.split(piece.separator)
    return b"".join(cells)
