"""One JSON document that holds a table. Its rows unfold into JSON lines."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from typing import Any

from adapters.decoding.cells.names import VALUE_NAMES, bare
from adapters.decoding.faults import Malformed, Undecided
from adapters.decoding.formats.contract import DocumentFormat, Unfolded
from adapters.decoding.formats.json_lines import JsonLines
from adapters.decoding.options import ReadOptions
from adapters.decoding.settling.columns import matching
from adapters.decoding.settling.parts import pick_part
from adapters.decoding.settling.records import columns_of
from adapters.decoding.splitting.json_tables import SERIES_FIELD, Table, find_tables
from adapters.decoding.splitting.json_text import TooLarge, dotted, exact_path, is_unfinished, parse, unparse
from adapters.decoding.text import LINE_LIMIT

_OPENING_LINES = 3  # tell a document from JSON lines of which the first was cut short
_FILLED = re.compile(rb"\S")


class JsonDocument(DocumentFormat):
    name, what, rank = "json document", "one JSON document", 10

    @classmethod
    def claims(cls, head: bytes | bytearray, options: ReadOptions, *, ended: bool) -> bool | None:
        start = _FILLED.search(head, 0, 4096)
        if start is None:
            return False if ended or len(head) >= 4096 else None
        if start[0] not in (b"[", b"{") or options.match is not None or options.separator:
            return False
        lines, goes_on = _opening(head, ended)
        if not lines:
            return None
        if len(lines[0]) <= LINE_LIMIT and is_unfinished(lines[0]):
            return _spans_lines(lines, options, ended)
        if goes_on or not (len(lines[0]) > LINE_LIMIT or _is_download(lines[0], options)):
            return False
        return True if ended else None  # a feed may open with a snapshot

    @classmethod
    def unfold(cls, data: bytes, options: ReadOptions) -> Unfolded:
        try:
            document = parse(data)
            tables = find_tables(document)
        except Malformed as fault:
            raise Undecided(f"The JSON document is {fault}. {_remedy(fault, data)}") from None
        if not tables:
            return Unfolded(cls.what, iter([unparse(document)]))
        table = tables[
            pick_part([table.name for table in tables], options.table, "table", _merits(tables, options))
        ]
        _check_choice(table, options)
        rows = table.rows()
        if any(
            dotted(flag or "").startswith(f"{table.name}.") for flag in (options.value_col, options.time_col)
        ):
            rows = ({table.name: row} for row in rows)
        return Unfolded(cls.what + (f", table {table.name!r}" if table.path else ""), map(unparse, rows))


def _opening(head: bytes | bytearray, ended: bool) -> tuple[list[bytes], bool]:
    """The first whole lines that are not blank, cut past the limit, and whether a second has begun."""
    lines: list[bytes] = []
    at, goes_on = 0, False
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
    if lines[0].strip() == b"[" and lines[1:] and _parsed(lines[1]) and not _is_download(lines[1], options):
        return False  # one row a line, which can be read as it comes and has no limit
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
    document = _parsed(line)
    try:
        tables = list(filter(_is_worth_tracking, find_tables(document)))
        path = JsonLines.detect([line], options, more=False).value if tables else None
    except TooLarge:
        return False
    except Undecided:
        return True
    if path is None or options.table is not None:
        return path is not None
    is_in_a_row = any(isinstance(step, int) for step in path)
    if wanted := options.value_col:
        return (is_in_a_row or wanted.isdecimal()) and exact_path(document, wanted) != tuple(path)
    return is_in_a_row or (bare(path[-1]) not in VALUE_NAMES[0] and any(table.is_timed for table in tables))


def _is_worth_tracking(table: Table) -> bool:
    """Two numbers under a name are more likely a bid and an ask than a series."""
    fewest = 2 if table.is_timed or not table.path else 3
    return len(table.sample) >= fewest and _has_numbers(table)


def _remedy(fault: Malformed, data: bytes) -> str:
    if isinstance(fault, TooLarge):
        return "Save its rows as JSON lines or CSV, which may be of any length."
    if re.search(rb"[\r\n][\]}]\s*[\[{]", data):
        return "If it is one message after another, pipe it through `jq -c .`."
    return "If it was cut off, fetch it again."


def _has_numbers(table: Table) -> bool:
    return any(column.kind in ("number", "boolean") for column in columns_of(table.sample))


def _merits(tables: list[Table], options: ReadOptions) -> list[Callable[[int], bool]]:
    def has_the_value(at: int) -> bool:
        columns = columns_of(tables[at].sample)
        if options.value_col is None:
            return any(column.bare_names & VALUE_NAMES[0] for column in columns)
        return bool(matching(columns, dotted(options.value_col).removeprefix(f"{tables[at].name}.")))

    def is_series(at: int) -> bool:
        return tables[at].is_timed and len(tables[at].sample) > 1

    ordered = [has_the_value, is_series] if options.value_col else [is_series, has_the_value]
    return [lambda at: _has_numbers(tables[at]) or tables[at].is_timed, *ordered]


def _check_choice(table: Table, options: ReadOptions) -> None:
    if table.series and options.key_col is None and not options.where:
        first = shlex.quote(f"{SERIES_FIELD}={table.series[0]}")
        raise Undecided(
            f"The document holds {len(table.series):,} series. Pick one by a label or its name, as with "
            f"--where {first}, or track each with --key-col {SERIES_FIELD}."
        )


FORMAT = JsonDocument
