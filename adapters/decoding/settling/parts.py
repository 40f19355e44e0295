"""Picks one of the sheets of a workbook, or of the tables of a document."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from adapters.decoding.faults import Undecided, quoted
from adapters.decoding.settling.columns import Column, listing, matching


def pick_part(
    names: list[str], wanted: str | None, what: str, merits: Iterable[Callable[[int], bool]]
) -> int:
    """The position of the part that --sheet or --table names, as a flag names a column.

    Without the flag, each of `merits` in turn narrows the choice, unless no part has it.
    """
    parts = [Column(at, at, [name or "$"], [], headed=True) for at, name in enumerate(names)]
    found = parts if wanted is None else matching(parts, wanted)
    for has_merit in merits if wanted is None else ():
        if len(found) > 1:
            found = [part for part in found if has_merit(part.position)] or found
    if len(found) == 1:
        return found[0].position
    fault = f"The {what} is ambiguous" if found else f"--{what} {quoted(str(wanted))} matches no {what}"
    offered = listing(found or parts, what)
    raise Undecided(f"{fault}. Choose one with --{what}, by name or 0-based position: {offered}.")
