import json
import random
from contextlib import closing

import polars as pl
import pytest
from click.testing import CliRunner

from adapters.contracts import AdapterError, Message
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input.reading import (
    Seen,
    by_columns,
    piped,
    read_chunks,
    read_file,
    read_messages,
    read_path,
    read_restarting,
    small_reads,
)
from tracker.cli.main import main

NAMES = ("flow", "count", "volts")
ALL = {"value_cols": ("all",)}


def table(seed, count=120):
    """Rows whose columns are spelled differently, with gaps and faults after the first."""
    draw = random.Random(seed)
    for row in range(count):
        cells = {"time": str(1_700_000_000 + row), "host": draw.choice("ab"), "id": str(row)}
        cells |= {"flow": repr(draw.gauss(2, 3)), "count": str(draw.randint(100, 900))}
        cells["volts"] = f"{draw.uniform(1, 2):.3f}"
        for name in ("time", "host", *NAMES) if row else ():
            if draw.random() < 0.04:
                cells[name] = draw.choice(["", "NA", "oops"] if name != "host" else [""])
        yield cells


def as_lines(rows, separator):
    if separator is None:
        return [json.dumps(row) + "\n" for row in rows]
    return [separator.join(cells) + "\n" for cells in (rows[0], *(row.values() for row in rows))]


def keys(seen):
    return list(dict.fromkeys(tick[0] for tick in seen.ticks))


@pytest.mark.parametrize("seed", range(12))
def test_each_column_reads_as_it_does_alone_by_every_way_in(tmp_path, seed):
    lines = as_lines(list(table(seed)), [",", "\t", None][seed % 3])
    shared = {"key_col": [None, "host"][seed % 2], "transform": [None, "log", "rate"][seed // 4]}
    text, options = "".join(lines), shared | {"value_cols": NAMES if seed % 4 < 2 else ("all",)}
    with by_columns(False):
        seen = read_file(tmp_path, text, **options)
    for name in NAMES:
        alone = read_file(tmp_path, text, value_col=name, **shared).ticks
        assert len(alone) > 50
        expected = [(f"{key}/{name}" if key else name, *rest) for key, *rest in alone]
        assert [tick for tick in seen.ticks if tick[0].endswith(name)] == expected
    assert len(keys(seen)) == 3 * (1 + seed % 2)
    with by_columns(True), small_reads(1500):
        assert read_file(tmp_path, text, **options).everything == seen.everything
    assert read_chunks(lines, **options).everything == seen.everything
    assert read_messages(lines, 1 + seed, **options).ticks == seen.ticks


def test_a_restart_after_any_batch_changes_nothing(tmp_path):
    whole = read_file(tmp_path, "".join(as_lines(list(table(0)), ",")), **ALL)
    assert read_restarting(tmp_path / "input", **ALL).everything == whole.everything


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "date,user id,a,late,note,anomaly,on\n2024-01-01,7,1,,,0,true\n2024-01-02,8,2,3,,1,false\n",
            ["a", "late"],
        ),
        ("2024-01-01,1,2\n2024-01-02,3,4\n", ["1", "2"]),
        ("icmp_seq=1 ttl=57 time=12.5 ms\n", ["ttl", "time"]),
        ("time,x,x\n1,2,3\n", ["x (1)", "x (2)"]),
        ('{"ts": 1700000000, "sent_at": 1700000001, "m": {"a": 1, "b": 2}}\n', ["m.a", "m.b"]),
        ('{"rows": [{"t": 1, "a": 1, "b": 2}, {"t": 2, "a": 3, "b": 4}]}', ["a", "b"]),
    ],
)
def test_all_takes_the_measurements(tmp_path, text, expected):
    assert keys(read_file(tmp_path, text, **ALL)) == expected


def test_a_bad_cell_costs_only_its_own_tick(tmp_path):
    seen = read_file(tmp_path, "time,a,b\n1,1,2\n2,oops,3\n3,4,\n", **ALL)
    assert (seen.values, seen.missing) == ([1, 2, 3, 4], 1)
    assert [reject.reason for reject in seen.rejects] == ["in 'a', the value 'oops' is not a number"]


def test_each_column_has_its_own_unit_and_settles_its_own_mark(tmp_path):
    assert read_file(tmp_path, "a=5ms b=2s\na=1s b=500ms\n", value_cols=("a", "b")).values == [
        5,
        2,
        1000,
        0.5,
    ]
    rows = ["time,a,b", *(f"{row},1,2" for row in range(300)), '300,3,"1,234"', '301,4,"1,5"']
    assert read_file(tmp_path, "\n".join(rows), **ALL).values[-4:] == [3, 1.234, 4, 1.5]


@pytest.mark.parametrize("columnar", [False, True])
def test_rows_may_leave_off_a_column_that_starts_late(tmp_path, columnar):
    with by_columns(columnar):
        seen = read_file(tmp_path, "date,a,b\n" + "2024-01-01,1\n" * 200 + "2024-01-02,2,3\n", **ALL)
    assert (seen.values, seen.missing, seen.rejects) == ([1] * 200 + [2, 3], 200, [])


def test_parquet(tmp_path):
    pl.DataFrame({"time": [1, 2], "a": [1.234, None], "b": [737, 5]}).write_parquet(tmp_path / "x")
    assert read_path(tmp_path / "x", **ALL).ticks == [
        ("a", 1, None, 1.234),
        ("b", 1, None, 737),
        ("b", 2, None, 5),
    ]


def test_a_named_field_may_come_in_a_later_message(caplog):
    seen = read_messages(['{"a": 1}', '{"m": {"b": 2}}'], value_cols=("m.b", "a"))
    assert seen.ticks == [("a", None, None, 1), ("m.b", None, None, 2)]
    assert "no message so far has 'm.b'" in caplog.text


def test_a_row_with_a_key_too_many_is_rejected():
    decoder = MessageDecoder(ReadOptions(key_col="@key", **ALL))
    decoder.limit_keys([], 3)
    ticks = decoder.decode([Message(b'{"a": 1, "b": 2}', "", key) for key in (b"x", b"y", b"x")])
    assert (ticks.key_names, len(ticks), len(ticks.rejects)) == (["x/a", "x/b"], 4, 1)


def test_one_late_row_does_not_turn_a_wide_pipe_around():
    with piped(**ALL) as (source, pipe):
        pipe.write(b"time,a,b,c,d,e,f,g,h,i\n2%s\n1%s\n" % (b",1" * 9, b",2" * 9))
        assert Seen().catch_up(source).values == [1] * 9 + [2] * 9


@pytest.mark.parametrize(
    ("names", "message"),
    [(("a", "c"), "--value-cols 'c' matches no column"), (("a", "1"), "twice")],
)
def test_wrong_names(tmp_path, names, message):
    with pytest.raises(AdapterError, match=message):
        read_file(tmp_path, "time,a,b\n1,2,3\n", value_cols=names)


def test_a_state_from_one_column_is_refused(tmp_path):
    (tmp_path / "x").write_text("time,value\n1,2\n")
    with closing(open_source(str(tmp_path / "x"), ReadOptions())) as source:
        source.read(0)
        with pytest.raises(AdapterError, match="without --value-cols"):
            open_source(str(tmp_path / "x"), ReadOptions(**ALL), source.position())


@pytest.mark.parametrize(
    ("flags", "variables", "value", "said"),
    [
        (["--value-cols", 'a, "c, d"'], {}, "'a', 'c, d'", ""),
        (["--value-cols", "a", "--value-cols", "b b"], {"TRACKER_VALUE_COL": "a"}, "'a', 'b b'", ""),
        ([], {"TRACKER_VALUE_COL": "b b"}, "'b b'", ""),
        (["--value-col", "a", "--value-col", "b b"], {}, "'b b'", "give --value-cols 'a,b b'"),
        (["--value-col", "a,b b"], {}, None, "give --value-cols"),
        (["--value-col", "a", "--value-cols", "all"], {}, None, "Give one of them"),
        (["--value-cols", "a,"], {}, None, "between commas"),
    ],
)
def test_the_flags(tmp_path, flags, variables, value, said):
    (tmp_path / "x").write_text('time,a,b b,"c, d"\n1,2,3,4\n')
    result = CliRunner().invoke(main, ["inspect", str(tmp_path / "x"), "--json", *flags], env=variables)
    assert (json.loads(result.stdout)["value"] if result.exit_code == 0 else None) == value
    assert said in result.stderr
