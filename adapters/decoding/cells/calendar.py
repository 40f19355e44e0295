"""Dates and times of day written as text, read to the nanosecond."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache, lru_cache
from itertools import pairwise

from adapters.decoding.faults import Ambiguous, Malformed, quoted

SECOND = 1_000_000_000
DAY = 86_400 * SECOND
FIRST_YEAR, LAST_YEAR = 1678, 2261  # what 64 bits of nanoseconds hold
NAIVE = -(2**31)  # in place of an offset
_EPOCH_DAY = date(1970, 1, 1).toordinal()

_MONTH_NAMES = (
    "january januar jän janvier janv enero ene gennaio gen janeiro januari",
    "february februar février févr febrero febbraio fevereiro fev februari",
    "march märz mär mrz mars marzo março maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez décembre déc diciembre dic dicembre dezembro",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in (names[:3], *names.split())}
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "EST": -5, "EDT": -4, "CDT": -5}
_ZONE_HOURS |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

# The patterns never ask which digit stands somewhere, so texts of one shape match alike.
# The columnar reader relies on that.
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_TIME = (
    r"(?P<H>\d\d?)(?::(?P<M>\d\d)(?::(?P<S>\d\d)(?:[.,:](?P<f>\d+))?)?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: Uhr)?"
)
_PACKED_TIME = r"(?P<H>\d\d)(?:(?P<M>\d\d)(?:(?P<S>\d\d)(?:[.,]?(?P<f>\d+))?)?)?"
_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(_ZONE_HOURS)})\)?)?"
    r"(?: ?(?P<sign>[-+])(?P<zH>\d\d?)(?::?(?P<zM>\d\d))?(?: [A-Z]{3,4}| \([\w ]+\)|\[[\w/+-]+\])?)?"
)
_INTERVAL_END = r"(?: +(?:-|–|to|bis) +\d.*|/\d{4}-.*)?"
_YEAR_FIRST = r"(?P<y>\d{4})(?P<mark>[-/. ])(?P<m>\d\d?)(?P=mark)(?P<d>\d\d?)"
_PACKED_DATE = r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"
_YEAR_LAST = r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)"
_THEN_TIME = rf"(?:(?:T|_|,? +(?:at )?|[:-](?=\d\d:\d\d:)){_TIME}{_ZONE})?"
_DAY_THEN_NAME = rf"{_WEEKDAY}(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*(?P<y>\d{{4}}|\d\d)"
_NAME_THEN_DAY = rf"{_WEEKDAY}{_NAME}[-/ ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{{4}}|\d\d)"
_HOUR_COLUMN = r" (?P<H>\d\d?)(?: (?P<M>\d\d?))?"  # as joined to a date, perhaps with one of minutes
_PATTERNS = (
    _YEAR_FIRST + _THEN_TIME,
    _WEEKDAY + _YEAR_LAST + _THEN_TIME,
    _PACKED_DATE + _THEN_TIME,
    rf"{_PACKED_DATE}[T _-]?{_PACKED_TIME}{_ZONE}",
    rf"{_YEAR_FIRST}[T _]{_PACKED_TIME}{_ZONE}",
    rf"{_YEAR_LAST} {_PACKED_TIME}{_ZONE}",
    r"(?P<y>\d{4}) (?P<m>\d\d?) (?P<d>\d\d?) (?P<H>\d\d?)(?: (?P<M>\d\d?)(?: (?P<S>\d\d?))?)?",
    _DAY_THEN_NAME + _THEN_TIME,
    _NAME_THEN_DAY + _THEN_TIME,
    rf"{_WEEKDAY}{_NAME} +(?P<d>\d\d?) {_TIME}{_ZONE} (?P<y>\d{{4}})",
    rf"(?P<y>\d{{4}})[-/ ]{_NAME}(?:[-/ ](?P<d>\d\d?){_THEN_TIME})?",
    rf"(?P<y>\d{{4}})[年년] ?(?P<m>\d\d?)[月월] ?(?P<d>\d\d?)[日일]{_THEN_TIME}",
    rf"{_NAME}[-/ ](?P<y>\d{{4}})",
    r"(?P<y>\d{4})(?:[-/ ]|[- ]?M|(?=\d\d$))(?P<m>\d\d?)",
    r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
    r"(?P<y>\d{4})[- ]?Q(?P<quarter>\d)",
    r"Q(?P<quarter>\d)[-/ ](?P<y>\d{4})",
    r"(?P<y>\d{4})-?W(?P<week>\d\d)",
    rf"{_NAME}(?:-| ?'| )(?P<y>\d\d)",
    *(day + _HOUR_COLUMN for day in (_YEAR_FIRST, _YEAR_LAST, _PACKED_DATE, _DAY_THEN_NAME, _NAME_THEN_DAY)),
)
_TIME_OF_DAY = re.compile(_TIME + _ZONE + _INTERVAL_END, re.IGNORECASE)
_TO_SHAPE = str.maketrans("123456789", "0" * 9)


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern + _INTERVAL_END, re.IGNORECASE)


@lru_cache(maxsize=512)
def _spans_of_shape(shape: str) -> dict[str, slice] | None:
    if "00" not in shape:
        return None
    for pattern in _PATTERNS:
        if match := _compiled(pattern).fullmatch(shape):
            return {name: slice(*match.span(name)) for name, text in match.groupdict().items() if text}
    return None


def spans(text: str) -> dict[str, slice] | None:
    """Where each part of a date stands in `text`, or None if it is not shaped like one."""
    return _spans_of_shape(text.translate(_TO_SHAPE)) if len(text) <= 100 else None


def _parts(text: str) -> dict[str, str]:
    return {name: text[span] for name, span in (spans(text) or {}).items()}


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)


@lru_cache(maxsize=4096)
def _day_number(year: str, month: str | int, day: str) -> int | None:
    try:
        found = date(_full_year(year), int(month), int(day))
    except ValueError:
        return None
    return found.toordinal() - _EPOCH_DAY if FIRST_YEAR <= found.year <= LAST_YEAR else None


def _days_by_order(parts: dict[str, str], order: str | None) -> dict[str, int]:
    """The day that 01/02/03 means in each order that it allows."""
    a, b, c = parts["a"], parts["b"], parts["c"]
    days = {"dmy": _day_number(c, b, a), "mdy": _day_number(c, a, b)}
    if len(a) == len(c) == 2 and (parts["mark"] == "-" or order == "ymd"):
        days["ymd"] = _day_number(a, b, c)
    return {name: day for name, day in days.items() if day is not None}


def _fixed_day(parts: dict[str, str]) -> int | None:
    month: str | int = parts.get("m", 1)
    if "name" in parts:
        month = _MONTHS.get(parts["name"].lower(), 0)
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    elif "week" in parts:
        try:
            monday = date.fromisocalendar(int(parts["y"]), int(parts["week"]), 1)
        except ValueError:
            return None
        return _day_number(f"{monday.year:04}", monday.month, str(monday.day))
    return _day_number(parts["y"], month, parts.get("d", "1"))


def _since_midnight(parts: dict[str, str]) -> int | None:
    if "H" not in parts:
        return 0
    hour, minute, second = int(parts["H"]), int(parts.get("M", 0)), int(parts.get("S", 0))
    if "half" in parts:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] in "pP")
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        return None
    fraction = int(parts["f"][:9].ljust(9, "0")) if "f" in parts else 0
    return (hour * 3600 + minute * 60 + second) * SECOND + fraction


def _offset(parts: dict[str, str]) -> int | None:
    if "sign" in parts:
        hours, minutes = int(parts["zH"]), int(parts.get("zM", 0))
        if hours > 18 or minutes > 59:
            return None
        return (hours * 3600 + minutes * 60) * (-1 if parts["sign"] == "-" else 1)
    return _ZONE_HOURS.get(parts["zone"].upper(), 0) * 3600 if "zone" in parts else NAIVE


def read_date(text: str, order: str | None) -> tuple[int, int, str | None]:
    """Nanoseconds since 1970, the offset in seconds or NAIVE, and the date order as settled so far."""
    parts = _parts(text)
    if not parts:
        raise Malformed(f"the time {quoted(text)} is not a date")
    if "a" not in parts:
        day = _fixed_day(parts)
    else:
        days = _days_by_order(parts, order)
        if order is None and len(days) == 1:
            (order,) = days
        elif order is None and len(set(days.values())) > 1:
            if parts["mark"] != ".":
                raise order_doubt([text])
            order = "dmy"  # nobody writes the month first with dots
        day = days.get(order) if order else next(iter(days.values()), None)
    time, offset = _since_midnight(parts), _offset(parts)
    if day is None or time is None or offset is None:
        how = f" in the order {order}" if order and "a" in parts else ""
        raise Malformed(f"the time {quoted(text)} is not a date{how} from {FIRST_YEAR} to {LAST_YEAR}")
    return day * DAY + time - (0 if offset == NAIVE else offset * SECOND), offset, order


def order_doubt(texts: Iterable[str]) -> Ambiguous:
    """Offers the orders that all of these dates allow, by the date that tells them apart best."""
    dates = {text: _days_by_order(parts, None) for text in texts if "a" in (parts := _parts(text))}
    dates = {text: days for text, days in dates.items() if len(days) > 1}
    orders = set.intersection(*map(set, dates.values()))
    if len(orders) < 2:
        orders = set(next(iter(dates.values())))
    text = max(dates, key=lambda text: len({day for name, day in dates[text].items() if name in orders}))
    by_day: dict[int, list[str]] = {}
    for name, day in dates[text].items():
        if name in orders:
            by_day.setdefault(day, []).append(name)
    choices = " or ".join(
        f"{date.fromordinal(day + _EPOCH_DAY)} (--date-order {' or '.join(names)})"
        for day, names in by_day.items()
    )
    message = f"The date order is ambiguous: {quoted(text)} may be {choices}, and no other row settles it."
    return Ambiguous(message, "date_order", text)


def read_pattern(text: str, pattern: str) -> tuple[int, int]:
    """As `read_date`, by a strptime pattern."""
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:
        raise Malformed(f"the time {quoted(text)} does not match --time-format {pattern!r}") from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise Malformed(f"the time {quoted(text)} is not from {FIRST_YEAR} to {LAST_YEAR}")
    since = moment.replace(tzinfo=None) - datetime(1970, 1, 1)
    wall = since.days * DAY + since.seconds * SECOND + since.microseconds * 1000
    east = moment.utcoffset()
    offset = 0 if east is None else int(east.total_seconds())
    return wall - offset * SECOND, NAIVE if east is None else offset


def time_of_day(text: str) -> int | None:
    """Nanoseconds since midnight, or None if `text` is not a time of day."""
    match = _TIME_OF_DAY.fullmatch(text)
    return (
        _since_midnight({name: part for name, part in match.groupdict().items() if part}) if match else None
    )


def is_date(text: str) -> bool:
    parts = _parts(text)
    if not parts or _since_midnight(parts) is None or _offset(parts) is None:
        return False
    return bool(_days_by_order(parts, None)) if "a" in parts else _fixed_day(parts) is not None


def has_part(text: str, *names: str) -> bool:
    """Whether the date has any of these parts: "H" for a time of day, "zone" and "sign" for an offset."""
    return any(name in (spans(text) or ()) for name in names)


def short_year(text: str, order: str | None) -> int:
    """The year that a date's two digits are read as; 0 if it has no such year."""
    parts = _parts(text)
    digits = parts.get("y") or parts.get("a" if order == "ymd" else "c", "")
    return _full_year(digits) if len(digits) == 2 else 0


def may_be_days(cells: Iterable[str]) -> bool:
    """Whether dates such as Jan-01 may lack the year, not the day. A year changes only as the months wrap."""
    months = [
        (int(parts["y"]), _MONTHS.get(parts["name"].lower(), 0))
        for parts in map(_parts, cells)
        if parts.keys() == {"name", "y"}
    ]
    if not all(1 <= number <= 31 for number, _ in months):
        return False
    steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(months) if a != b]
    return 4 * sum(years != 0 and (years * within >= 0 or abs(years) > 1) for years, within in steps) > len(
        steps
    )


def order_votes(cells: Iterable[str]) -> Counter[str]:
    """How many of the dates allow only one order, by that order."""
    allowed = (_days_by_order(parts, None) for cell in cells if "a" in (parts := _parts(cell)))
    return Counter(next(iter(days)) for days in allowed if len(days) == 1)
