"""Tables of text. The terminal, the pages and the notebook only lay these out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec

from tracker.telling.describing import Look
from tracker.telling.findings import Finding
from tracker.telling.palette import ALERT_COLOURS

NONE = "–"


class Table(msgspec.Struct, frozen=True):
    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: int = 1  # these come first; the rest hold numbers
    colours: list[str] | None = None  # of a mark before each row
    wraps: tuple[int, ...] = (0,)  # the columns that may break across lines


class ChangeLine(NamedTuple):
    size: float
    to: Look
    began: str
    known: str
    words: str
    seq: int  # the tick that confirmed it
    series: str = ""  # empty where there is only one


def largest_first(changes: Iterable[ChangeLine]) -> list[ChangeLine]:
    """Of changes that are given oldest first. Among equals the latest leads."""
    return sorted(changes, key=lambda change: change.size)[::-1]


def change_table(changes: Sequence[ChangeLine], most: int | None = None, which: str = "") -> Table:
    """If there is no room for all, a change that recurs is listed once."""
    shown = largest_first(changes)
    if most is not None and len(shown) > most:
        shown = largest_first({(each.series, each.to): each for each in shown[::-1]}.values())[:most]
    keyed = any(change.series for change in shown)
    rows = [[each.to.words, *[each.series] * keyed, each.words, each.began, each.known] for each in shown]
    return Table(
        f"The largest of the {which}{len(changes):,} changes, without repeats"
        if len(shown) < len(changes)
        else "Changes, largest first",
        ["to regime", *["series"] * keyed, "what changed", "began", "known"],
        rows,
        "“Began” is an estimate, made later. Nobody could act on a change before “known”.",
        text_columns=4 + keyed,
        colours=[change.to.colour for change in shown],
        wraps=(0, 1, 2) if keyed else (0, 1),
    )


def alert_table(findings: Sequence[Finding], most: int | None = None) -> Table:
    """Of findings that are given worst first."""
    shown = findings[:most]
    keyed = any(finding.series for finding in shown)
    return Table(
        f"The {len(shown)} worst of {len(findings):,} alerts"
        if len(shown) < len(findings)
        else "Alerts, worst first",
        [*["series"] * keyed, "what", "when", "by how much"],
        [[*[each.series] * keyed, each.gist, each.when, each.words] for each in shown],
        text_columns=3 + keyed,
        colours=[ALERT_COLOURS[finding.state] for finding in shown],
        wraps=tuple(range(3 + keyed)),
    )
