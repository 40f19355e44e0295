"""How an input is read, once that is settled."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from adapters.contracts import Clock

SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_TIME_FORMAT_NAMES = {
    "number": "plain numbers",
    "epoch": "counts since 1970, UTC",
    "s": "seconds since 1970, UTC",
    "ms": "milliseconds since 1970, UTC",
    "us": "microseconds since 1970, UTC",
    "ns": "nanoseconds since 1970, UTC",
    "excel": "spreadsheet dates",
    "excel1904": "spreadsheet dates, counted from 1904",
    "time of day": "times of day, as seconds since midnight",
}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass
class Layout:
    """JSON-safe through `asdict`, and stored in checkpoints.

    A column is a position in a table, or a list of steps into a record.
    """

    format: str  # the name of a `LineFormat`, or "parquet"
    value: Any
    time: list[Any] = field(default_factory=list)  # several are joined with spaces
    key: Any = None
    truth: Any = None
    where: list[list[Any]] = field(default_factory=list)  # pairs of a column and its accepted values
    names: dict[str, str] = field(default_factory=dict)  # by role, as shown to the user
    cautions: list[str] = field(default_factory=list)  # what the user should check
    possible_keys: list[list[Any]] = field(default_factory=list)  # pairs of an unused column and its name
    clock: Clock = "none"
    time_format: str = "number"  # a key of _TIME_FORMAT_NAMES, "date" or a strptime pattern
    clock_digits: int = 0  # 4 or 6 if the second part of the time is a number such as 930 for 09:30
    date_order: str | None = None  # None until a date shows it
    decimal: str | None = None  # None until a number shows it
    largest_whole: float = 0.0  # until then, the largest value such as 737,
    largest_pointed: float = 0.0  # and the largest such as 1.389, which was read as a fraction
    boolean: bool = False  # the value may be a word for 1 or 0
    has_units: bool = False  # the value may end in a unit,
    unit: str | None = None  # and is converted to this one, which the first value other than 0 shows
    separator: str = ""  # "" for one column, " " for any run of blanks
    skip: int = 0  # lines above the data
    header: list[list[str]] = field(default_factory=list)  # skipped where they come again
    fewest: int = 1  # fields in a well-formed row
    most: int = 1
    labelled: bool = True  # a row may start with a word
    gaps_tell: bool = False  # the rows are not spaced out, so a blank line may end the table
    periods: list[list[Any]] = field(default_factory=list)  # where they run across: pairs of a column and one
    # Where the reader stands among the sections of a report:
    after_gap: bool = False  # the last line was blank
    other_section: int | None = None  # how many names its header has, or 0 among notes; None in the table
    # With --value-cols, how each column's numbers are read. `value` is then the first of them.
    each: list[Layout] = field(default_factory=list)
    joint: bool = False  # a row is one tick. A single column then has no `each`, and reads as it does alone

    def __post_init__(self) -> None:
        self.each = [Layout(**own) if isinstance(own, dict) else own for own in self.each]

    @property
    def columns(self) -> list[Any]:
        """What is taken from each row, in the order in which `CellReader` expects it."""
        labels = [column for column in (self.key, self.truth) if column is not None]
        filters = [column for column, _ in self.where]
        return [self.value, *self.time, *labels, *filters, *(own.value for own in self.each)]

    @property
    def titles(self) -> tuple[str, ...]:
        """The names of the --value-cols."""
        return tuple(own.names["title"] for own in self.each)

    @property
    def ticks_a_row(self) -> int:
        return 1 if self.joint else len(self.each) or 1

    def carry_on(self, earlier: Layout) -> None:
        """Take over what an earlier part of the same input has settled."""
        self.date_order = self.date_order or earlier.date_order
        self.decimal = self.decimal or earlier.decimal
        self.unit = earlier.unit or self.unit
        self.largest_whole, self.largest_pointed = earlier.largest_whole, earlier.largest_pointed
        by_title = {own.names["title"]: own for own in earlier.each}
        for own in self.each:
            own.carry_on(by_title.get(own.names["title"], own))

    def describe(self) -> dict[str, str]:
        values = ", ".join(own._value_name() for own in self.each or [self])
        facts = {
            "format": self._format_name(),
            "value": values + ", jointly" * (self.joint and bool(self.each)),
        }
        facts["time"] = f"{self.names['time']} ({self._time_name()})" if self.time else "none (steps of --dt)"
        return facts | {role: self.names[role] for role in ("key", "truth") if role in self.names}

    def _value_name(self) -> str:
        name = self.names["value"]
        if self.decimal == ",":
            name += " (decimal comma)"
        if self.unit:
            name += f" (in {self.unit})"
        if self.boolean:
            name += " (true or false, as 1 or 0)"
        return name

    def _format_name(self) -> str:
        if "format" in self.names:
            return self.names["format"]
        if self.format != "csv":
            return "JSON lines" if self.format == "json" else "Parquet"
        marks = SEPARATOR_NAMES.get(self.separator, repr(self.separator))
        name = f"CSV with {marks}" if self.separator else "one number a line"
        if self.skip > 1 or (self.skip and not self.header):
            name += f", data from line {self.skip + 1}"
        return name + (", no header" if self.separator and not self.header else "")

    def _time_name(self) -> str:
        if self.time_format != "date":
            return _TIME_FORMAT_NAMES.get(self.time_format, self.time_format)
        return f"dates, {_ORDER_NAMES[self.date_order]}" if self.date_order else "dates"
