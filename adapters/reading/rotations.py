"""Which files in a folder are rotations of a followed one, going by their names."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

_NUMBER = r"[-._]\d[-_.\dT]*"
_DATE = re.compile(r"(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d")


def rotations(path: Path) -> list[Path]:
    """Files such as ticks.csv.1 or ticks-2024-05-06.csv.gz, oldest first."""
    stem, suffix = re.escape(path.stem), re.escape(path.suffix)
    form = re.compile(rf"{stem}(?:{suffix}(?:{_NUMBER}|\.old)|{_NUMBER}{suffix})(?:\.gz)?")
    found = []
    with suppress(FileNotFoundError, NotADirectoryError):
        for other in path.parent.iterdir():
            with suppress(OSError):  # rotated away just now
                if form.fullmatch(other.name) and other.is_file():
                    found.append((other.stat().st_mtime_ns, other))
    return [other for _, other in sorted(found)]


def same_scheme(one: str, other: str) -> bool:
    """Whether two names differ only in their numbers and their compression."""
    shapes = {re.sub(r"\d+", "0", _DATE.sub("/", name.removesuffix(".gz"))) for name in (one, other)}
    return len(shapes) == 1


def has_later_date(one: str, other: str) -> bool:
    """Tells the order of files that the clock cannot."""
    return same_scheme(one, other) and _DATE.search(one) is not None and one > other
