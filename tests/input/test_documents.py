"""Inputs that are read whole: one JSON document, and workbooks."""

import gzip
import json
from contextlib import closing
from datetime import date, datetime, time

import pandas as pd
import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input.reading import Seen, ns, piped, read_chunks, read_file, small_reads
from tests.input.samples import EPOCHS, VALUES, range_reply, workbook

PAIRS = list(zip(EPOCHS, VALUES, strict=True))
STAMPS = [epoch * 10**9 for epoch in EPOCHS]
ROWS = [{"time": epoch, "level": value} for epoch, value in PAIRS]
SHAPES = {
    "rows": ROWS,
    "arrays": PAIRS,
    "a header row": [["time", "level"], *PAIRS],
    "wrapped": {"count": 4, "last": 9, "data": ROWS, "links": [{"rel": "next"}]},
    "an envelope": [{"page": 1}, ROWS],
    "keyed": dict(PAIRS),
    "keyed bars, newest first": {
        "Meta": {"1. Symbol": "X"},
        "Series": {epoch: {"1. open": "9", "4. close": str(value)} for epoch, value in reversed(PAIRS)},
    },
    "columns": {"latitude": 5.5, "hourly": {"time": EPOCHS, "level": VALUES}},
    "columns at two depths": {
        "result": [{"timestamp": EPOCHS, "quote": [{"open": EPOCHS, "close": VALUES}]}]
    },
    "names apart": {"series": [{"name": "cpu", "columns": ["time", "mean"], "values": PAIRS}]},
    "value first": [{"target": "a", "datapoints": [pair[::-1] for pair in PAIRS]}],
    "a range reply": json.loads(range_reply("a")),
    "rows with tables of their own": [row | {"fills": [{"at": "2024-05-06"}] * 2} for row in ROWS],
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_gives_the_same_ticks_from_a_file_and_a_pipe(tmp_path, name, indent):
    text = json.dumps(SHAPES[name], indent=indent)
    saved = gzip.compress((text + "\n").replace("\n", "\r\n").encode("utf-16"))
    pasted = f"```json\n// from the API\n{text}\n```\n"
    for seen in (read_file(tmp_path, text), read_file(tmp_path, saved), read_chunks(pasted)):
        assert (seen.values, seen.stamps, seen.rejects) == (VALUES, STAMPS, [])


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
def test_pandas_layouts(tmp_path, orient, indexed):
    days = pd.date_range("2024-05-01", periods=12, name="date")
    frame = pd.DataFrame({"a": 1, "b": range(12)}, days)
    frame = frame if indexed and orient != "records" else frame.reset_index()
    text = frame.to_json(orient=orient, date_format="iso")
    for saved in (text, json.dumps(json.loads(text), sort_keys=True)):
        seen = read_file(tmp_path, saved, value_col="b")
        assert (seen.values, seen.stamps) == ([*range(12)], [ns(day.isoformat()) for day in days])


def test_a_series_is_picked_by_a_label_or_each_is_a_key(tmp_path):
    reply = range_reply("a:80", "b:80")
    assert read_file(tmp_path, reply, where="instance=b:80").values == VALUES
    assert [tick[0] for tick in read_file(tmp_path, reply, key_col="instance").ticks] == ["a:80"] * 4 + [
        "b:80"
    ] * 4


@pytest.mark.parametrize("options", [{"value_col": "rain"}, {"value_col": "daily.rain"}, {"table": "daily"}])
def test_a_table_is_picked_by_its_name_or_its_column(tmp_path, options):
    text = json.dumps({"hourly": ROWS[:3], "daily": {"time": EPOCHS, "rain": VALUES}})
    assert read_file(tmp_path, text, **options).values == VALUES


def test_numbers_keep_every_digit_and_bad_rows_their_place(tmp_path):
    text = '[{"t": 1700000000.123456789, "value": 1}, 7, {"t": 1700000001, "value": NaN, "s": "\\ud800"}]'
    seen = read_file(tmp_path, text)
    assert (seen.stamps, seen.missing, seen.rejects[0].where) == ([1_700_000_000_123_456_789], 1, "row 2")


def test_a_row_of_another_length_than_the_names_is_malformed(tmp_path):
    seen = read_file(tmp_path, json.dumps({"columns": ["id", "value"], "data": [[1, 2], [3], [4, 5]]}))
    assert (seen.values, len(seen.rejects)) == ([2, 5], 1)


def test_a_document_may_be_longer_than_a_line(tmp_path):
    text = json.dumps([{"value": n, "note": "x" * 5000} for n in range(300)])
    assert read_file(tmp_path, text).values == [*range(300)]


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (['{"value": 1, "history": [7, 8, 9]}\n'], {}),
        (['{"bids": [[1, 5], [2, 6], [3, 7]]}\n'], {"value_col": "bids[0][0]"}),
        (["[\n", '{"value": 1},\n'], {}),
        (['{"val\n', '{"value": 1}\n'], {}),
        (['{"book": [[7, 8], [9, 9], [7, 7]]}\n', '{"value": 1}\n'], {}),
    ],
)
def test_a_feed_is_not_taken_for_a_document(lines, options):
    with piped(**options) as (source, pipe):
        seen = Seen()
        for line in lines:
            pipe.write(line.encode())
            seen.catch_up(source)
        assert seen.values == [1]


DAYS = [["Date", "Level"], *([date(2024, 5, 1 + n), value] for n, value in enumerate([987, 1.234, 2.5]))]


def test_a_sheet_is_read_as_it_looks(tmp_path):
    rows = [
        [None, "Readings, May"],
        [],
        [None, "Date", "Time", "Level\n(m)", "Note"],
        [None, datetime(2024, 5, 6), time(0, 0), 987, 'a "b"\tc'],
        [None, datetime(2024, 5, 6), time(9, 30), 1.234],
        [None, datetime(2024, 5, 6), time(9, 31), "#N/A"],
        [None, datetime(2024, 5, 6), time(9, 32), "oops"],
        [None, datetime(2024, 5, 6), time(9, 33), "2.5"],
    ]
    data = workbook(Cover=[["Made in", 2024]], Data=rows, Empty=[])
    for seen in (read_file(tmp_path, data), read_chunks([data[:3], data[3:900], data[900:]])):
        assert (seen.values, seen.missing) == ([987, 1.234, 2.5], 1)
        assert seen.stamps == [ns(f"2024-05-06T{clock}") for clock in ("00:00", "09:30", "09:33")]
        assert [reject.where for reject in seen.rejects] == ["row 7"]


@pytest.mark.parametrize("options", [{"sheet": "Gas"}, {"sheet": 1}, {"value_col": "Level"}])
def test_a_sheet_is_picked_by_its_name_its_position_or_its_column(tmp_path, options):
    data = workbook(Oil=[["Date", "Price"], [date(2024, 5, 1), 7], [date(2024, 5, 2), 8]], Gas=DAYS)
    assert read_file(tmp_path, data, **options).values == [987, 1.234, 2.5]


def test_typed_numbers_hold_beside_text_with_a_decimal_comma(tmp_path):
    data = workbook(Data=[["value"], [1.5], ["2,5"], [1e-7]])
    assert read_file(tmp_path, data, decimal=",").values == [1.5, 2.5, 1e-7]


@pytest.mark.parametrize(
    "save",
    [
        lambda values: json.dumps([{"value": value} for value in values]).encode(),
        lambda values: json.dumps({EPOCHS[0] + n: values[n] for n in reversed(range(len(values)))}).encode(),
        lambda values: workbook(Data=[["value"], *([value] for value in values)]),
    ],
)
def test_a_document_resumes_and_may_grow_but_not_change(tmp_path, save):
    path, seen = tmp_path / "x", Seen()

    def run(position, reads):
        with small_reads(64), closing(open_source(str(path), ReadOptions(), position)) as source:
            while reads and (batch := source.read(1)) is not None:
                seen.add(batch)
                reads -= bool(len(batch))
            return json.loads(json.dumps(source.position()))

    path.write_bytes(save(range(50)))
    position = run(None, 1)
    assert 0 < len(seen.values) < 50
    position = run(position, 99)
    path.write_bytes(save(range(60)))
    position = run(position, 99)
    assert seen.values == [*range(60)]
    path.write_bytes(save(range(1, 70)))
    with pytest.raises(AdapterError, match="replaced"):
        run(position, 99)


def test_a_position_from_before_documents_were_read_stays_one_in_lines(tmp_path):
    path = tmp_path / "x"
    path.write_text('{"rows": [\n{"value": 1},\n')
    with closing(open_source(str(path), ReadOptions(), follow=True)) as source:
        seen = Seen().catch_up(source)
        position = source.position()
    del position["stream"]["document"]
    path.write_text('{"rows": [\n{"value": 1},\n{"value": 2}\n]}\n')
    with closing(open_source(str(path), ReadOptions(), position)) as source:
        assert seen.drain(source).values == [1, 2]
