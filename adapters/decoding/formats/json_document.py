"""One JSON document that holds a table. Its rows unfold into JSON lines."""

from __future__ import annotations

import re
from typing import Any

from adapters.decoding.cells.names import VALUE_NAMES, bare
from adapters.decoding.faults import Malformed, Undecided
from adapters.decoding.formats.contract import DocumentFormat, Unfolded
from adapters.decoding.formats.json_lines import JsonLines
from adapters.decoding.options import ReadOptions
from adapters.decoding.splitting.json_text import TooLarge, exact_path, is_unfinished, parse, unparse
from adapters.decoding.text import LINE_LIMIT, is_utf8

_OPENING_LINES = 3  # tell a document from JSON lines of which the first was cut short
_REMARK_BYTES = 4096
_FILLED = re.compile(rb"[^\s`]")  # a code fence may close the document


class JsonDocument(DocumentFormat):
    name, what, rank = "json document", "one JSON document", 10

    @classmethod
    def claims(cls, head: bytes | bytearray, options: ReadOptions, *, ended: bool) -> bool | None:
        start = _past_remarks(head)
        if head[start : start + 1] in b"#/`":  # nothing yet, or a remark that has not ended
            return False if ended or len(head) >= _REMARK_BYTES else None
        if head[start] not in b"[{" or options.match is not None or options.separator:
            return False
        lines, goes_on = _opening(head, start, ended)
        if not lines:
            return None
        if len(lines[0]) <= LINE_LIMIT and is_unfinished(lines[0]):
            return _spans_lines(lines, options, ended)
        if goes_on or not (len(lines[0]) > LINE_LIMIT or _is_download(lines[0], options)):
            return False
        return True if ended else None  # a feed may open with a snapshot

    @classmethod
    def unfold(cls, data: bytes, options: ReadOptions) -> Unfolded:
        from adapters.decoding.settling.documents import choose_rows

        try:
            name, rows = choose_rows(parse(data[_past_remarks(data) :].rstrip(b" \t\r\n`\x1a")), options)
        except Malformed as fault:
            raise Undecided(f"The JSON document is {fault}. {_remedy(fault, data)}") from None
        return Unfolded(cls.what + (f", table {name!r}" if name else ""), map(unparse, rows))


def _past_remarks(head: bytes | bytearray) -> int:
    remarks = re.match(rb"(?:\s*+(?:#|//|```)[^\r\n]*+[\r\n])*+\s*", head[:_REMARK_BYTES])
    return remarks.end() if remarks else 0


def _opening(head: bytes | bytearray, at: int, ended: bool) -> tuple[list[bytes], bool]:
    """The first whole lines that are not blank, cut past the limit, and whether a second has begun."""
    lines: list[bytes] = []
    goes_on = False
    while len(lines) < _OPENING_LINES and (start := _FILLED.search(head, at)):
        goes_on = bool(lines)
        ends = [end for mark in b"\r\n" if (end := head.find(mark, start.start())) >= 0]
        if not ends and not ended:
            break
        at = min(ends, default=len(head))
        lines.append(bytes(head[start.start() : min(at, start.start() + LINE_LIMIT + 1)]))
    return lines, goes_on


def _spans_lines(lines: list[bytes], options: ReadOptions, ended: bool) -> bool | None:
    if any(len(line) > LINE_LIMIT for line in lines):
        return True
    if lines[0].strip() in (b"[", b"{") and lines[1:]:
        # An array with one row a line can be read as it comes, and has no limit.
        return not _parsed(lines[1]) or _is_download(lines[1], options)
    opening = b"\n".join(lines)
    if not is_unfinished(opening) and _parsed(opening) is None:
        return False
    return True if ended or len(lines) == _OPENING_LINES else None


def _parsed(text: bytes) -> Any:
    try:
        return parse(text)
    except Malformed:
        return None


def _is_download(line: bytes, options: ReadOptions) -> bool:
    """Whether a line holds a table, and is not a message that merely has one beside its value."""
    from adapters.decoding.settling.documents import tables_worth_tracking

    document = _parsed(line)
    try:
        tables = tables_worth_tracking(document)
        path = JsonLines.detect([line], options, more=False).value if tables else None
    except TooLarge:
        return False
    except Undecided:
        return True
    if path is None or options.table is not None:
        return path is not None
    is_in_a_row = any(isinstance(step, int) for step in path)
    if wanted := options.first_value:
        return (is_in_a_row or wanted.isdecimal()) and exact_path(document, wanted) != tuple(path)
    return is_in_a_row or (bare(path[-1]) not in VALUE_NAMES[0] and any(table.is_timed for table in tables))


def _remedy(fault: Malformed, data: bytes) -> str:
    if isinstance(fault, TooLarge):
        return "Save its rows as JSON lines or CSV, which may be of any length."
    if re.search(rb"[\r\n][\]}]\s*[\[{]", data):
        return "If it is one message after another, pipe it through `jq -c .`."
    if not is_utf8(data):
        return "It is not UTF-8 either: name its code page with --encoding."
    return "Correct it there, or fetch it again if it was cut off."


FORMAT = JsonDocument
