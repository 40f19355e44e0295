"""JSON messages: parsing within limits, paths into them, and the layout that a few of them show."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec

from adapters.decoding.batches import Tally
from adapters.decoding.choosing import ENOUGH_ROWS, choose
from adapters.decoding.columns import Column, UnknownColumn, kind_of, matching
from adapters.decoding.delimited import is_remark
from adapters.decoding.faults import Malformed, NoData, NothingSelected, Undecided, quoted
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import reject
from adapters.decoding.text import DEPTH_LIMIT, LINE_LIMIT, TOO_LONG, label, to_text, trim

SAMPLE_MESSAGES = 120
_FIELD_LIMIT = 500  # of one message, for detection only
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)
ONE_DOCUMENT = (
    "This is one JSON document, not JSON lines. Write one message a line, for example with "
    "`jq -c '.[]' FILE | tracker run` for an array, or in pandas with "
    "`to_json(FILE, orient='records', lines=True)`."
)

Path = tuple[str | int, ...]


class Numeral(str):
    """A JSON number as it was written, so that a time keeps every digit. Its decimal mark is a point."""

    __slots__ = ()


_decode = msgspec.json.Decoder(float_hook=Numeral).decode


def parse(raw: bytes) -> Any:
    """The object or array in `raw`."""
    if len(raw) > DEPTH_LIMIT and raw.count(b"{") + raw.count(b"[") > DEPTH_LIMIT:
        _check_depth(raw)
    try:
        document = _decode(raw)
    except (msgspec.DecodeError, ValueError):
        document = _parse_leniently(raw)
    if not isinstance(document, dict | list):
        raise Malformed("not a JSON object")
    return document


def _check_depth(raw: bytes) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(raw):
        depth += (token[0] in b"[{") - (token[0] in b"]}")
        if depth > DEPTH_LIMIT:
            raise Malformed(f"nested deeper than the limit of {DEPTH_LIMIT} levels")


def _parse_leniently(raw: bytes) -> Any:
    """Python's own parser takes NaN and Infinity, which its own writer produces."""
    import json

    try:
        text = trim(to_text(raw)).removesuffix(",")
        return json.loads(text, parse_float=Numeral, parse_int=Numeral, parse_constant=Numeral, strict=False)
    except json.JSONDecodeError as error:
        raise Malformed(f"not valid JSON ({error.msg}, character {error.pos + 1})") from None


def cell_at(document: Any, path: Path | list[str | int]) -> str:
    """The field as text; empty if it is absent or null."""
    try:
        for step in path:
            if type(document) not in (dict, list):
                return ""
            document = document[step]
    except (KeyError, IndexError, TypeError):
        return ""
    return document if isinstance(document, str) else _as_cell(document)


def _as_cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return Numeral(value)
    return "{...}" if isinstance(value, dict) else "[...]"


def _leaves(value: Any, path: Path = ()) -> Iterator[Path]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, (*path, name))
    elif isinstance(value, list):
        for index, inner in enumerate(value[:32]):
            yield from _leaves(inner, (*path, index))
    else:
        yield path


def _dotted(wanted: str) -> str:
    """$.data[0].p and data.0.p are the same path."""
    return re.sub(r"\[(\d+)\]", r".\1", wanted.strip().removeprefix("$.")).lstrip(".")


def _columns(documents: list[Any]) -> list[Column]:
    paths: dict[Path, None] = {}
    for document in documents:
        paths.update(zip(_leaves(document), [None] * _FIELD_LIMIT, strict=False))
        if len(paths) >= _FIELD_LIMIT:
            break
    columns = []
    for position, path in enumerate(paths):
        bare = len(path) == 1 and isinstance(path[0], int)
        names = [] if bare else list(dict.fromkeys([".".join(map(str, path)), str(path[-1])]))
        cells = [trim(cell_at(document, path)) for document in documents]
        columns.append(Column(list(path), position, names, cells))
    return columns


def _exact_path(document: Any, wanted: str) -> Path | None:
    steps: list[str | int] = []
    rest = _dotted(wanted)
    while rest:
        step, _, after = rest.partition(".")
        if isinstance(document, dict) and (rest in document or step in document):
            steps.append(rest if rest in document else step)
            after = "" if rest in document else after
        elif isinstance(document, list) and re.fullmatch(r"[0-9]{1,9}", step) and int(step) < len(document):
            steps.append(int(step))
        else:
            return None
        document, rest = document[steps[-1]], after
    return tuple(steps)


def is_selected(document: Any, options: ReadOptions) -> bool:
    """--where, before the layout is settled."""
    for name, values in options.conditions.items():
        path = _exact_path(document, name)
        if path is None:
            found = matching(_columns([document]), _dotted(name))
            path = found[0].place if len(found) == 1 else None
        if path is None or label(cell_at(document, path)) not in map(label, values):
            return False
    return True


def pass_over(lines: list[bytes], first_line: int, options: ReadOptions, tally: Tally) -> int:
    """Account for the lines before the first that --where selects, and say how many they are."""
    for index, line in enumerate(lines):
        try:
            if len(line) > LINE_LIMIT:
                raise Malformed(TOO_LONG)
            if not line.strip() or is_remark(to_text(line)):
                continue
            if is_selected(parse(line), options):
                return index
            tally.filtered += 1
        except Malformed as fault:
            tally.refuse(reject(first_line + index, fault, line))
    return len(lines)


def detect_documents(documents: list[Any], options: ReadOptions, *, more: bool) -> Layout:
    first = documents[0]
    is_array_of_rows = isinstance(first, list) and sum(isinstance(item, dict | list) for item in first) > 1
    if is_array_of_rows and len(documents) == 1:
        raise NoData(ONE_DOCUMENT)
    selected = [document for document in documents if is_selected(document, options)][:SAMPLE_MESSAGES]
    if not selected:
        raise NothingSelected(
            f"No message matches --where {' and '.join(map(quoted, options.where))}. "
            f"The first is {quoted(msgspec.json.encode(first, enc_hook=str).decode(), 200)}."
        )
    if len(selected) == 1 and _holds_a_table(selected[0]) and options.value_col is None:
        raise NoData(ONE_DOCUMENT)

    flags = {name: getattr(options, name) for name in ("time_col", "value_col", "key_col", "truth_col")}
    where = [f"{_dotted(name)}={value}" for name, values in options.conditions.items() for value in values]
    dotted = {name: _dotted(wanted) for name, wanted in flags.items() if wanted is not None}
    options = ReadOptions(**{**vars(options), **dotted, "where": where})
    try:
        layout = choose("json", _columns(selected), options, more=more)
        # Status messages and other kinds must not lend their fields to those that hold the value.
        holding = [document for document in selected if cell_at(document, layout.value)]
        if not holding:
            raise NoData(f"No message has a number in {layout.names['value']}.")
        if len(holding) < len(selected):
            layout = choose("json", _columns(holding), options, more=more)
    except Undecided as error:
        # Only now, since a message that has a plain value may well carry a table beside it.
        is_download = len(documents) == 1 and not more and _has_rows(first, lists_too=not options.value_col)
        kind = NoData if isinstance(error, UnknownColumn) else type(error)
        raise kind(ONE_DOCUMENT if is_download else str(error)) from None
    if more and len(selected) < ENOUGH_ROWS and _may_be_status(layout, selected[0], options):
        raise Undecided("The messages so far may be a greeting.")
    return layout


def _holds_a_table(document: Any) -> bool:
    """True for a whole download in one line, such as {"data": [...]} with many rows."""
    inner = document.values() if isinstance(document, dict) else [document]
    return any(isinstance(value, list) and len(value) > 32 for value in inner)


def _has_rows(value: Any, *, lists_too: bool) -> bool:
    """True for a long array at any depth, or an object keyed by row number or time as pandas writes."""
    if isinstance(value, dict):
        if len(value) > 1 and all(kind_of(name) in ("number", "date") for name in islice(value, 32)):
            return True
        inner = list(value.values())
    elif isinstance(value, list):
        if lists_too and len(value) > 32:
            return True
        inner = value
    else:
        return False
    return any(_has_rows(item, lists_too=lists_too) for item in inner[:32])


def _may_be_status(layout: Layout, first: Any, options: ReadOptions) -> bool:
    """Feeds open with messages such as {"event": "info", "version": 2}."""
    guessed = options.value_col is None and not layout.time and layout.key is None
    return guessed and len(first) > 1 and str(layout.value[-1]).lower() not in ("value", "close", "price")
