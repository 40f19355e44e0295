"""What tools print: headers that differ from their rows, and sections under other headers."""

import re

import pytest

from adapters.contracts import AdapterError
from tests.input import samples
from tests.input.reading import by_columns, ns, read_file, small_reads


@pytest.mark.parametrize("zone", ["CET", "+03"])
@pytest.mark.parametrize(("name", "values"), [("r", [1, 0]), ("cs", [70, 71]), ("id", [97, 100])])
@pytest.mark.parametrize("time", [False, True])
def test_one_name_stands_over_a_date_and_its_time(tmp_path, zone, name, values, time):
    text = samples.VMSTAT.replace("CET", zone) * 2
    seen = read_file(tmp_path, text, value_col=name, time_col=zone if time else None)
    assert (seen.values, seen.rejects, seen.filtered) == (values * 2, [], 0)
    assert seen.stamps[:2] == [ns("2024-05-06T09:30:00"), ns("2024-05-06T09:30:01")]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (samples.IOSTAT, {"value_col": "%user"}, [1.25, 2.25, 3.25]),
        (samples.IOSTAT, {"value_col": "%idle"}, [91.5, 92.5, 93.5]),
        (samples.IOSTAT, {"value_col": "tps", "where": "Device=sdb"}, [21, 22, 23]),
        (samples.IOSTAT.replace("avg", "05/06/24 09:30:00\navg"), {"value_col": "%nice"}, [0, 0, 0]),
        (samples.SAR, {"value_col": "cswch/s"}, [101, 102, 103]),
        (samples.SAR, {"value_col": "pswpout/s"}, [1.5, 2.5, 3.5]),
        (samples.MPSTAT, {"value_col": "%usr", "where": "CPU=all"}, [1.5, 2.5]),
    ],
)
def test_a_report_gives_only_the_section_that_has_the_column(tmp_path, text, options, values, mark):
    seen = read_file(tmp_path, text.replace(".", mark), **options)
    assert (seen.values, seen.rejects) == (values, [])


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        (samples.FREE, "used", [1001, 1002]),
        (re.sub(" +", " ", samples.IOSTAT), "tps", [11, 21, 12, 22, 13, 23]),
        (samples.LABVIEW, "Supply", [4.51, 4.52, 4.53] * 2),
        (samples.LABVIEW.replace(",", ".").replace("\t", ","), "Load", [0.11, 0.12, 0.13] * 2),
        ("Time (s) Temp (C) P (Pa)\n0.1 5 80\n", "Temp", [5]),
        ("Date        Air Temp  Humidity\n2024-05-06       5.5        80\n", "Temp", [5.5]),
        ("Disk      Used Mounted on\nsda         12 /\n", "Used", [12]),
        ("      a    b\n0   1.5  2.5\n1   3.5  4.5\n", "a", [1.5, 3.5]),
        ('"a" "b"\n"one" 1.5 2.5\n"two" 3.5 4.5\n', "a", [1.5, 3.5]),
        ("date,a\n1,2024-05-06,1.5\n2,2024-05-07,2.5\n", "a", [1.5, 2.5]),
        ("id,date,a,b\n2024-05-06,1.5,2.5\n", "a", [1.5]),
        ("stamp,a,b\n2024-05-06,09:30:00,1.5,2.5\n", "a", [1.5]),
        ("t a note\n0 1.5\n1 2.5\n", "a", [1.5, 2.5]),
        ("a  b  c  state\n1  3  ok\n1  2  3  ok\n1  4  3  ok\n", "a", [1, 1, 1]),
    ],
)
def test_the_cells_show_which_name_is_whose(tmp_path, text, name, values):
    assert read_file(tmp_path, text, value_col=name).values == values


@pytest.mark.parametrize(
    "text",
    [
        "city,a\nOslo,12,5\nRome,20,5\n",
        "city\ta\nOslo\t12\t0\nRome\t20\t0\n",
        '"city","a"\n"Oslo","12","0"\n"Rome","20","0"\n',
        '"k","a"\n"x",12,0\n"x",20,0\n',
        "a,date,b\n1,5,2024-05-06,7\n",
        "a b c\n1 2 3 2024-05-06\n",
        "date air a humidity\n2024-05-06 5 80\n",
        "x,a,b\n1.5,2.5\n",
    ],
)
def test_where_they_do_not_the_run_stops(tmp_path, text):
    with pytest.raises(AdapterError, match=r"header on line 1 has \d fields.*--align"):
        read_file(tmp_path, text, value_col="a")


def test_a_title_longer_than_the_rows_matters_only_if_a_name_is_needed(tmp_path):
    assert read_file(tmp_path, "Readings from the north shed\n2024-05-06 5.5\n").values == [5.5]


def rows(template, count=40):
    return "".join(template.format(n=n, day=f"2024-05-{1 + n // 2:02}") + "\n" for n in range(count))


@pytest.mark.parametrize("options", [{}, {"where": "k=x"}])
@pytest.mark.parametrize(
    ("own", "row", "other"),
    [
        ("date,k,a\n", "{day},x,{n}", "date,k,b\n" + rows("{day},x,-1")),
        ("k,a\n", "x,{n}", "\nprobe,b\n" + rows("x,-1")),
        ("n,k,a\n", "{n},x,{n}", "\nLeast,x,-1\nMost,x,-1\n"),
    ],
)
def test_another_table_in_a_csv_file_is_reported_and_gives_no_tick(tmp_path, own, row, other, options):
    text = (own + rows(row) + other) * 2
    with by_columns(False):
        expected = read_file(tmp_path, text, value_col="a", **options)
    assert expected.values == [*range(40)] * 2
    assert len(expected.rejects) == 2 * len(other.split())
    for size in (1 << 16, 97, 230):
        with by_columns(True), small_reads(size):
            assert read_file(tmp_path, text, value_col="a", **options).everything == expected.everything


@pytest.mark.parametrize(
    "text",
    [
        "k,value\nx,1\nlost,link\nx,2\n",
        "k,value\n\nx,1\n\nx,broken\n\nx,2\n",
        "date,value\n2024-05-06,1\n\nlost,link\n2024-05-07,2\n",
        "date,value\n2024-05-06,1\nDate,Value,Note\n2024-05-07,2\n",
        "t value\n1 1\n\nlink was lost\n2 2\n",
        "Unit,V\nGain,7\n\nk,value\nx,1\nx,2\n",
    ],
)
def test_junk_that_looks_like_a_header_hides_no_row(tmp_path, text):
    assert read_file(tmp_path, text).values == [1, 2]


def test_a_rate_is_no_time(tmp_path):
    seen = read_file(tmp_path, "Device  d/s  %util\nsda    9.00   1.50\n", value_col="%util")
    assert seen.ticks == [(None, None, None, 1.5)]


HEADINGS = (
    '"Date Time, GMT+01:00","Temp, °C (S/N: 7)","\\\\BOX\\Processor(_Total)\\% Processor Time",'
    '"\\\\BOX\\Processor(_Total)\\% Idle Time",AirFlow,Lufttemperatur\n2024-05-06,1,2,3,4,5\n'
)


@pytest.mark.parametrize(
    ("part", "value"), [("Temp", 1), ("% Processor Time", 2), ("idle", 3), ("flow", 4), ("temperatur", 5)]
)
def test_part_of_a_heading_names_its_column(tmp_path, part, value):
    assert read_file(tmp_path, HEADINGS, value_col=part).values == [value]


@pytest.mark.parametrize(
    ("part", "fault"), [("Processor", "ambiguous"), ("low", "no column"), ("7", "no column")]
)
def test_a_part_must_be_unmistakable(tmp_path, part, fault):
    with pytest.raises(AdapterError, match=fault):
        read_file(tmp_path, HEADINGS, value_col=part)


def test_part_of_a_name_never_picks_a_field_since_the_whole_may_yet_come(tmp_path):
    with pytest.raises(AdapterError, match="no column"):
        read_file(tmp_path, '{"price_decimals": 2}\n', value_col="price")


def test_a_sensor_that_is_away_has_missing_values(tmp_path):
    seen = read_file(tmp_path, "entity_id,state\ns,unavailable\ns,1.5\ns,Unknown\n")
    assert (seen.values, seen.missing, seen.rejects) == ([1.5], 2, [])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (samples.VMSTAT, samples.VMSTAT.splitlines()[1].split()[:-1]),
        (samples.IOSTAT, ["%user", "%nice", "%idle", "tps", "kB_read/s"]),
        ("close,price,id,later\n1,2,3,\n", ["close", "price", "id", "later"]),
        (",".join(wide := [f"reading of probe {n}" for n in range(60)]) + "\n" + "1," * 59 + "1\n", wide),
    ],
)
def test_a_list_of_candidates_leaves_none_out(tmp_path, text, names):
    with pytest.raises(AdapterError) as error:
        read_file(tmp_path, text)
    assert [name for name in names if repr(name) not in str(error.value)] == []


@pytest.mark.parametrize(
    ("text", "options", "ticks"),
    [
        (samples.YEARS, {"where": "Code=LEM"}, [(2019, 7), (2020, 8), (2022, 9.5)]),
        (',,Years,,\nk,l,2020,2021,2022\n"a\nb",c,1,2,3\nd,e,4,,\n', {"where": "k=d"}, [(2020, 4)]),
        ("geo;2021 [YR2021];2022 [YR2022];2023 [YR2023]\nATL;1,5;:;2\n", {}, [(2021, 1.5), (2023, 2)]),
        ("k,lat,1/22/20,1/23/20,1/24/20\na,3.5,,,7\n", {}, [(ns("2020-01-24"), 7)]),
        ("a,2001,2002,2003\nb,2002,2003,2004\n", {"value_col": "1"}, [(None, 2001), (None, 2002)]),
    ],
)
def test_periods_may_run_across(tmp_path, text, options, ticks):
    seen = read_file(tmp_path, text, **options)
    assert (list(zip(seen.stamps, seen.values, strict=True)), seen.rejects) == (ticks, [])


def test_a_bad_cell_costs_a_row_of_periods_only_that_tick(tmp_path):
    seen = read_file(tmp_path, "k,2020,2021,2022\na,1,oops,3\n")
    assert (seen.values, [reject.where for reject in seen.rejects]) == ([1, 3], ["line 2"])
