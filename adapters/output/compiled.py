"""`columns.weave` without a Python object for each cell. Worth loading only for long inputs."""

from __future__ import annotations

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from adapters.output.columns import Column, Piece


def weave(pieces: Sequence[Piece], rows: int) -> bytes:
    parts: list[bytes] = []
    plan = np.zeros((len(pieces), 4), np.uint64)  # start, fixed length, closing byte, length of the separator
    start = size = 0
    for index, piece in enumerate(pieces):
        if isinstance(piece, Column):
            parts += piece
            plan[index] = start, 0, piece.separator[0], len(piece.separator)
            start += len(piece.text) + len(piece.separator)
            size += len(piece.text)
        else:
            parts.append(piece)
            plan[index] = start, len(piece), 0, 0
            start += len(piece)
            size += len(piece) * rows
    out = np.empty(size, np.uint8)
    written = _copy(np.frombuffer(b"".join(parts), np.uint8), plan, rows, out)
    return out[:written].tobytes()


def _copy_cells(text: NDArray[np.uint8], plan: NDArray[np.uint64], rows: int, out: NDArray[np.uint8]) -> int:
    # Unsigned indices spare Numba its test for negative ones.
    one = np.uint64(1)
    written = np.uint64(0)
    for _ in range(rows):
        for piece in range(len(plan)):
            at, length, closing, gap = plan[piece, 0], plan[piece, 1], plan[piece, 2], plan[piece, 3]
            if gap:
                while text[at] != closing:
                    out[written] = text[at]
                    written += one
                    at += one
                plan[piece, 0] = at + gap
            else:
                end = at + length
                while at < end:
                    out[written] = text[at]
                    written += one
                    at += one
    return int(written)


try:
    _copy = numba.njit(cache=True, nogil=True)(_copy_cells)
except RuntimeError:  # no folder to cache it in
    _copy = numba.njit(nogil=True)(_copy_cells)
