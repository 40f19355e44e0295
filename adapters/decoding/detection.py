"""The layout of an input, from its first lines."""

from __future__ import annotations

import logging

from adapters.decoding.batches import Tally
from adapters.decoding.faults import Malformed, NoData, Undecided
from adapters.decoding.formats import line_format, line_formats
from adapters.decoding.formats.contract import LineFormat, Unfolded
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import reject
from adapters.decoding.settling.headers import FREE_TEXT
from adapters.decoding.splitting.fields import is_remark
from adapters.decoding.text import LINE_LIMIT, TOO_LONG, is_utf8, to_text

log = logging.getLogger("adapters")


def _usable(lines: list[bytes]) -> list[bytes]:
    return [line if len(line) <= LINE_LIMIT else b"" for line in lines]


def format_of(lines: list[bytes], options: ReadOptions) -> type[LineFormat]:
    usable = _usable(lines)
    return next(format for format in line_formats() if format.claims(usable, options))


def detect(
    lines: list[bytes], options: ReadOptions, document: Unfolded | None = None, *, more: bool
) -> Layout:
    """Raises Undecided while the lines do not show it. `more` says that further lines may come soon."""
    usable = _usable(lines)
    if usable != lines and not any(usable):
        raise NoData(f"The input is {TOO_LONG}. It needs one row or message a line.")
    try:
        layout = format_of(usable, options).detect(usable, options, more=more)
    except Undecided as doubt:
        if not document:
            raise
        said = str(doubt).replace(f" {FREE_TEXT}", "")  # a document has cells, and no free text
        raise type(doubt)(f"{said} {document.caution}".rstrip()) from None
    if document:
        layout.names["format"] = document.title
        layout.cautions += filter(None, [document.caution])
        if document.counts_from_1904 and layout.time_format == "excel":
            layout.time_format = "excel1904"
    return layout


def still_applies(layout: Layout, lines: list[bytes], options: ReadOptions) -> bool:
    """Whether these lines carry on where the layout left off, with no header of their own."""
    first = next((line for line in lines if line.strip()), None)
    if first is None or layout.format == "parquet":
        return False
    return line_format(layout.format)(layout, options).continues(first[:LINE_LIMIT])


def pass_over(
    format: type[LineFormat], lines: list[bytes], first_line: int, options: ReadOptions, tally: Tally
) -> int:
    """Account for the lines before the first that the options select, and say how many they are."""
    for index, line in enumerate(lines):
        try:
            if len(line) > LINE_LIMIT:
                raise Malformed(TOO_LONG)
            if not line.strip() or (is_remark(to_text(line)) and options.match is None):
                continue
            if format.selects(line, options):
                return index
            tally.filtered += 1
        except Malformed as fault:
            tally.refuse(reject(first_line + index, fault, line))
    return len(lines)


def announce(name: str, layout: Layout, lines: list[bytes]) -> None:
    """Say what was chosen, so that no guess is silent."""
    facts = layout.describe()
    log.info("%s: %s; %s", name, facts.pop("format"), "; ".join(f"{k} {v}" for k, v in facts.items()))
    for caution in layout.cautions:
        log.warning("%s: %s", name, caution)
    if not all(is_utf8(line) for line in lines if len(line) <= LINE_LIMIT):
        log.warning("%s is not UTF-8: its text is read as Windows-1252. --encoding names another.", name)
