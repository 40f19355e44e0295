"""Lines of key=value pairs among other words: logfmt, ping, and what sensors print."""

from __future__ import annotations

import re
from functools import cache
from itertools import filterfalse

from adapters.decoding.cells import epochs, numbers
from adapters.decoding.cells.kinds import MOMENTS, kind_of
from adapters.decoding.cells.units import UNIT_AFTER_SPACE, split_unit
from adapters.decoding.faults import Malformed
from adapters.decoding.formats.records import RecordFormat
from adapters.decoding.options import ReadOptions
from adapters.decoding.splitting.fields import is_remark
from adapters.decoding.text import to_plain_text, trim

LEADING_TIME = "timestamp"  # the name of a time at the start of a line. ping has a `time` of its own.
_KEY = r"(?:[^\W\d]|[@%])[\w.@%/#-]{0,200}+"
_JSON = re.compile(r"\s*[\[{].*[\]}],?\s*")
_SAMPLE = 400  # lines


@cache
def _pair() -> re.Pattern[str]:
    """Windows' ping writes time<1ms. A quote that is never closed takes the rest of the line."""
    return re.compile(
        rf"(?<![^\s,;|(\[])({_KEY})(?:=|<(?=\d))"
        rf'(?:"((?:[^"\\]|\\.)*+)"?|((?:[^\s,;|]|[,;|](?!{_KEY}=|\s|$))*+)'
        rf"((?<=\d) (?:{UNIT_AFTER_SPACE})(?![^\s,;|)\]]))?)"
    )


class KeyValues(RecordFormat):
    name, title, rank = "pairs", "key=value lines", 20
    has_units = True

    @classmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        """Not if the pairs only stand above a table, or in a column of one."""
        if options.separator or not any(b"=" in line for line in lines):
            return False
        texts = [text for text in map(to_plain_text, lines[:_SAMPLE]) if not is_remark(text)]
        paired = rows = rows_after = 0
        named = False
        for text in filterfalse(_JSON.fullmatch, texts):
            fields = _pairs(text)
            is_wanted = any(name in fields for name in options.named_values)
            if not is_wanted and _has_bare_numbers(text):
                rows, rows_after = rows + 1, rows_after + 1
            elif is_wanted or len(fields) > 1 or any(map(_is_quantity, fields.values())):
                paired, rows_after, named = paired + 1, 0, named or is_wanted
        with_digits = sum(bool(re.search(r"\d", text)) for text in texts)
        are_usual = 5 * paired >= with_digits and paired > 3 * rows
        return rows_after < min(5, paired / 10) and (named or are_usual)

    @classmethod
    def parse(cls, line: bytes, options: ReadOptions) -> dict[str, str] | None:
        text = to_plain_text(line)
        if is_remark(text):
            return None
        fields = _pairs(text)
        if not fields and not re.search(r"[^\W\d_]{3}", text):
            raise Malformed("no key=value pair")
        time, _ = _leading_time(text)
        return {LEADING_TIME: time} | fields if time else fields

    def continues(self, line: bytes) -> bool:
        """Not with a banner, which may as well be a table's header. The layout is then settled anew."""
        return bool(_pairs(to_plain_text(line)))


def _pairs(text: str) -> dict[str, str]:
    return {
        key: re.sub(r'\\(["\\])', r"\1", in_quotes) if in_quotes else _unbracketed(plain) + unit
        for key, in_quotes, plain, unit in _pair().findall(text)
    }


def _is_quantity(cell: str) -> bool:
    return numbers.is_number(split_unit(cell)[0])


def _unbracketed(cell: str) -> str:
    """The last of (a=1, b=2) has a bracket that is not its own."""
    return cell[:-1] if cell.endswith((")", "]")) and not re.search(r"[(\[]", cell) else cell


def _leading_time(text: str) -> tuple[str, str]:
    """The time that a line starts with, bare or in brackets, and the rest of the line."""
    text = trim(text)
    if bracketed := re.match(r"\[([^\]]{5,60})\]", text):
        return (trim(bracketed[1]), text[bracketed.end() :]) if _is_time(trim(bracketed[1])) else ("", text)
    ends = [word.end() for word in re.finditer(r"[^\s|;]+", text[:60].partition("=")[0])][:6]
    for end in reversed(ends):
        if _is_time(time := text[:end].rstrip(":,")):
            return time, text[end:]
    return "", text


def _is_time(text: str) -> bool:
    return kind_of(text) in MOMENTS or epochs.looks_like_epoch(text)


def _has_bare_numbers(text: str) -> bool:
    """Whether what is left beside the pairs and the time looks like a row of a table."""
    rest = _pair().sub("=", _leading_time(text)[1])
    words = [word for word in rest.split() if word != "="]
    cells = [cell.strip(' "') for cell in re.split(r"[\t;|,]", rest, maxsplit=200)]
    return 2 * sum(map(numbers.is_number, words)) >= len(words) > 0 or any(map(numbers.is_number, cells))


FORMAT = KeyValues
