"""A zip archive of XML whose parts are measured before they are parsed: a small file can hold vast ones."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any
from xml.parsers import expat

from adapters.decoding.faults import Undecided
from adapters.decoding.text import DEPTH_LIMIT, LINE_LIMIT

UNPACKED_LIMIT = 128 << 20  # bytes, of the parts that are read
_HELD_LIMIT = 500_000  # elements and attributes that a reader has to keep at once
_ITEM_LIMIT = 3_000_000
_SHEET_LIMIT = 2000
_ITEMS = ("row", "si")  # rows and shared strings, whose content a reader lets go of as it moves on


def _beyond(limit: str) -> Undecided:
    return Undecided(f"The workbook is beyond the limit of {limit}. Save the sheet as CSV.")


@dataclass
class Facts:
    """What openpyxl does not tell of a sheet that it reads row by row."""

    merged: list[str] = field(default_factory=list)  # ranges, as A1:B2
    unsaved_formulas: int = 0


class BoundedArchive(zipfile.ZipFile):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self._sizes: dict[str, int] = {}
        self._gauge = _Gauge()
        self.facts: dict[str, Facts] = {}  # of each part that has been opened

    def open(self, name: str | zipfile.ZipInfo, *args: Any, **keywords: Any) -> IO[bytes]:
        part = self.getinfo(name) if isinstance(name, str) else name
        if part.filename not in self._sizes:
            self._sizes[part.filename] = part.file_size  # zipfile reads no more than is stated
            if sum(self._sizes.values()) > UNPACKED_LIMIT:
                raise _beyond(f"{UNPACKED_LIMIT >> 20} MiB unpacked")
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("it is not packed as workbooks are")  # others unpack without a bound
            with super().open(part) as content:
                self.facts[part.filename] = self._gauge.measure(content)
        return super().open(part, *args, **keywords)


class _Gauge:
    """Counts over all the parts that it is shown."""

    def __init__(self) -> None:
        self._held = self._items = self._tags = self._sheets = 0
        self._held_before: list[int] = []  # each element that is open
        self._cell_type = ""

    def measure(self, content: IO[bytes]) -> Facts:
        self._facts, self._parser = Facts(), expat.ParserCreate()
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_entities
        self._held_before.clear()
        with suppress(expat.ExpatError):  # a picture, or damage that the reader will name
            while piece := content.read(LINE_LIMIT):
                tags = self._tags
                parser.Parse(piece)
                if self._tags == tags and len(piece) == LINE_LIMIT:
                    raise _beyond("1 MiB a cell")
        return self._facts

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._held_before.append(self._held)
        self._held += 1 + len(attributes)
        self._tags += 1
        if len(self._held_before) > DEPTH_LIMIT:
            raise _beyond(f"{DEPTH_LIMIT} levels of nesting")
        if self._held > _HELD_LIMIT:
            raise _beyond(f"{_HELD_LIMIT:,} styles, links and the like")
        self._note(name.rpartition(":")[2], attributes)

    def _note(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            self._cell_type, self._parser.CharacterDataHandler = attributes.get("t", "n"), None
        elif name == "f" and self._cell_type not in ("", "str"):  # a text may well be empty
            self._facts.unsaved_formulas += 1
            self._cell_type = "formula"
        elif name == "v" and self._cell_type == "formula":
            self._parser.CharacterDataHandler = self._note_result
        elif name == "mergeCell":
            self._facts.merged.append(attributes["ref"])
        elif name == "sheet":
            self._sheets += 1
            if self._sheets > _SHEET_LIMIT:
                raise _beyond(f"{_SHEET_LIMIT:,} sheets")

    def _note_result(self, text: str) -> None:
        self._facts.unsaved_formulas -= 1
        self._parser.CharacterDataHandler = None

    def _end(self, name: str) -> None:
        before = self._held_before.pop()
        if name.rpartition(":")[2] in _ITEMS:
            self._cell_type = ""
            self._held, self._items = before, self._items + 1
            if self._items > _ITEM_LIMIT:
                raise _beyond(f"{_ITEM_LIMIT:,} rows and texts")

    def _refuse_entities(self, *declaration: object) -> None:
        raise zipfile.BadZipFile("it declares entities, which no spreadsheet does")
