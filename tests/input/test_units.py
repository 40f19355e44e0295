"""Columns that a first look would pass over: numbers with units, and sensors that start late."""

import json

import pytest

from adapters.contracts import AdapterError
from tests.input.reading import by_columns, read_chunks, read_file, read_messages, read_restarting

GPU = "timestamp, name, util [%], memory [MiB], power [W]\n" + "".join(
    f"2025/01/01 00:0{n}:00.000, Tesla T4, 2{n} %, 203{n} MiB, 81.4{n} W\n" for n in range(6)
)


def test_all_takes_the_columns_with_units_from_every_source(tmp_path):
    seen = read_file(tmp_path, GPU, joint=True)
    assert seen.values == [[20 + n, 2030 + n, float(f"81.4{n}")] for n in range(6)]
    lines = GPU.splitlines(keepends=True)
    with by_columns(True):
        others = [read_restarting(tmp_path / "input", joint=True), read_chunks(lines, joint=True)]
    assert [other.ticks for other in [*others, read_messages(lines, joint=True)]] == [seen.ticks] * 3


@pytest.mark.parametrize("columnar", [False, True])
@pytest.mark.parametrize(
    ("text", "values", "malformed"),
    [
        ("t,power\n1,81 W\n2,-5 W\n3,1.2 kW\n4,0\n5,[N/A]\n6,7\n7,3 V\n", [81, -5, 1200, 0], 2),
        ("power\n81.4 W\n82.5 W\n", [81.4, 82.5], 0),
        ("900 ms\n1.2 s\n", [900, 1200], 0),
        ("t;Zähler\n1;987 kWh\n2;1.234 kWh\n3;1.234,5\xa0kWh\n", [987, 1234, 1234.5], 0),
        ("t,used\n1,512MiB\n2,1.5GiB\n", [512, 1536], 0),
        ("t,flow\n1,3.5 m³/h\n2,4.5 m³/h\n", [3.5, 4.5], 0),
        ('{"t": 1, "power": "81.4 W"}\n{"t": 2, "power": "82 W"}\n', [81.4, 82], 0),
        ('{"load": 3, "up": "5 min"}\n{"load": 4, "up": "6 min"}\n', [3, 4], 0),
        ("Interval,10 s\nt,10 m\n1,3.5\n2,4.5\n", [3.5, 4.5], 0),
    ],
)
def test_a_column_is_read_in_its_first_unit(tmp_path, text, values, malformed, columnar):
    with by_columns(columnar):
        seen = read_file(tmp_path, text)
    assert (seen.values, len(seen.rejects)) == (values, malformed)


def test_what_is_left_out_is_named(tmp_path, caplog):
    assert read_file(tmp_path, GPU).values == [*range(20, 26)]
    assert "'memory [MiB]' (e.g. 2030), 'power [W]'" in caplog.text
    assert read_file(tmp_path, "t,a,volume\n1,2,60.5K\n2,3,1.5M\n", value_cols=("all",)).values == [2, 3]
    assert "'volume' (e.g. 60.5K) is left out" in caplog.text
    assert read_file(tmp_path, "t,i,c\n1,1m,5\n2,1m,6\n", value_cols=("all",)).values == [5, 6]


@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_column_that_starts_late_is_asked_about_or_warned_of(tmp_path, caplog, form):
    def text(start):
        rows = [(n, n + 0.5 if n >= start else None, 4.5) for n in range(start + 5)]
        if form == "json":
            return "".join(json.dumps({"t": t, "b": b, "a": a, "pad": "x" * 300}) + "\n" for t, b, a in rows)
        return "t,b,a,comment\n" + "".join(f"{t},{b or ''},{a},{' ' * 300}\n" for t, b, a in rows)

    with pytest.raises(AdapterError, match=r"ambiguous.*'a'.*Empty in the first rows: 'b'"):
        read_file(tmp_path, text(310))
    assert read_file(tmp_path, text(310), value_col="b").values[0] == 310.5
    assert len(read_file(tmp_path, text(2500)).values) == 2505
    assert "there may be numbers in 'b' too" in caplog.text
