"""What the user has said about the input. Whatever is left unsaid is detected."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from functools import cached_property

from adapters.contracts import AdapterError, UsageFault

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = (".", ",")
TIME_FORMATS = ("number", "s", "ms", "us", "ns", "excel", "excel1904")
TRANSFORMS = ("log", "diff", "returns", "rate")
ALIGNMENTS = ("left", "right")
NO_TIME = "none"  # as --time-col
ALL_VALUES = ("all",)  # as --value-cols
MESSAGE_KEY = "@key"  # as --key-col
MOST_JOINT = 32  # columns


def check_joint_width(columns: int) -> None:
    if columns > MOST_JOINT:
        raise UsageFault(
            f"--joint tracks at most {MOST_JOINT} columns, and here are {columns:,}. Choose some with "
            "--value-cols A,B,..., or leave out --joint to track each on its own."
        )


@dataclass(frozen=True)
class ReadOptions:
    """Columns are given by name, 0-based position or JSON path; `where` holds FIELD=VALUE texts."""

    time_col: str | None = None
    value_col: str | None = None
    value_cols: tuple[str, ...] = ()
    key_col: str | None = None
    truth_col: str | None = None
    where: tuple[str, ...] = ()
    timezone: str | None = None
    transform: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    match: str | None = None
    align: str | None = None
    sheet: str | None = None
    table: str | None = None
    every: int | str | None = None  # one tick for each step of so many rows, or of seconds as in "0.5s"
    sort: bool = False
    rate_step: float | None = None  # between rows that have no time, for the transform `rate`
    joint: bool = False  # a row of `value_cols` is one tick, and not one for each column
    counts_gaps: bool = False  # ticks come with `gaps`. It is no flag: a season counted in ticks asks for it.
    other_files: int = 0  # nor is this: so many are read beside it, and share the memory for reading ahead
    bare_cells: bool = False  # no flag either: a sheet is read as a position of version 1 has checksummed it

    def __post_init__(self) -> None:
        where = (self.where,) if isinstance(self.where, str) else tuple(self.where or ())
        object.__setattr__(self, "where", where)
        object.__setattr__(self, "value_cols", tuple(map(str, self.value_cols)))
        if self.value_cols and self.value_col is not None:
            raise AdapterError("--value-col tracks one column, and --value-cols several. Give one of them.")
        self._settle_joint()
        for name in ("time_col", "value_col", "key_col", "truth_col", "sheet"):
            if isinstance(getattr(self, name), int):
                object.__setattr__(self, name, str(getattr(self, name)))
        for condition in where:
            if "=" not in condition[1:]:
                raise AdapterError(f"--where takes FIELD=VALUE, as in symbol=BTCUSDT, not {condition!r}.")
        for flag, given, allowed in (
            ("--transform", self.transform, TRANSFORMS),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--decimal", self.decimal, DECIMAL_MARKS),
            ("--align", self.align, ALIGNMENTS),
        ):
            if given is not None and given not in allowed:
                raise AdapterError(f"{flag} takes {' or '.join(map(repr, allowed))}, not {given!r}.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise AdapterError(f"--separator takes one character, tab or space, not {self.separator!r}.")
        self._check_time_format()
        self._check_timezone()
        self._check_encoding()
        self._check_match()

    @property
    def named_values(self) -> tuple[str, ...]:
        """The value columns that the user has named."""
        if self.value_col is not None:
            return (self.value_col,)
        return () if self.value_cols == ALL_VALUES else self.value_cols

    @property
    def first_value(self) -> str | None:
        """The name by which the wanted table, section or line is known."""
        return next(iter(self.named_values), None)

    @property
    def is_keyed(self) -> bool:
        return self.key_col is not None or (bool(self.value_cols) and not self.joint)

    @property
    def takes_log(self) -> bool:
        return self.transform in ("log", "returns")

    @property
    def conditions(self) -> dict[str, list[str]]:
        """The values that `where` accepts, by field."""
        accepted: dict[str, list[str]] = {}
        for condition in self.where:
            name, _, value = condition.partition("=")
            accepted.setdefault(name.strip(), []).append(value.strip())
        return accepted

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """`match`, compiled. Most other tools write a named group without Python's P."""
        return re.compile(re.sub(r"(?<!\\)\(\?<(?=\w)", "(?P<", self.match or ""))

    def _settle_joint(self) -> None:
        if not self.joint:
            return
        if self.value_col is not None:
            raise AdapterError("--joint tracks several columns together. Name them with --value-cols A,B.")
        object.__setattr__(self, "value_cols", self.value_cols or ALL_VALUES)
        check_joint_width(len(self.value_cols))

    def _check_match(self) -> None:
        try:
            if self.match is None or self.pattern.groupindex:
                return
            fault = "has no named group"
        except (re.error, OverflowError, RecursionError) as error:
            fault = f"is not a regular expression ({error})"
        raise AdapterError(f"--match {self.match!r} {fault}. An example: --match 'took (?P<value>[0-9.]+)'.")

    def _check_time_format(self) -> None:
        if self.time_format is None or self.time_format in TIME_FORMATS:
            return
        from datetime import UTC, datetime

        try:
            datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(self.time_format), self.time_format)
            usable = "%" in self.time_format
        except (ValueError, re.error):
            usable = False
        if not usable:
            raise AdapterError(
                f"--time-format takes {', '.join(TIME_FORMATS)} or a strptime pattern such as "
                f"'%d.%m.%Y %Hh%M', not {self.time_format!r}."
            )

    def _check_timezone(self) -> None:
        if self.timezone is None:
            return
        from zoneinfo import ZoneInfo

        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise AdapterError(
                f"--timezone {self.timezone!r} is unknown. Give an IANA name such as Europe/Berlin or UTC."
            ) from None

    def _check_encoding(self) -> None:
        if self.encoding is None:
            return
        try:
            "a".encode(self.encoding)
            codecs.getincrementaldecoder(self.encoding)("replace").decode(b"a")
        except (LookupError, ValueError):
            raise AdapterError(
                f"--encoding {self.encoding!r} is unknown. Examples: utf-8, cp1251, shift_jis."
            ) from None
