import gzip
import math

import polars as pl
import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import read_table
from tests.input.reading import Seen, by_columns, ns, piped, read_chunks, read_file, read_path

DAYS = [f"2024-01-{day}" for day in range(11, 19)]
VALUES = [1234.5, -2.25, 1300.0, 0.5, 7.75, 8.0, 9.125, 10.5]


def rows(template, number=str, backwards=False):
    pairs = [*enumerate(zip(DAYS, VALUES, strict=True), 1)][:: -1 if backwards else 1]
    return "".join(template.format(n=n, t=t, d=t[-2:], v=number(v)) + "\n" for n, (t, v) in pairs)


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


PLAIN = "date,value\n" + rows("{t},{v}")
SAVED = {
    "plain": PLAIN,
    "no header": rows("{t},{v}"),
    "no last line end": PLAIN[:-1],
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "blank rows": "\n" + PLAIN.replace("\n", "\n \n") + ",\n",
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows code page": ("Datum;Höhe €\n" + rows("{t};{v} €", german)).encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "joined gzip": gzip.compress(PLAIN[:40].encode()) + gzip.compress(PLAIN[40:].encode()) + b"\0\0",
    "bars": PLAIN.replace(",", "|"),
    "spaces": "date   value\n" + rows("  {t}   {v} "),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Monthly report,\n,\n" + PLAIN,
    "a year as the title": "2024\ntime,value\n" + rows("{t},{v}"),
    "comments": "# made 2024-01-01, 12\n" + PLAIN + "# end\n",
    "commented header": "# date,open,close\n" + rows("{t},1,{v}"),
    "metadata": '"";X.1;X.1_FLAGS\nDigits;4;\nAs of;14.04.2022 16:01;\n2024-01-10;.;none\n'
    + rows("{t};{v};", german),
    "three header rows": "Price,Close,High\nTicker,X,X\nDate,,\n" + rows("{t},{v},1"),
    "a gap in the header": "Price,Close,High\n\nTicker,X,X\nDate,,\n" + rows("{t},{v},1"),
    "a gap lower down": "Price,Close,High\nTicker,X,X\n\nDate,,\n" + rows("{t},{v},1"),
    "units row": "date,level\n,m\n" + rows("{t},{v}"),
    "header over two lines": 'date,"level\n(m)"\n' + rows("{t},{v}"),
    "header again": PLAIN.replace("2024-01-14", "date,value\n2024-01-14"),
    "row names": '"date","level"\n' + rows('"{n}","{t}",{v}'),
    "index": ",date,level\n" + rows("{n},{t},{v}"),
    "numbered rows": '"#","Date","Temp"\n' + rows("{n},{t},{v}"),
    "header case and spaces": " DATE , Open, Close/Last \n" + rows("{t}, 1, {v}"),
    "close beside adjusted": "Date,Adj Close,Close,Volume\n" + rows("{t},1,{v},1600000000"),
    "trailing separator": "date,value,\n" + rows("{t},{v},"),
    "short rows": "date,value,note\n" + rows("{t},{v}"),
    "line break in a note": "date,note,value\n" + rows('{t},"a, ""b""\nc",{v}'),
    "thousands": "date,value\n" + rows('"{t}","{v}"', "${:,}".format),
    "spaced thousands": "date;value\n" + rows("{t};{v}", lambda v: german(v).replace(".", "\u00a0")),
    "accountants": "date,value\n" + rows("{t},{v}", lambda v: f"({-v})" if v < 0 else v),
    "newest first": "date,value\n" + rows("{t},{v}", backwards=True),
    "day first": "date,value\n" + rows("{d}/01/2024,{v}"),
    "month first": "date,value\n" + rows("1/{d}/24,{v}"),
    "two columns": "<DATE>\t<TIME>\t<CLOSE>\n" + rows("2024.01.{d}\t00:00:00\t{v}"),
    "three columns": "year,month,day,level\n" + rows("2024,1,{d},{v}"),
    "start and end": "Datum bis;Datum von;Preis\n" + rows("31.01.2024;{d}.01.2024;{v}"),
    "spreadsheet serial": "date,value\n" + "".join(f"{45302 + n},{v}\n" for n, v in enumerate(VALUES)),
    "json": rows('{{"time": "{t}", "id": {n}, "level": {v}}}'),
    "json nested text": '{"result": null, "id": 1}\n'
    + rows('{{"d": {{"date": "{t}", "price": "{v}", "size": 2}}}}'),
    "json arrays": rows('["{t}", {v}]'),
}


@pytest.mark.parametrize("columnar", [False, True])
@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_ticks(tmp_path, name, columnar):
    with by_columns(columnar):
        seen = read_file(tmp_path, SAVED[name])
    assert (seen.values, seen.stamps, seen.rejects) == (VALUES, [ns(day) for day in DAYS], [])


@pytest.mark.parametrize("name", SAVED)
def test_so_does_a_pipe(name):
    data = SAVED[name]
    with piped() as (source, feed):
        feed.write(data if isinstance(data, bytes) else data.encode())
        feed.close()
        seen = Seen().drain(source)
    assert (seen.values, seen.stamps, seen.rejects) == (VALUES, [ns(day) for day in DAYS], [])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1\n2.5\n-3e2\n", [1, 2.5, -300]),
        ("level\n1,5\n2\n", [1.5, 2]),
        ("$1,200.5\n$3.25\n", [1200.5, 3.25]),
        (",0\n0,5.5\n1,6.5\n", [5.5, 6.5]),
        ("name,level\na,1\nb,2\nTotal,3\n", [1, 2]),
        ("time;value\n1;1.234\n2;1.234,5\n", [1234, 1234.5]),
        (
            "time,value\n" + "".join(f'{t},"1,234"\n' for t in range(300)) + '300,"5,5"\n',
            [1.234] * 300 + [5.5],
        ),
        ("".join(f"{t / 10},{9 - t}\n" for t in range(6)), [9, 8, 7, 6, 5, 4]),
    ],
)
def test_numbers(tmp_path, text, values):
    assert read_file(tmp_path, text).values == values


def test_unnamed_bars_give_their_close(tmp_path):
    bars = [(2, 4, 1, 3), (3, 3, 1, 2), (2, 5, 2, 4), (4, 6, 3, 5), (5, 7, 1, 1)]
    text = "".join(f"{1_700_000_000_000 + n},{','.join(map(str, bar))},9\n" for n, bar in enumerate(bars))
    assert read_file(tmp_path, text).values == [3, 2, 4, 5, 1]


@pytest.mark.parametrize(
    ("text", "named", "remedy", "values"),
    [
        ("date,brent,wti\n2024-01-01,1,2\n", "--value-col.*brent.*wti", {"value_col": "WTI"}, [2]),
        ("t,Close,Close\n1,2,3\n", "column 1 .*column 2", {"value_col": "2"}, [3]),
        ("made,sent,value\n2024-01-01,2024-01-02,1\n", "--time-col.*made.*sent", {"time_col": "sent"}, [1]),
        ("date,value\n01/02/2024,1\n01/03/2024,2\n", "--date-order dmy", {"date_order": "mdy"}, [1, 2]),
        ("date,value\n13/02/2024,1\n02/14/2024,2\n", "--date-order", {"date_order": "mdy"}, [2]),
        ('t,value\n1,"1,234"\n', "--decimal", {"decimal": "."}, [1234]),
        ("t;value\n1;987\n2;1.230\n", "--decimal", {"decimal": ","}, [987, 1230]),
        ("1,5\n1,25\n", "--decimal", {"decimal": ","}, [1.5, 1.25]),
        ("time,value\nlunch,1\n", "--time-col none", {"time_col": "none"}, [1]),
        ('{"a": {"b": [1, 2]}}\n', "--value-col.*a.b.0", {"value_col": "$.a.b[1]"}, [2]),
    ],
)
def test_doubt_stops_and_names_the_flag_that_settles_it(tmp_path, text, named, remedy, values):
    with pytest.raises(AdapterError, match=named):
        read_file(tmp_path, text)
    assert read_file(tmp_path, text, **remedy).values == values


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PLAIN, {"value_col": "closed"}, "matches no column.*'date'.*'value'"),
        ("date,value\n2024-01-01,1,5\n2024-01-02,2,5\n", {}, "2 fields"),
        ("date,value\n", {}, "No row holds a number"),
        ('{"s": "a", "value": 1}\n', {"where": ("s=b",)}, "No message matches"),
        (b"PK\x03\x04", {}, "Excel"),
        (b"PAR1\x15\0\0\0", {}, "not a readable Parquet"),
        (gzip.compress(PLAIN.encode())[:-12], {}, "cut off"),
        ("t,value\n1,2\n", {"timezone": "UTC"}, "needs dates"),
    ],
)
def test_input_that_cannot_be_read_says_why(tmp_path, data, options, message):
    with pytest.raises(AdapterError, match=message):
        read_file(tmp_path, data, **options)


def test_a_usual_reading_is_taken_aloud(tmp_path, caplog):
    assert read_file(tmp_path, "t;value\n1;5,912\n").values == [5.912]
    assert "--decimal" in caplog.text


def test_mixed_series_and_possible_spreadsheet_dates_are_pointed_out(tmp_path, caplog):
    read_file(tmp_path, "time,symbol,price\n45292,a,1\n45292,b,2\n")
    assert "--key-col" in caplog.text
    assert "--time-format excel" in caplog.text


def test_missing_and_malformed_rows_are_counted_apart(tmp_path):
    bad = [
        "1,oops",
        "2,1.5",
        "3,",
        "4,NaN",
        "5,#N/A",
        "6,-inf",
        "7,1e999",
        "x,2",
        "8",
        "9,1,5",
        '"10,1',
        "11,2.5",
    ]
    seen = read_file(tmp_path, "time,value\n" + "\n".join(bad))
    assert (seen.values, seen.missing) == ([1.5, 2.5], 5)
    assert [(r.where, r.raw.decode()) for r in seen.rejects] == [
        (f"line {n + 2}", bad[n]) for n in (0, 7, 8, 9, 10)
    ]


@pytest.mark.parametrize("junk", ["garbage", "foo,bar", "0,1,2", "x,1", "0,x"])
def test_a_bad_first_row_is_reported_and_changes_nothing(tmp_path, junk):
    lines = ["time,value\n", f"{junk}\n", "1,2\n", "3,4\n"]
    for seen in (read_file(tmp_path, "".join(lines)), read_chunks(lines)):
        assert (seen.stamps, seen.values, [r.raw for r in seen.rejects]) == ([1, 3], [2, 4], [junk.encode()])


def test_a_header_in_another_order_stops_the_run(tmp_path):
    with pytest.raises(AdapterError, match="change their order at line 3"):
        read_file(tmp_path, "time,value\n1,2\nvalue,time\n3,4\n")


def test_keys_filters_and_logarithms(tmp_path):
    text = "t,k,side,price\n1,é,buy,10\n2,b,sell,20\n3, e\u0301,buy,30\n4,,buy,1\n5,b,buy,0\n6,b,hold,5\n"
    seen = read_file(tmp_path, text, key_col="k", where=("side=buy", "side=hold"), transform="log")
    assert [tick[0] for tick in seen.ticks] == ["é", "é", "b"]
    assert seen.values == pytest.approx([math.log(10), math.log(30), math.log(5)])
    assert (seen.filtered, [reject.where for reject in seen.rejects]) == (1, ["line 5", "line 6"])


def test_where_waits_out_a_long_run_of_other_messages(tmp_path):
    text = '{"e": "depth", "b": [[1, 2]]}\n' * 9000 + '{"e": "tick", "E": 1700000000000, "b": "7.5"}\n'
    seen = read_file(tmp_path, text, where=("e=tick",))
    assert (seen.ticks, seen.filtered) == ([(None, 1_700_000_000 * 10**9, 0, 7.5)], 9000)


def test_a_named_code_page(tmp_path):
    seen = read_file(tmp_path, "город;цена\nОмск;1,5\n".encode("cp1251"), encoding="cp1251", key_col="Город")
    assert seen.ticks == [("Омск", None, None, 1.5)]


def test_parquet_keeps_types_zones_and_structs(tmp_path):
    stamps = [ns("2024-06-01T00:00Z") + n for n in (1, 2, 3)]
    when = pl.Series(stamps).cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone("Europe/Berlin")
    quotes = [{"mid": 0.1 + 0.2}, {"mid": None}, {"mid": 1e-300}]
    pl.DataFrame({"when": when, "k": [1, 2, 1], "q": quotes, "l": [[1]] * 3}).write_parquet(tmp_path / "x")
    seen = read_path(tmp_path / "x", key_col="k")
    assert seen.ticks == [("1", stamps[0], 7200, 0.1 + 0.2), ("1", stamps[2], 7200, 1e-300)]
    assert seen.missing == 1


def test_a_table_keeps_its_labels_beside_their_ticks(tmp_path):
    (tmp_path / "x").write_text("time,level,state\n3,1.5,on\n2,,on\n1,2.5,off\n")
    table = read_table(str(tmp_path / "x"), ReadOptions(truth_col="state"))
    assert (table.ticks.values.tolist(), table.truth.tolist()) == ([2.5, 1.5], ["off", "on"])
    assert (table.value_name, table.ticks.missing) == ("level", 1)
