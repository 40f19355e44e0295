"""`columns.weave` without a Python object for each cell. Worth compiling only for long inputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.output.columns import Column, Piece

Compiler = Callable[[Any], Any]
"""Compiles a function that allocates nothing, as Numba does, and looks after its cache."""

Draft = Callable[[], bytes | memoryview]
"""Lines whose cells are all printed. Calling it puts them together, which any thread may do."""

Words = NDArray[np.uint64]

# A row of the plan: where the piece's cell starts, its length, for how many more rows it stands, the
# separator's first byte and its length, and where the next cell's count is among the repeats (0 for none).
_AT, _LENGTH, _LEFT, _CLOSING, _GAP, _REPEAT = range(6)
_WORD = 8


class Loom:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._copy: Callable[..., int] | None = None

    def draft(self, pieces: Sequence[Piece], rows: int) -> Draft:
        parts, plan, counts = [], [], [np.ones(1, np.intp)]
        start, size, counted = 0, 0, 1
        for piece in _joined(pieces):
            if isinstance(piece, bytes):
                plan.append((start, len(piece), rows + 1, 0, 0, 0))
                size += len(piece) * rows
            elif piece.repeats is None:
                plan.append((start, 0, 0, piece.separator[0], len(piece.separator), 0))
                size += len(piece.text)
            else:
                plan.append((start, 0, 0, piece.separator[0], len(piece.separator), counted))
                size += max(map(len, piece.text.split(piece.separator))) * rows
                counts.append(piece.repeats)
                counted += len(piece.repeats)
            parts.append(piece if isinstance(piece, bytes) else piece.text + piece.separator)
            start += len(parts[-1])
        # Whole words are copied, so both ends need one to spare.
        text = b"".join([*parts, bytes(_WORD)])
        sources = _words(text), np.array(plan, np.uint64), np.concatenate(counts).astype(np.uint64)
        if self._copy is None:
            self._copy = self._compiler(_copy_cells)
            _woven(
                self._copy, sources, 0, size
            )  # so that it is compiled in this thread, like every other kernel
        return partial(_woven, self._copy, sources, rows, size)


def _woven(copy: Callable[..., int], sources: tuple[Words, ...], rows: int, size: int) -> memoryview:
    out = np.empty(size + _WORD, np.uint8)
    return out[: copy(*sources, rows, _words(out))].data


def _joined(pieces: Sequence[Piece]) -> list[Piece]:
    """With neighbours that are the same in every row as one piece."""
    joined: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, Column) and piece.repeats is not None and len(piece.repeats) == 1:
            piece = piece.text
        if isinstance(piece, bytes) and joined and isinstance(joined[-1], bytes):
            joined[-1] += piece
        else:
            joined.append(piece)
    return joined


def _words(buffer: Any) -> Words:
    """Entry i is the eight bytes from byte i on."""
    return np.ndarray((len(buffer) - _WORD + 1,), "<u8", buffer, strides=(1,))


def _copy_cells(text: Words, plan: Words, repeats: Words, rows: int, out: Words) -> int:
    # Unsigned indices spare Numba its test for negative ones.
    zero, one, word = np.uint64(0), np.uint64(1), np.uint64(_WORD)
    ones, highs = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)
    written = zero
    for _ in range(rows):
        for piece in range(len(plan)):
            at, length, left = plan[piece, _AT], zero, plan[piece, _LEFT]
            if left:
                while length < plan[piece, _LENGTH]:
                    out[written + length] = text[at + length]
                    length += word
                length = plan[piece, _LENGTH]
            else:
                closings, found = plan[piece, _CLOSING] * ones, zero
                while not found:
                    out[written + length] = eight = text[at + length]
                    found = (
                        ((eight ^ closings) - ones) & ~(eight ^ closings) & highs
                    )  # marks the closing byte
                    length += word
                below = ((found & (zero - found)) >> np.uint64(7)) - one
                length += (((below & ones) * ones) >> np.uint64(56)) - word  # the bytes before the first mark
                plan[piece, _LENGTH], left = length, repeats[plan[piece, _REPEAT]]
                if plan[piece, _REPEAT]:
                    plan[piece, _REPEAT] += one
            written += length
            plan[piece, _LEFT] = left - one
            if left == one:
                plan[piece, _AT] = at + length + plan[piece, _GAP]
    return int(written)
