"""Times as records print them: ISO 8601, with 0, 6 or 9 decimals, as few as the time needs."""

from __future__ import annotations

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from adapters.contracts import Clock
from adapters.output.columns import Column, Piece, numbers, texts

_EPOCH = datetime(1970, 1, 1)


def format_time(seconds: float, clock: Clock, offset: int = 0) -> str | float:
    """A time on the tracker's clock. Calendar time is rounded to the microsecond, all that a float holds."""
    if clock in ("none", "number"):
        return float(seconds)
    offset = int(offset) if clock == "aware" else 0
    moment = _EPOCH + timedelta(seconds=float(seconds)) + timedelta(seconds=offset)
    text = moment.isoformat()
    return text + _zone(offset).decode() if clock == "aware" else text


def calendar_pieces(
    stamps: NDArray[np.int64], clock: Clock, offsets: NDArray[np.int32] | None
) -> list[Piece]:
    """Nanoseconds since 1970 as unquoted text."""
    seconds, nanoseconds = np.divmod(stamps, 1_000_000_000)
    zone: Piece = b""
    if clock == "aware":
        zone = _zone(0)
        if offsets is not None:
            seconds = seconds + offsets
            same = (offsets == offsets[0]).all()
            zone = _zone(int(offsets[0])) if same else texts(map(_zone, offsets.tolist()))
    whole = Column(numbers(seconds.astype("datetime64[s]")).text[1:-1], b'","')
    return [whole, _fractions(nanoseconds), zone] if nanoseconds.any() else [whole, zone]


def _fractions(nanoseconds: NDArray[np.int64]) -> Column:
    # A leading 1 keeps the zeros after the point, and then turns into the point.
    marked = nanoseconds + 1_000_000_000
    shorter, rest = np.divmod(marked, 1000)
    marked = np.where(rest == 0, shorter, marked)
    marked[nanoseconds == 0] = 0
    return Column((b"," + numbers(marked).text).replace(b",1", b",.").replace(b",0", b",")[1:])


@lru_cache(maxsize=256)
def _zone(offset: int) -> bytes:
    minutes, seconds = divmod(abs(offset), 60)
    text = b"%c%02d:%02d" % (b"-" if offset < 0 else b"+", *divmod(minutes, 60))
    return text + b":%02d" % seconds if seconds else text
