"""Which columns hold the time, and in what form."""

from __future__ import annotations

import re

from adapters.contracts import Clock
from adapters.decoding.cells import calendar, epochs, numbers
from adapters.decoding.cells.kinds import MOMENTS, kind_of, usual_kind
from adapters.decoding.cells.names import START_WORDS, TIME_NAMES, TIME_WORDS, VALUE_NAMES
from adapters.decoding.cells.times import DAY_ZERO
from adapters.decoding.faults import NoData, Undecided, quoted
from adapters.decoding.options import NO_TIME, ReadOptions
from adapters.decoding.settling.columns import Column, find, listing, matching

_DATE_WORDS = {"date", "datum", "day", "month", "fecha", "yyyymmdd"}
_HOUR_NAMES = {"hour", "hr", "hh", "he", "hourending", "hourend", "hourbeginning", "hourofday", "oprhr"}
_HOUR_NAMES |= {"stunde", "heure", "hora", "ora", "uur"}
_CALENDAR_PARTS = (
    {"year", "jahr", "année", "año"},
    {"month", "monat", "mois", "mes"},
    {"day", "tag", "jour", "día"},
    {"hour", "stunde", "heure", "hora"},
    {"minute", "minuto"},
    {"second", "sekunde"},
)


def choose_time(columns: list[Column], free: list[Column], options: ReadOptions) -> list[Column]:
    """No column, one, or several to be joined."""
    wanted = options.time_col
    if wanted == NO_TIME and not any(NO_TIME in column.bare_names for column in columns):
        return []
    if wanted is not None:
        if matching(columns, wanted) and ("+" not in wanted or any(wanted in c.names for c in columns)):
            return _with_unnamed_rest(find(columns, wanted, "--time-col"), columns)
        return [find(columns, part, "--time-col") for part in wanted.split("+")]
    if len(columns) == 1:
        return []

    moments = [column for column in free if column.kind == "date" or is_timelike(column)]
    if len(moments) == 2 and moments[0].kind == "date" and re.match(DAY_ZERO, moments[1].first):
        return moments
    if moments:
        return _with_half_of_day(_with_time_of_day(_best(moments), free, options), free)
    parts = _calendar_parts(free)
    if len(parts) > 1:
        return parts
    named = [column for column in free if _rank(column) < len(TIME_NAMES) and _may_count_time(column)]
    clocks = [column for column in free if column.kind == "time of day"]
    days = [
        column for column in free if clocks and counts_days(column, column.first) and column.first.isdecimal()
    ]
    return _with_half_of_day([*days[:1], _best(clocks or named)], free) if clocks or named else []


def _with_unnamed_rest(first: Column, columns: list[Column]) -> list[Column]:
    """One name in a header may stand over a date and its time of day."""
    unnamed = [column for column in columns if first.names and first.headed and not column.names]
    clocks = [c for c in unnamed if c.position == first.position + 1 and (first.kind, c.kind) == MOMENTS]
    return _with_half_of_day([first, *clocks], unnamed)


def is_timelike(column: Column) -> bool:
    """Numbers that are dates or epochs. Size alone does not tell: a volume can be as large."""
    if column.kind != "number" or any(column.bare_names & names for names in VALUE_NAMES):
        return False
    named = _rank(column) < 2 or bool(column.words & TIME_WORDS) or column.names[-1:] == ["E"]
    leading = column.position == 0 and not column.names
    return (named or leading) and (epochs.looks_like_epoch(column.first) or _is_packed_date(column.first))


def may_be_serial(column: Column) -> bool:
    """A spreadsheet's days from 1970 to 2050 look like seconds since midnight."""
    days = numbers.plain(column.first.replace(",", ".")) or 0
    leading = column.position == 0 and not column.names
    return (leading or bool(column.bare_names & TIME_NAMES[0])) and 25_569 <= days < 54_789


def _is_packed_date(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6}|\d{9})?", cell)) and calendar.is_date(cell)


def _rank(column: Column) -> int:
    return next((rank for rank, names in enumerate(TIME_NAMES) if column.bare_names & names), len(TIME_NAMES))


def _may_count_time(column: Column) -> bool:
    if "T" in column.names and column.position > 0:
        return False  # more likely a temperature
    if column.position > 0 and any(name.endswith("/s") for name in column.names):
        return False  # a rate, as iostat's d/s
    if column.unit:
        return False  # how long something took, as in ping's time=0.02 ms
    return column.kind == "number" or _rank(column) == 0


def _best(candidates: list[Column]) -> Column:
    for column in candidates:
        if column.names[-1:] == ["E"]:  # the event time of exchange feeds, beside times of the bar or trade
            return column
    best = min(map(_rank, candidates))
    tied = [column for column in candidates if _rank(column) == best]
    tied = [column for column in tied if column.words & START_WORDS] or tied
    tied = [column for column in tied if column.words & TIME_WORDS] or tied
    if best == 0:  # a date beside a full timestamp
        tied = [
            c for c in tied if calendar.has_part(c.first, "H") or epochs.looks_like_epoch(c.first)
        ] or tied
    if len(tied) > 1 and best > 0 and tied[0].names and any(c.cells != tied[0].cells for c in tied):
        raise Undecided(f"The time column is ambiguous. Choose one with --time-col: {listing(tied)}.")
    return tied[0]


def _with_time_of_day(day: Column, free: list[Column], options: ReadOptions) -> list[Column]:
    if not calendar.is_date(day.first) or calendar.has_part(day.first, "H"):
        return [day]
    clocks = [
        column
        for column in free
        if column is not day
        and (
            (
                column.kind == "time of day"
                and (
                    _rank(column) < 2
                    or abs(column.position - day.position) == 1
                    or column.bare_names & {"localtime", "timeofday"}
                )
            )
            or ("time" in column.bare_names and re.fullmatch(r"\d{3,6}", column.first))
        )
    ]
    if clocks:
        clock = min(clocks, key=_rank)
        is_the_value = clock.kind == "number" and len(free) == 2 and not options.first_value
        return [day] if is_the_value else [day, clock]
    hours = [c for c in free if c.bare_names & _HOUR_NAMES and (c.kind == "time of day" or _counts_to(c, 25))]
    if len(hours) != 1 or not calendar.has_part(day.first, "d", "a"):
        return [day]
    minutes = [c for c in free if c.bare_names & {"minute", "minuto"} and _counts_to(c, 59)]
    time = [day, *hours, *(minutes[:1] if hours[0].kind == "number" else [])]
    # With nothing else to track, the hours are the value.
    rest = any(c.kind not in ("text", "date") for c in free if c not in time)
    return time if rest or options.first_value else [day]


def _counts_to(column: Column, most: int) -> bool:
    counts = [cell for cell in column.cells if kind_of(cell) == "number"]
    return column.kind == "number" and all(cell.isdecimal() and int(cell) <= most for cell in counts)


def _with_half_of_day(time: list[Column], free: list[Column]) -> list[Column]:
    """Between spaces, AM or PM is a field of its own."""
    last = time[-1]
    after = [column for column in free if column.position == last.position + 1]
    is_half = last.kind == "time of day" and after and after[0].first.upper() in ("AM", "PM")
    return time + after if is_half else time


def _calendar_parts(free: list[Column]) -> list[Column]:
    parts = []
    for names in _CALENDAR_PARTS:
        found = [column for column in free if names & column.bare_names]
        if len(found) != 1:
            break
        parts += found
    if len(parts) == 1:
        periods = (c for c in free if c.bare_names & {"quarter", "period"})
        parts += [column for column in periods if re.fullmatch(r"Q[1-4]|M\d\d", column.first)][:1]
    return parts


def clock_digits(time: list[Column]) -> int:
    """As `Layout.clock_digits`. A clock that was saved as a number has lost its leading zeros."""
    if len(time) != 2 or time[1].kind != "number" or not calendar.has_part(time[0].first, "d", "a"):
        return 0
    longest = max((len(cell) for cell in time[1].cells if cell.isdecimal()), default=0)
    return longest + longest % 2 if 3 <= longest <= 6 else 0


def time_reading(time: list[Column], cells: list[str], options: ReadOptions) -> tuple[str, Clock]:
    """Layout's `time_format` and `clock` for these cells."""
    local: Clock = "aware" if options.timezone else "naive"
    form = options.time_format or _detect_form(time, cells)
    if form in ("number", "time of day"):
        if options.timezone:
            raise Undecided(
                f"--timezone needs dates, but the time column holds {listing(time)}. "
                "Drop it, or give the unit with --time-format."
            )
        return form, "number"
    if form == "date":
        first = next(filter(calendar.is_date, cells))
        return form, "aware" if calendar.has_part(first, "zone", "sign") else local
    return form, local if form in epochs.EXCEL_1970 or ("%" in form and "%z" not in form) else "aware"


def _detect_form(time: list[Column], cells: list[str]) -> str:
    if len(time) > 1:
        if any(map(calendar.is_date, cells)):
            return "date"
        if usual_kind(cells) == "time of day":
            return "time of day"
        if counts_days(time[0], time[0].first) and time[1].kind == "time of day":
            return "excel"
    elif calendar.may_be_days(cells):
        mark = re.sub(r"\w", "", time[0].first)
        raise Undecided(
            f"The dates in {listing(time)} are ambiguous: the number may be a year (--time-format "
            f'"%b{mark}%y") or a day (--time-format "%b{mark}%d"). --time-col {NO_TIME} ignores them.'
        )
    elif (kind := usual_kind(cells)) in ("date", "time of day"):
        return kind
    elif kind == "number":
        return _form_of_number(next(cell for cell in cells if kind_of(cell) == kind), time[0])
    example = next((cell for cell in cells if not numbers.is_missing(cell)), "")
    raise NoData(
        f"The time {quoted(example)} in {' + '.join(column.shown for column in time)} is in no known form. "
        f"Describe it with --time-format, choose another --time-col, or give --time-col {NO_TIME}."
    )


def _form_of_number(first: str, column: Column) -> str:
    dated = bool(column.words & _DATE_WORDS)
    if _is_packed_date(first):
        return "date"
    if dated and re.fullmatch(r"(19|20)\d\d(\d\d|\d{6})", first) and calendar.is_date(first):
        return "date"
    if epochs.looks_like_epoch(first, earliest=1e8 if column.words & {"unix", "epoch", "timestamp"} else 3e8):
        return "epoch"
    return "excel" if counts_days(column, first) else "number"


def counts_days(column: Column, cell: str) -> bool:
    """Whether it holds a spreadsheet's dates that have lost their format."""
    days = numbers.plain(cell.replace(",", ".")) or 0
    return bool(column.words & {"date", "datum", "datetime"}) and 10_000 < days < 80_000
