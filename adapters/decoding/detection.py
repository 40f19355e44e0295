"""The layout of an input, from its first lines."""

from __future__ import annotations

import logging
import re
from contextlib import suppress

from adapters.decoding.columns import kind_of
from adapters.decoding.delimited import is_remark
from adapters.decoding.faults import Malformed, NoData
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import RowReader
from adapters.decoding.tables import detect_table, is_header
from adapters.decoding.text import LINE_LIMIT, TOO_LONG, is_utf8, to_text, trim

log = logging.getLogger("adapters")

_JSON_START = re.compile(rb'\s*(?:\xef\xbb\xbf)?(?:\{\s*(?:["}]|$)|\[\s*(?:[-\d"\[\]{]|$))')


def looks_like_json(line: bytes) -> bool:
    return _JSON_START.match(line) is not None


def detect(lines: list[bytes], options: ReadOptions, *, more: bool) -> Layout:
    """Raises Undecided while the lines do not show it. `more` says that further lines may come soon."""
    usable = [line if len(line) <= LINE_LIMIT else b"" for line in lines]
    if usable != lines and not any(usable):
        raise NoData(f"The input is {TOO_LONG}. It needs one row or message a line.")
    candidates = [line for line in usable if looks_like_json(line)]
    others = [line for line in usable if re.search(rb"\d", line) and not is_remark(to_text(line[:20]))]
    if candidates and not options.separator and 3 * len(candidates) >= len(others):
        return _detect_json(candidates, options, more=more)
    if lines and any(line.strip() in (b"[", b"{") for line in lines[:2]) and not options.separator:
        return _detect_json([b"{"], options, more=more)
    return detect_table([to_text(line).lstrip("\ufeff") for line in usable], options, more=more)


def _detect_json(lines: list[bytes], options: ReadOptions, *, more: bool) -> Layout:
    from adapters.decoding import documents

    parsed = []
    for line in lines:
        with suppress(Malformed):
            parsed.append(documents.parse(line))
    if not parsed:
        if trim(to_text(lines[0])) in ("[", "{", "[{"):
            raise NoData(documents.ONE_DOCUMENT)
        try:
            documents.parse(lines[0])
        except Malformed as fault:
            raise NoData(f"No line holds a usable JSON message: the first is {fault}.") from None
    return documents.detect_documents(parsed, options, more=more)


def still_applies(layout: Layout, lines: list[bytes], options: ReadOptions) -> bool:
    """Whether these lines carry on where the layout left off, with no header of their own."""
    first = next((line for line in lines if line.strip()), None)
    if first is None or layout.format == "parquet":
        return False
    if layout.format == "json":
        return looks_like_json(first)
    cells = next(RowReader(layout, options).picks([first]), None)
    if cells is None or is_header(to_text(first), options):
        return False
    timely = not layout.time or re.search(r"\d", cells[1]) is not None
    kind = kind_of(trim(cells[0]))
    return timely and (kind in ("number", "missing") or (kind == "boolean" and layout.boolean))


def announce(name: str, layout: Layout, lines: list[bytes]) -> None:
    """Say what was chosen, so that no guess is silent."""
    facts = layout.describe()
    log.info("%s: %s; %s", name, facts.pop("format"), "; ".join(f"{k} {v}" for k, v in facts.items()))
    for caution in layout.cautions:
        log.warning("%s: %s", name, caution)
    if not all(is_utf8(line) for line in lines if len(line) <= LINE_LIMIT):
        log.warning("%s is not UTF-8: its text is read as Windows-1252. --encoding names another.", name)
