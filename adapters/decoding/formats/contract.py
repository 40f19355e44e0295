"""What a format promises. Either it is read line by line, or it is a document that unfolds into lines."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells.reader import CellReader
from adapters.decoding.layout import Layout
from adapters.decoding.options import MESSAGE_KEY, ReadOptions

DOCUMENT_LIMIT = 64 << 20  # bytes
AddLine = Callable[[bytes, int, Tally], None]  # reads a line by itself, given its index in the block


class Format:
    """Every run imports every format, so a format imports a heavy library only where it uses it."""

    name: ClassVar[str]  # checkpoints store it
    rank: ClassVar[int]  # formats are asked in this order, and the first to claim an input reads it


class LineFormat(Format, ABC):
    """All that it remembers between lines is in the layout. So it serves files, pipes and queues alike, and
    goes on after a restart."""

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout, self.options = layout, options
        self.places = [place for place in layout.columns if place != MESSAGE_KEY]

    @classmethod
    @abstractmethod
    def claims(cls, lines: list[bytes], options: ReadOptions) -> bool:
        """Whether an input that starts with these lines is of this format."""

    @classmethod
    @abstractmethod
    def detect(cls, lines: list[bytes], options: ReadOptions, *, more: bool) -> Layout:
        """Raises Undecided while the lines do not show the layout. `more` says that others may come soon."""

    @classmethod
    def selects(cls, line: bytes, options: ReadOptions) -> bool:
        """False for a line that `detect` would pass over with NothingSelected. May raise Malformed."""
        return True

    @abstractmethod
    def rows(self, line: bytes) -> Iterable[list[str]]:
        """The cells at `places`, for each tick that the line may give. Raises Malformed or PassedOver."""

    @abstractmethod
    def continues(self, line: bytes) -> bool:
        """Whether a new file, or a pipe after a restart, that starts with this line keeps the layout."""

    def is_furniture(self, text: str, place: str) -> bool:
        """Whether a line that came out malformed is a normal part of the format, not worth a warning."""
        return False

    def decode_block(self, cells: CellReader, data: bytes, add_line: AddLine) -> Batch | None:
        """A large block at once, with the very result of `rows`. None to have it read line by line."""
        return None


@dataclass(frozen=True)
class Unfolded:
    title: str  # the format as the user is told of it
    lines: Iterator[bytes]  # in a `LineFormat`, one a row, without line ends
    caution: str = ""  # what the lines lack. It is warned of, or is the error if they hold nothing to track.
    counts_from_1904: bool = False  # as the days of old Mac workbooks do


class DocumentFormat(Format, ABC):
    """Has to be read to its end first, and so may have `DOCUMENT_LIMIT` bytes at most."""

    what: ClassVar[str]  # "a workbook"
    signature: ClassVar[bytes | None] = None  # how it starts, if it is not text

    @classmethod
    def claims(cls, head: bytes | bytearray, options: ReadOptions, *, ended: bool) -> bool | None:
        """None to be asked again with more. It must never hold back a line that would give a tick."""
        return cls.signature is not None and head.startswith(cls.signature)

    @classmethod
    @abstractmethod
    def unfold(cls, data: bytes, options: ReadOptions) -> Unfolded:
        """Raises Undecided with the cause and the remedy, as may the lines."""
