import json
import random
from itertools import accumulate

import polars as pl
import pytest

from tests.input.reading import read_chunks, read_file, read_path, small_reads

LONG = {
    "interleaved": [(t, key) for t in range(40) for key in ("DE", "FR")],
    "many keys": [(t, f"c{key}") for t in range(5) for key in range(200)],
    "one after another": [(t, key) for key in ("t", "h") for t in range(3000)],
    "numbered": [(t, key) for key in (1, 2) for t in range(300)],
    "newest first": [(-t, key) for key in ("t", "h") for t in range(300)],
    "short": [(t, key) for t in range(3) for key in ("DE", "FR")],
}


def csv_lines(rows, name="place"):
    return [f"t,note,{name},value\n", *(f"{t},ok,{key},1.5\n" for t, key in rows)]


@pytest.mark.parametrize("way", ["file", "small blocks", "pipe", "json", "parquet"])
@pytest.mark.parametrize("shape", LONG)
def test_several_series_are_noticed_by_their_shape(tmp_path, caplog, shape, way):
    rows = LONG[shape]
    records = [{"t": t, "place": key, "value": 1.5} for t, key in rows]
    if way == "pipe":
        seen = read_chunks(csv_lines(rows))
    elif way == "json":
        seen = read_file(tmp_path, "\n".join(map(json.dumps, records)))
    elif way == "parquet":
        pl.DataFrame(records).write_parquet(tmp_path / "x")
        seen = read_path(tmp_path / "x")
    else:
        with small_reads(1 << 16 if way == "file" else 512):
            seen = read_file(tmp_path, "".join(csv_lines(rows)))
    assert len(seen.ticks) == len(rows)
    assert caplog.text.count("--key-col 'place'") == caplog.text.count("--key-col") == 1


@pytest.mark.parametrize("options", [{"key_col": "place"}, {"where": ("place=DE",)}])
def test_series_that_are_told_apart_give_no_warning(tmp_path, caplog, options):
    read_file(tmp_path, "".join(csv_lines(LONG["interleaved"])), **options)
    assert "--key-col" not in caplog.text


@pytest.mark.parametrize("name", ["side", "condition"])
@pytest.mark.parametrize("steps", [(0, 0, 1), (1, 2, 3), (3,) * 50 + (-4,)])
def test_trades_are_one_series(tmp_path, caplog, name, steps):
    draw = random.Random(1)
    times = accumulate(draw.choices(steps, k=2000))
    read_file(tmp_path, "".join(csv_lines([(t, draw.choice("BS")) for t in times], name)))
    assert "--key-col" not in caplog.text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Month,Sales\nJanuary,1\nFebruary,2\n", "'Month' (e.g. January) is in no known form"),
        ("timestamp,value\n1.70407E+12,1\n", "lost digits"),
        ("date,value\n01/28/60,1\n", "is read as 2060"),
        ("t,value\n1,2.5\n2,-9999\n", "-9999 in 'value' may stand for a missing value"),
        ("date,value\n240325,1\n", "%y%m%d"),
        ("Date,Time,Price\n2024-03-25 00:00,09:00,1\n2024-03-25 00:00,10:00,1\n", "--time-col 0+1"),
        ("t,value\n1,-998\n2,-999\n", ""),
        ("date,value\n01/28/24,1\n", ""),
    ],
)
def test_a_likely_misreading_is_pointed_out(tmp_path, caplog, text, warning):
    read_file(tmp_path, text)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert [warning in message for message in warnings] == [True] * bool(warning)
