"""Bytes to text, and the limits on both."""

from __future__ import annotations

import codecs
import re
import unicodedata

LINE_LIMIT = 1 << 20
DEPTH_LIMIT = 64
KEY_LIMIT = 1024
TOO_LONG = "longer than the limit of 1 MiB a line"

_PADDING = " \t\n\r\0\ufeff\u00a0\u202f\u3000"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    return stray.decode("cp1252", "ignore") or stray.decode("latin-1"), error.start + 1


codecs.register_error("adapters.cp1252", _as_windows_1252)


def to_text(raw: bytes) -> str:
    """UTF-8, with any byte that is not read as Windows-1252."""
    return raw.decode("utf-8", "adapters.cp1252")


def to_plain_text(line: bytes) -> str:
    """Without the colours that a program adds for a terminal."""
    text = to_text(line).lstrip("\ufeff")
    return re.sub(r"\x1b\[[0-9;]*[mK]", "", text) if "\x1b" in text else text


def to_texts(lines: list[bytes]) -> list[str]:
    return [to_text(line).lstrip("\ufeff") for line in lines]


def is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def trim(cell: str) -> str:
    return cell.strip(_PADDING)


def label(cell: str) -> str:
    """A key or a filtered field, spelled so that what looks the same is the same."""
    cell = trim(cell)
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").encode(errors="replace").decode()
