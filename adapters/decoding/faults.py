"""The ways in which decoding can fall short of a tick."""

from __future__ import annotations

from typing import Literal, Self

from adapters.contracts import AdapterError


class Malformed(Exception):
    """This row cannot be read, and the feed goes on. The message is the reason."""


class PartlyMalformed(Malformed):
    """Some of this row's values cannot be read. The others are tracked."""


class PassedOver(Exception):
    """This line is sound, but not of those that were asked for. It is counted as filtered.

    A message, if there is one, is said the first time.
    """


class Ambiguous(AdapterError):
    """This cell reads two ways. Later rows may settle which; failing that, the message is the error."""

    def __init__(self, message: str, about: Literal["date_order", "decimal"], cell: str) -> None:
        super().__init__(message)
        self.about = about
        self.flag = "--" + about.replace("_", "-")
        self.cell = cell


class Undecided(AdapterError):
    """The rows so far do not show the layout. If no more are to be had, the message is the error."""

    def of(self, name: str) -> Self:
        """The same fault, with the input's name."""
        return type(self)(f"{name}: {self}")


class UnknownColumn(Undecided):
    """A flag names a column that the rows so far do not have."""


class NoData(Undecided):
    """No row so far could be a tick, so waiting for more holds nothing back."""


class AbsentField(NoData):
    """A flag names a field that no message so far has, though a later one may."""


class NothingSelected(NoData):
    """--where or --match has passed over every line so far."""


def quoted(text: str, limit: int = 60) -> str:
    """Input as a message shows it: short, and with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "...")
