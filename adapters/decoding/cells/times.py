"""What the time cells of several columns, or of several rows, say together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, NamedTuple

from adapters.decoding.faults import Undecided
from adapters.decoding.layout import Layout
from adapters.decoding.text import trim

# Spreadsheets and databases fill up a date with midnight, and a time of day with their day zero.
DAY_ZERO = r"(?:1899-12-3[01]|12/3[01]/1899)[ T]"
_FILLER = re.compile(rf"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)(?= \d)|(?<= ){DAY_ZERO}")

Look = Literal["h:mm", "[h]:mm", "mm:ss"]


class Span(NamedTuple):
    """A sheet's cell whose format shows no date: a time of day, or a length of time."""

    length: timedelta
    look: Look


def joined(parts: Sequence[str], layout: Layout) -> str:
    """The cells of a row's time as one text."""
    texts = list(map(trim, parts))
    if layout.clock_digits and texts[1].isdecimal():
        texts[1] = texts[1].zfill(layout.clock_digits)
    text = " ".join(texts)
    return text if len(texts) == 1 or "%" in layout.time_format else _FILLER.sub("", text)


def agreed_order(votes: dict[str, int]) -> str | None:
    """The date order that the votes show. A few that differ are malformed rows; many are a mixed file."""
    if not votes:
        return None
    order = max(votes, key=votes.__getitem__)
    if votes[order] < 0.75 * sum(votes.values()):
        counts = " and ".join(f"{count} only as {name}" for name, count in votes.items())
        raise Undecided(
            f"The date order is ambiguous: of the dates, {counts} can be read. "
            "Choose one with --date-order; rows in the other are then rejected."
        )
    return order
