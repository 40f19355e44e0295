"""JSON: parsing within limits, and paths into what was parsed."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from adapters.decoding.faults import Malformed
from adapters.decoding.text import DEPTH_LIMIT, to_text, trim

VALUE_LIMIT = 4_000_000  # names and values in one document: as objects, they take far more room than as text
_START = re.compile(rb'\s*(?:\xef\xbb\xbf)?(?:\{\s*(?:["}]|$)|\[\s*(?:[-\d"\[\]{]|$))')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},:'))
_DEEPER = np.zeros(256, np.int8)
_DEEPER[list(b"[{]}")] = 1, 1, -1, -1

Path = tuple[str | int, ...]


class Numeral(str):
    """A JSON number as it was written, so that a time keeps every digit. Its decimal mark is a point."""

    __slots__ = ()


_decode = msgspec.json.Decoder(float_hook=Numeral).decode


class TooLarge(Malformed):
    """The text may be sound, but is beyond a limit."""


def looks_like_json(line: bytes) -> bool:
    return _START.match(line) is not None


def parse(raw: bytes) -> Any:
    """The object or array in `raw`."""
    if len(raw) > DEPTH_LIMIT and (len(raw) > VALUE_LIMIT or raw.count(b"{") + raw.count(b"[") > DEPTH_LIMIT):
        _check_limits(raw)
    try:
        document = _decode(raw)
    except (msgspec.DecodeError, ValueError):
        document = _parse_leniently(raw)
    if not isinstance(document, dict | list):
        raise Malformed("not a JSON object")
    return document


def _structure(raw: bytes) -> NDArray[np.uint8]:
    """The brackets, commas and colons that stand outside strings."""
    kept = raw.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    marks = np.frombuffer(kept, np.uint8)
    is_quote = marks == ord('"')
    is_quote |= np.logical_xor.accumulate(is_quote)
    return marks[~is_quote]


def _check_limits(raw: bytes) -> None:
    steps = _DEEPER[_structure(raw)[: 2 * VALUE_LIMIT + 2]]
    if steps.cumsum(dtype=np.int32).max(initial=0) > DEPTH_LIMIT:
        raise TooLarge(f"nested deeper than the limit of {DEPTH_LIMIT} levels")
    if np.count_nonzero(steps >= 0) > VALUE_LIMIT:
        raise TooLarge(f"larger than the limit of {VALUE_LIMIT:,} names and values")


def _parse_leniently(raw: bytes) -> Any:
    """Python's own parser takes NaN and Infinity, which its own writer produces."""
    try:
        text = trim(to_text(raw)).removesuffix(",")
        return json.loads(text, parse_float=Numeral, parse_int=Numeral, parse_constant=Numeral, strict=False)
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if error.lineno > 1 else ""
        raise Malformed(f"not valid JSON ({error.msg}, {line}character {error.colno})") from None


def is_unfinished(raw: bytes) -> bool:
    """Whether `raw` is valid JSON as far as it goes, but stops short."""
    text = to_text(raw).rstrip()
    try:
        json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        return error.pos >= len(text) or error.msg.startswith("Unterminated")
    except RecursionError:
        return False
    return False


def _as_written(number: Numeral) -> msgspec.Raw | None:
    """NaN and Infinity are missing values as null is, which is the quicker to read."""
    return msgspec.Raw(number.encode()) if number[-1].isdigit() else None


_encode = msgspec.json.Encoder(enc_hook=_as_written).encode


def unparse(value: Any) -> bytes:
    """One line of JSON, with each number as it was written."""
    try:
        return _encode(value)
    except UnicodeError:  # half of a surrogate pair
        return json.dumps(value).encode()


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


def leaves(value: Any, path: Path = ()) -> Iterator[Path]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from leaves(inner, (*path, name))
    elif isinstance(value, list):
        for index, inner in enumerate(value[:32]):
            yield from leaves(inner, (*path, index))
    else:
        yield path


def dotted(wanted: str) -> str:
    """$.data[0].p and data.0.p are the same path."""
    return re.sub(r"\[(\d+)\]", r".\1", wanted.strip().removeprefix("$.")).lstrip(".")


def exact_path(document: Any, wanted: str) -> Path | None:
    steps: list[str | int] = []
    rest = dotted(wanted)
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
