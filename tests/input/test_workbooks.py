"""Sheets as people lay them out: clocks and durations, merged cells, formulas, and days from 1904."""

import io
import json
import re
import zipfile
from contextlib import closing
from datetime import date
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input.reading import Seen, ns, read_file

DAY = date(2024, 5, 6)


def sheet(rows, formats=None, merged=(), mac=False):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
    for row in rows:
        book.active.append(row)
    for column, number_format in (formats or {}).items():
        for cell in book.active[column]:
            cell.number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(data, part, pattern, replacement):
    source = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            text = source.read(name)
            archive.writestr(name, re.sub(pattern, replacement, text) if name.endswith(part) else text)
    return file.getvalue()


@pytest.mark.parametrize("mac", [False, True])
@pytest.mark.parametrize("options", [{}, {"time_col": "0+1"}])
@pytest.mark.parametrize("look", ["[h]:mm", "h:mm", "[$-409]h:mm:ss AM/PM"])
def test_a_date_and_its_hours_up_to_24(tmp_path, look, options, mac):
    rows = [["Date", "Ending", "Load"], *([DAY, hour / 24, hour + 0.5] for hour in range(1, 25))]
    seen = read_file(tmp_path, sheet(rows, {"B": look}, mac=mac), **options)
    assert (seen.stamps, seen.rejects) == ([ns("2024-05-06") + n * 3600 * 10**9 for n in range(1, 25)], [])


def test_elapsed_hours_run_on_into_the_next_day(tmp_path):
    data = sheet([["Shift began", 0.25], [], ["Date", "At", "Load"], [DAY, 25.5 / 24, 1]], {"B": "[h]:mm"})
    assert read_file(tmp_path, data, time_col="Date+At").stamps == [ns("2024-05-07T01:30")]


@pytest.mark.parametrize("look", ["mm:ss.0", "[h]:mm:ss", "h:mm:ss"])
def test_lengths_of_time_are_seconds(tmp_path, look):
    laps = [83.4, 81.2, 3690, 82.7]
    rows = [
        ["Date", "Lap", "Pulse"],
        *([date(2024, 5, 1 + n), lap / 86_400, 150] for n, lap in enumerate(laps)),
    ]
    days = [ns(f"2024-05-0{n}") for n in range(1, 5)]
    named = read_file(tmp_path, sheet(rows, {"B": look}), value_col="Lap")
    alone = read_file(tmp_path, sheet([row[:2] for row in rows], {"B": look}))
    assert [(seen.values, seen.stamps) for seen in (named, alone)] == [(laps, days)] * 2
    assert read_file(tmp_path, sheet([row[1:2] for row in rows], {"A": look})).values == laps


def test_a_stopwatch_is_the_time(tmp_path):
    data = sheet([["Watch", "Force"], *([n / 86_400, 7] for n in range(4))], {"A": "mm:ss.0"})
    assert read_file(tmp_path, data).stamps == [0, 1, 2, 3]


@pytest.mark.parametrize(("mac", "serial"), [(False, 45_418.5), (True, 43_956.5)])
def test_unformatted_days_count_from_the_workbooks_own_start(tmp_path, mac, serial):
    data = sheet([["Date", "Level"], [serial, 1]], mac=mac)
    apart = sheet([["Date", "Time", "Level"], [int(serial), 0.5, 1]], {"B": "[h]:mm"}, mac=mac)
    assert [read_file(tmp_path, each).stamps for each in (data, apart)] == [[ns("2024-05-06T12:00")]] * 2


def by_site():
    rows = [["Readings"], ["Site", "Date", "Level"], ["north", DAY, 1], [None, None, 2], ["south", None, 3]]
    return sheet([*rows, [None, date(2024, 5, 7), 4]], merged=["A1:C1", "A3:A4", "A5:A6", "B3:B5"])


def test_merged_keys_and_dates_are_in_each_of_their_rows(tmp_path):
    seen = read_file(tmp_path, by_site(), key_col="Site")
    assert [tick[0] for tick in seen.ticks] == ["north", "north", "south", "south"]
    assert (seen.stamps, seen.rejects) == ([ns("2024-05-06")] * 3 + [ns("2024-05-07")], [])


@pytest.mark.parametrize(
    ("times", "merged"), [(["Time", None], ["A1:A2"]), (["Time", None], []), ([None, "Time"], [])]
)
@pytest.mark.parametrize(
    ("headings", "keys"),
    [
        (["flow", "heat"] * 2, ["Pump A flow", "Pump A heat", "Pump B flow", "Pump B heat"]),
        (["flow", "heat", "rpm", "hum"], ["flow", "heat", "rpm", "hum"]),
    ],
)
def test_a_header_of_two_rows(tmp_path, times, merged, headings, keys):
    rows = [[times[0], "Pump A", None, "Pump B"], [times[1], *headings], [DAY, 1, 2, 3, 4]]
    seen = read_file(tmp_path, sheet(rows, merged=[*merged, "B1:C1", "D1:E1"]), value_cols=("all",))
    assert seen.ticks == [(key, ns("2024-05-06"), None, n) for n, key in enumerate(keys, 1)]


def test_formulas_without_results_are_named_as_the_cause(tmp_path, caplog):
    data = sheet([["Date", "Level"], [DAY, "=1+1"], [DAY, "=2+2"]])
    with pytest.raises(AdapterError, match=r"2 formula.* no saved result.*save it") as fault:
        read_file(tmp_path, data)
    assert "--match" not in str(fault.value)
    assert read_file(
        tmp_path, edited(data, "sheet1.xml", rb"(\d)</f><v ?/?>(</v>)?", rb"\1</f><v>\1</v>")
    ).values == [1, 2]
    assert "no saved result" not in caplog.text
    assert read_file(tmp_path, sheet([["Level"], [1], ["=A2"]])).values == [1]
    assert "1 formula" in caplog.text


@pytest.mark.parametrize(("count", "message"), [(20_000, "2,000 sheets"), (50, "point at the same cells")])
def test_many_sheets_over_one_part_are_refused(tmp_path, count, message):
    data = edited(by_site(), "workbook.xml", rb"<sheet [^>]*>", lambda entry: entry[0] * count)
    with pytest.raises(AdapterError, match=message):
        read_file(tmp_path, data)


def growing(count):
    """Version 1 read its times as seconds, and its merged cell as empty."""
    rows = [["Date", "At", "Site", "Level"], *([DAY, n / 24, "north", n] for n in range(count))]
    return sheet(rows, {"B": "[h]:mm"}, ["C2:C3"])


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_position_goes_on_in_the_lines_that_it_began_with(tmp_path, version):
    seen, position = Seen(), json.loads(Path(__file__).with_name(f"workbook-v{version}.json").read_text())
    for count in (6, 8):
        (tmp_path / "x").write_bytes(growing(count))
        with closing(open_source(str(tmp_path / "x"), ReadOptions(value_col="Level"), position)) as source:
            seen.drain(source)
            position = json.loads(json.dumps(source.position()))
    assert seen.values == [4, 5, 6, 7]
