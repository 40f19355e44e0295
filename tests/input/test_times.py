from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.contracts import AdapterError
from tests.input.reading import by_columns, ns, read_file, read_messages, small_reads

FORMS = {
    "2024-03-25T14:05:06": "2024-03-25T14:05:06",
    "2024-03-25 14:05:06.25+05:30": "2024-03-25T14:05:06.25+05:30",
    "2024-03-25T14:05:06,5-0400": "2024-03-25T14:05:06.5-04:00",
    "2024-03-25 14:05:06 UTC": "2024-03-25T14:05:06Z",
    "2024-03-25 14:05 CET": "2024-03-25T14:05+01:00",
    "2024/3/25 4:05": "2024-03-25T04:05",
    "2024-03-25 24:00": "2024-03-26",
    "3/25/2024 12:05:06 AM": "2024-03-25T00:05:06",
    "25.03.2024 14:00 - 25.03.2024 15:00": "2024-03-25T14:00",
    "01.02.2024": "2024-02-01",
    "2024-03-25T14:00Z/2024-03-25T15:00Z": "2024-03-25T14:00Z",
    "20240325": "2024-03-25",
    "20240325140506": "2024-03-25T14:05:06",
    "20240325 140506065": "2024-03-25T14:05:06.065",
    "20240325T140506Z": "2024-03-25T14:05:06Z",
    "Mar 25, 2024": "2024-03-25",
    "25-Mar-24": "2024-03-25",
    "25. März 2024": "2024-03-25",
    "Mon, 25 Mar 2024 14:05:06 GMT": "2024-03-25T14:05:06Z",
    "Mon Mar 25 14:05:06 2024": "2024-03-25T14:05:06",
    "2024-03": "2024-03-01",
    "Mar-24": "2024-03-01",
    "Sep '99": "1999-09-01",
    "2024Q2": "2024-04-01",
    "1954-07-01": "1954-07-01",
    "1711375506": "2024-03-25T14:05:06Z",
    "1711375506.123456": "2024-03-25T14:05:06.123456Z",
    "1,711,375,506": "2024-03-25T14:05:06Z",
    "1711375506123": "2024-03-25T14:05:06.123Z",
    "1711375506123456": "2024-03-25T14:05:06.123456Z",
    "1711375506123456000": "2024-03-25T14:05:06.123456Z",
    "1.711375506123e12": "2024-03-25T14:05:06.123Z",
}


@pytest.mark.parametrize("columnar", [False, True])
@pytest.mark.parametrize("text", FORMS)
def test_forms_of_time(tmp_path, text, columnar):
    expected = datetime.fromisoformat(FORMS[text])
    with by_columns(columnar):
        seen = read_file(tmp_path, f"time\tvalue\n{text}\t1\n")
    offset = expected.utcoffset().total_seconds() if expected.tzinfo else None
    assert seen.ticks == [(None, ns(FORMS[text]), offset, 1)]


@pytest.mark.parametrize(
    ("text", "options", "stamp"),
    [
        ("34200.275016159", {}, 34200.275016159),
        ("09:30:00.5", {}, 34200.5),
        ("1711375506", {"time_format": "number"}, 1711375506.0),
        ("-1500", {"time_format": "ms"}, -1_500_000_000),
        ("25 03 2024 14h05", {"time_format": "%d %m %Y %Hh%M"}, ns("2024-03-25T14:05")),
        ("24-03-25", {"date_order": "ymd"}, ns("2024-03-25")),
    ],
)
def test_numbers_and_given_formats(tmp_path, text, options, stamp):
    assert read_file(tmp_path, f"time,value\n{text},1\n", **options).stamps == [stamp]


def test_json_epochs_keep_every_digit(tmp_path):
    assert read_file(tmp_path, '{"ts": 1711375506.123456789, "v": 1}').stamps == [1711375506123456789]


def test_the_last_row_of_a_long_file_settles_the_date_order(tmp_path):
    text = "date,value\n" + "01/02/2024,1\n" * 500 + "01/13/2024,2\n"
    with small_reads(256):
        assert read_file(tmp_path, text).stamps == [ns("2024-01-02")] * 500 + [ns("2024-01-13")]


def test_late_and_repeated_times_stay_in_arrival_order(tmp_path):
    assert read_file(tmp_path, "t,value\n2,1\n1,2\n3,3\n3,4\n4,5\n").stamps == [2, 1, 3, 3, 4]


def test_a_time_that_differs_by_its_offset_needs_a_zone(tmp_path):
    text = "time,value\n2024-01-01T00:00Z,1\n2024-01-01T02:00,2\n"
    assert "--timezone" in read_file(tmp_path, text).rejects[0].reason
    assert read_file(tmp_path, text, timezone="Europe/Paris").stamps[1] == ns("2024-01-01T01:00Z")


@pytest.mark.parametrize("minutes", [60, 30, 7])
@pytest.mark.parametrize(
    "day", [datetime(2022, 3, 26, 20, tzinfo=UTC), datetime(2022, 10, 29, 20, tzinfo=UTC)]
)
def test_local_times_run_evenly_through_a_clock_change(tmp_path, day, minutes):
    moments = [
        (day + timedelta(minutes=minutes * n)).astimezone(ZoneInfo("Europe/Berlin")) for n in range(70)
    ]
    rows = [f"{moment:%d.%m.%Y %H:%M},{key},1" for moment in moments for key in "ab"]
    expected = [(key, ns(m.isoformat()), m.utcoffset().seconds, 1) for m in moments for key in "ab"]
    options = {"timezone": "Europe/Berlin", "key_col": "k"}
    assert read_file(tmp_path, "\n".join(["time,k,value", *rows]), **options).ticks == expected
    assert read_file(tmp_path, "\n".join(["time,k,value", *rows[::-1]]), **options).ticks == expected
    assert read_messages(["time,k,value", *rows], **options).ticks == expected


@pytest.mark.parametrize("columnar", [False, True])
@pytest.mark.parametrize("options", [{}, {"time_col": "Date+Hour"}])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("day", ["2024-03-{}", "3/{}/2024", "{}.03.24", "202403{}", "{}-Mar-2024"])
def test_a_date_is_joined_with_its_hour(tmp_path, day, first, options, columnar):
    rows = "".join(f"{day.format(25 + n // 24)},{n % 24 + first},1.5\n" for n in range(48))
    with by_columns(columnar):
        seen = read_file(tmp_path, "Date,Hour,Load\n" + rows, **options)
    assert seen.stamps == [ns("2024-03-25") + (n + first) * 3600 * 10**9 for n in range(48)]


@pytest.mark.parametrize(
    ("text", "stamp", "value"),
    [
        ("date,Hour Ending,load\n2024-03-25,7,3\n", ns("2024-03-25T07:00"), 3),
        ("date,hour,minute,load\n2024-03-25,7,5,3\n", ns("2024-03-25T07:05"), 3),
        ("date,load,hour\n2024-03-25,3,07:00\n", ns("2024-03-25T07:00"), 3),
        ("date,hour\n2024-03-25,7\n", ns("2024-03-25"), 7),
        ("date,HR,value\n2024-03-25,72,3\n", ns("2024-03-25"), 3),
        ("3/25/2024 1:05:00 PM 3\n", ns("2024-03-25T13:05"), 3),
        ("1:05:00 PM 3\n", 13 * 3600 + 300, 3),
    ],
)
def test_which_columns_join_the_time(tmp_path, text, stamp, value):
    assert read_file(tmp_path, text).ticks == [(None, stamp, None, value)]


def test_months_with_short_years(tmp_path):
    months = [datetime(2001 + n // 12, n % 12 + 1, 1) for n in range(30)]
    for order in (months, months[::-1]):
        text = "Month,Sales\n" + "".join(f"{month:%b-%y},1\n" for month in order)
        assert read_file(tmp_path, text).stamps == [ns(month.isoformat()) for month in months]


@pytest.mark.parametrize("cells", [("Jan-01", "Jan-02", "Jan-03"), ("Jan-31", "Feb-28", "Mar-31")])
def test_months_that_may_be_days_are_a_doubt(tmp_path, cells):
    text = "Date,Sales\n" + "".join(f"{cell},1\n" for cell in cells)
    with pytest.raises(AdapterError, match=r"%b-%y.*%b-%d"):
        read_file(tmp_path, text)
    assert len(read_file(tmp_path, text, time_format="%b-%d").ticks) == 3


@pytest.mark.parametrize(
    ("days", "offer"),
    [
        (1, "2024-01-01 (--date-order dmy or mdy) or 2001-01-24 (--date-order ymd),"),
        (3, "2024-01-02 (--date-order dmy) or 2024-02-01 (--date-order mdy) or 2002-01-24"),
        (20, "2024-01-01 (--date-order dmy) or 2001-01-24 (--date-order ymd),"),
    ],
)
def test_a_doubt_of_date_order_shows_readings_that_differ(tmp_path, days, offer):
    with pytest.raises(AdapterError) as error:
        read_file(tmp_path, "date,value\n" + "".join(f"{n + 1:02}-01-24,1\n" for n in range(days)))
    assert offer in str(error.value)


@pytest.mark.parametrize("columnar", [False, True])
@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda t: f"{t:%Y-%m-%d},{int(f'{t:%H%M}')}", {}),
        (lambda t: f"{t:%Y%m%d},{int(f'{t:%H%M%S}')}", {}),
        (lambda t: f"{t:%Y-%m-%d},1899-12-30 {t:%H:%M:%S}", {}),
        (lambda t: f"{t:%Y-%m-%d} 00:00:00,{t:%H:%M}", {"time_col": "Date+Time"}),
        (lambda t: f"{t:%m/%d/%Y} 12:00:00 AM,{t:%H:%M}", {"time_col": "0+1"}),
    ],
)
def test_clocks_as_spreadsheets_save_them(tmp_path, write, options, columnar):
    moments = [datetime(2024, 3, 25, 9, 30) + timedelta(minutes=5 * n) for n in range(200)]
    with by_columns(columnar):
        text = "Date,Time,Price\n" + "".join(f"{write(moment)},1.5\n" for moment in moments)
        seen = read_file(tmp_path, text, **options)
    assert seen.stamps == [ns(moment.isoformat()) for moment in moments]


@pytest.mark.parametrize(
    "text",
    ["Year,Quarter,GDP\n2024,Q2,1\n", "Year,Period,Value\n2024,M04,1\n", "Jahr;Monat;Wert\n2024;4;1\n"],
)
def test_a_year_is_joined_with_its_period(tmp_path, text):
    assert read_file(tmp_path, text).stamps == [ns("2024-04-01")]
