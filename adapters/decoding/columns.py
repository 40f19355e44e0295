"""The columns of a sample of rows: what they hold, what they are called, and how a flag names one."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, Literal

from adapters.decoding import calendar, numbers
from adapters.decoding.faults import Undecided, quoted

Kind = Literal["number", "date", "time of day", "boolean", "missing", "text"]
_LISTED_LETTERS = 300


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Names are compared in lower case, without spaces, punctuation or a unit in brackets. Earlier sets win.
VALUE_NAMES = (
    _names("value close price closelast"),
    _names(
        "obsvalue val closeprice closingprice lastprice last adjclose mid midprice "
        "wert kurs preis schlusskurs valeur prix valor precio valore"
    ),
)
TIME_NAMES = (
    _names("time timestamp date datetime"),
    _names(
        "ts t ds dt when unix epoch unixtime opentime eventtime timeperiod observationdate "
        "datum zeit uhrzeit zeitstempel fecha hora heure"
    ),
    _names("seconds secs elapsed times timesec timems millis year month day"),
)
TIME_WORDS = _names("time timestamp date datetime ts unix epoch datum at utc")
START_WORDS = _names("start open begin from von")
BOOKKEEPING_NAMES = _names("id index idx seq sequence row rowid no nr unnamed0 tick step regime label")
SERIES_NAMES = _names(
    "symbol ticker instrument productid key series sensor sensorid device deviceid host field stream"
)
TOTAL_LABELS = _names("total totals subtotal sum summe gesamt average mean") | {"grand total"}


def simplify(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _bare(name: str) -> str:
    return simplify(re.sub(r"(?<=.)[(\[（].*", "", name))


def is_known_name(name: str) -> bool:
    return any(_bare(name) in names for names in (*VALUE_NAMES, *TIME_NAMES[:2]))


def is_total(cell: str) -> bool:
    return cell.strip(" :").lower() in TOTAL_LABELS


@lru_cache(maxsize=4096)
def _kind_of_short(cell: str) -> Kind:
    if numbers.is_missing(cell):
        return "missing"
    if numbers.is_number(cell):
        return "number"
    if cell.lower() in numbers.BOOLEANS:
        return "boolean"
    if calendar.is_date(cell):
        return "date"
    return "text" if calendar.time_of_day(cell) is None else "time of day"


def kind_of(cell: str) -> Kind:
    return _kind_of_short(cell) if len(cell) <= 400 else "text"


def usual_kind(cells: list[str]) -> Kind:
    """The commonest kind. Text has to outnumber the rest well, since it may be rows gone wrong."""
    counts = Counter(map(kind_of, cells))
    del counts["missing"]
    texts, booleans = counts.pop("text", 0), counts.pop("boolean", 0)
    if booleans > texts and not counts:
        return "boolean"
    texts += booleans  # among numbers, "off" is a word like any other
    if counts and 3 * counts.total() >= texts:
        return counts.most_common(1)[0][0]
    return "text" if texts else "missing"


@dataclass(eq=False)
class Column:
    place: Any  # as Layout stores it
    position: int
    names: list[str]  # the usual one first, then those from other header rows; none without a header
    cells: list[str]

    @cached_property
    def kind(self) -> Kind:
        return usual_kind(self.cells)

    @cached_property
    def first(self) -> str:
        """The first cell of the column's own kind."""
        return next((cell for cell in self.cells if kind_of(cell) == self.kind), "")

    @cached_property
    def bare_names(self) -> set[str]:
        return set(map(_bare, self.names))

    @cached_property
    def words(self) -> set[str]:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(self.names))
        return set(re.findall(r"[^\W_]+", spaced.casefold()))

    @property
    def shown(self) -> str:
        return quoted(self.names[0]) if self.names else f"column {self.position}"


def listing(columns: list[Column]) -> str:
    """Columns as an error offers them: a few with an example each, or as many names as fit a few lines."""
    repeated = Counter(column.shown for column in columns)
    few = len(columns) <= 8
    items = [
        (f"column {column.position} " if repeated[column.shown] > 1 else "")
        + column.shown
        + (f" (e.g. {quoted(column.first, 24)[1:-1]})" if column.first and (few or not column.names) else "")
        for column in columns[:_LISTED_LETTERS]
    ]
    fit = sum(length <= _LISTED_LETTERS for length in accumulate(len(item) + 2 for item in items)) or 1
    return ", ".join(items[:fit]) + (f" and {len(columns) - fit} more" if len(columns) > fit else "")


def matching(columns: list[Column], wanted: str) -> list[Column]:
    """The columns that a flag may mean: by exact name, else by position, else by name loosely."""
    wanted = wanted.strip()
    exact = [column for column in columns if column.names[:1] == [wanted]]
    if exact:
        return exact
    if re.fullmatch(r"[0-9]{1,6}", wanted) and (placed := [c for c in columns if c.position == int(wanted)]):
        return placed
    loose = simplify(wanted)
    return (
        [column for column in columns if wanted in column.names]
        or [column for column in columns if loose and loose in map(simplify, column.names)]
        or [column for column in columns if loose and loose in column.bare_names]
    )


class UnknownColumn(Undecided):
    """A flag names a column that the rows so far do not have."""


def find(columns: list[Column], wanted: str, flag: str) -> Column:
    found = matching(columns, wanted)
    if not found:
        raise UnknownColumn(
            f"{flag} {quoted(wanted)} matches no column. Give a name or a 0-based position out of: "
            f"{listing(columns)}."
        )
    if len(found) > 1:
        raise Undecided(
            f"{flag} {quoted(wanted)} is ambiguous: it may be {listing(found)}. Give the 0-based position."
        )
    return found[0]
