"""Tells 1.389 as a fraction from 1.389 as 1389, while no number has shown the decimal mark.

The point is the usual reading, and is taken at once so that a live feed never waits. It falls into doubt
when a whole number is out of scale with it: 737 belongs beside 1389, but 2 beside 1.389. That stops a
table of one series in which no point has been read yet. Elsewhere the whole number may as well be a spike or
another key's, and a feed must not stop for that, so it gets a warning.
"""

from __future__ import annotations

import logging
from typing import Any

from adapters.decoding.faults import Ambiguous
from adapters.decoding.layout import Layout

POINTED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"  # the plainest spelling of a number that reads both ways


def is_telling(size: Any) -> Any:
    """Whether a whole number of this size (or each in an array) says something of the scale.

    Loggers write 99 or 999 for a reading that failed, whatever the scale.
    """
    return (size >= 10) & (size < 999) & (size != 99)


def out_of_scale(whole: float, pointed: float) -> bool:
    """Hundreds are the usual neighbours of thousands, so they need less of a gap than tens."""
    return whole > (2 if whole >= 100 else 10) * pointed > 0


def note_whole(layout: Layout, value: float) -> None:
    if is_telling(size := abs(value)):
        _note(layout, max(size, layout.largest_whole), layout.largest_pointed)


def note_pointed(layout: Layout, value: float) -> None:
    _note(layout, layout.largest_whole, max(abs(value), layout.largest_pointed))


def _note(layout: Layout, whole: float, pointed: float) -> None:
    if not out_of_scale(whole, pointed):
        layout.largest_whole, layout.largest_pointed = whole, pointed
        return
    cell = f"{pointed:.3f}"
    doubt = (
        f"The number format is ambiguous: beside whole numbers such as {whole:g}, {cell!r} may be "
        f"{cell} (--decimal '.') or {cell.replace('.', '')} (--decimal ',')."
    )
    if not layout.largest_pointed and layout.key is None and layout.format != "json":
        raise Ambiguous(doubt, "decimal", cell)
    logging.getLogger("adapters").warning("%s Going on with the former.", doubt)
    layout.decimal = "."
