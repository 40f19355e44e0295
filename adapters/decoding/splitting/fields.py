"""One line of delimited text to its fields."""

from __future__ import annotations

import csv

from adapters.decoding.faults import Malformed


class OpenQuote(Malformed):
    """The line ends inside quotes: it goes on in the next one, or it was cut off."""


def split(text: str, separator: str) -> list[str]:
    if '"' not in text:
        if separator == " ":
            return text.split()
        return text.split(separator) if separator else [text]
    if separator == " ":
        text = text.strip().replace("\t", " ")
    for strict in (True, False):
        try:
            return next(csv.reader([text], delimiter=separator or "\0", skipinitialspace=True, strict=strict))
        except csv.Error as error:
            if "end of data" in str(error):
                raise OpenQuote("a quote is never closed") from None
    raise Malformed("a quoted field is too long")


def is_remark(text: str) -> bool:
    """A comment or a code fence. Spreadsheet errors such as #N/A start like one."""
    text = text.lstrip(" \t\ufeff")
    return text.startswith(("#", "//", "```")) and not text.upper().startswith(_SPREADSHEET_ERRORS)


_SPREADSHEET_ERRORS = ("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
