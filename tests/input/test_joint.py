import json
import math
from contextlib import closing

import polars as pl
import pytest
from click.testing import CliRunner

from adapters.contracts import AdapterError, UsageFault
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source, read_table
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
from tests.input.test_several_columns import NAMES, as_lines, table
from tracker.cli.main import main


@pytest.mark.parametrize("seed", range(8))
def test_each_column_of_a_row_reads_as_it_does_alone_by_every_way_in(tmp_path, seed):
    lines = as_lines(list(table(seed)), [",", "\t", None][seed % 3])
    shared = {"key_col": [None, "host"][seed % 2], "transform": [None, "log", "rate", "returns"][seed // 2]}
    text, options = "".join(lines), shared | {"joint": True, "value_cols": NAMES if seed % 4 < 2 else ()}
    with by_columns(False):
        seen = read_file(tmp_path, text, **options)
    assert "nan" in repr(seen.values)
    for column, name in enumerate(NAMES):
        alone = read_file(tmp_path, text, value_col=name, **shared).ticks
        assert len(alone) > 30
        assert [(*tick, row[column]) for *tick, row in seen.ticks if not math.isnan(row[column])] == alone
    with by_columns(True), small_reads(1500):
        assert read_file(tmp_path, text, **options).everything == seen.everything
    assert read_restarting(tmp_path / "input", **options).everything == seen.everything
    assert read_chunks(lines, **options).everything == seen.everything
    assert repr(read_messages(lines, 1 + seed, **options).ticks) == repr(seen.ticks)


@pytest.mark.parametrize("columnar", [False, True])
def test_only_a_row_without_any_value_is_missing(tmp_path, columnar):
    with by_columns(columnar):
        seen = read_file(tmp_path, "time,a,b\n1,1,2\n2,oops,3\n3,4,\n4,,\n5,inf,6\n", joint=True)
    assert (repr(seen.values), seen.missing) == ("[[1.0, 2.0], [nan, 3.0], [4.0, nan], [nan, 6.0]]", 1)
    assert [reject.reason for reject in seen.rejects] == ["in 'a', the value 'oops' is not a number"]


def test_a_table_names_its_columns_and_leaves_out_labels(tmp_path):
    (tmp_path / "x").write_text("time;a;a;flat;anomaly;changepoint\n3;1;1;7;0;0\n2;2;2;7;1;1\n1;3;3;7;1;0\n")
    ticks = read_table(str(tmp_path / "x"), ReadOptions(joint=True)).ticks
    assert (ticks.columns, ticks.key_codes) == (("a (1)", "a (2)", "flat"), None)
    assert ticks.values.tolist() == [[3, 3, 7], [2, 2, 7], [1, 1, 7]]  # it ran newest first
    by_name = read_table(str(tmp_path / "x"), ReadOptions(joint=True, value_cols=ticks.columns)).ticks
    assert by_name.columns == ticks.columns


def test_one_column_reads_as_a_plain_series(tmp_path):
    text = "time,a\n1,2\n2,3\n"
    assert read_file(tmp_path, text, joint=True).everything == read_file(tmp_path, text).everything


@pytest.mark.parametrize("size", [1, 3])
def test_all_means_the_fields_of_the_first_message_however_many_come_at_once(size, caplog):
    messages = ['{"a": 1, "b": null}', '{"c": 2, "b": 3}', '{"a": 4, "b": 5, "c": 6}']
    assert repr(read_messages(messages, size, joint=True).values) == "[[1.0, nan], [nan, 3.0], [4.0, 5.0]]"
    assert ("which lacks 'c'" in caplog.text) == (size > 1)
    assert read_messages(messages, size, joint=True, value_cols=("a", "b", "c")).values[-1] == [4, 5, 6]


def test_parquet(tmp_path):
    pl.DataFrame({"time": [1, 2], "a": [1.234, None], "b": [737, 5]}).write_parquet(tmp_path / "x")
    assert repr(read_path(tmp_path / "x", joint=True).values) == "[[1.234, 737.0], [nan, 5.0]]"


def test_too_many_columns_are_refused_without_waiting_for_more_rows():
    with piped(joint=True) as (source, pipe):
        pipe.write(json.dumps({f"sensor{n}": n for n in range(33)}).encode() + b"\n")
        with pytest.raises(UsageFault, match="at most 32 columns, and here are 33"):
            source.read(0)


def test_a_new_header_keeps_to_the_columns_that_the_run_began_with(caplog):
    def go_on(position, text):
        with piped(position, joint=True) as (source, pipe):
            pipe.write(text)
            return Seen().catch_up(source).values, source.position()

    _, position = go_on(None, b"time,a,b\n1,2,3\n")
    assert go_on(position, b"time,c,b,a\n2,9,5,4\n")[0] == [[4, 5]]
    assert "new column 'c'" in caplog.text
    with pytest.raises(AdapterError, match="no longer has the column 'b'"):
        go_on(position, b"time,a,c\n2,4,5\n")


def test_a_state_from_separate_columns_is_refused(tmp_path):
    (tmp_path / "x").write_text("time,a,b\n1,2,3\n")
    with closing(open_source(str(tmp_path / "x"), ReadOptions(value_cols=("all",)))) as source:
        source.read(0)
        with pytest.raises(AdapterError, match="without --joint"):
            open_source(str(tmp_path / "x"), ReadOptions(joint=True), source.position())


@pytest.mark.parametrize(
    ("flags", "variables", "value", "said"),
    [
        (["--joint"], {}, {"a": 2, "b": None, "c": 4}, ""),
        (["--value-cols", "c,a"], {"TRACKER_JOINT": "true"}, {"c": 4, "a": 2}, ""),
        (["--value-col", "c"], {"TRACKER_JOINT": "true"}, 4, ""),
        (["--value-col", "c", "--joint"], {}, None, "Name them with --value-cols"),
        (["--joint", "--value-cols", ",".join(map(str, range(40)))], {}, None, "at most 32"),
    ],
)
def test_the_flags(tmp_path, flags, variables, value, said):
    (tmp_path / "x").write_text("time,a,b,c\n1,2,,4\n")
    result = CliRunner().invoke(main, ["inspect", str(tmp_path / "x"), "--json", *flags], env=variables)
    assert (json.loads(result.stdout)["first"]["value"] if result.exit_code == 0 else None) == value
    assert said in result.stderr


@pytest.mark.parametrize(
    ("top", "values", "missing"),
    [
        ("a,b\nnan,1\n", "[[nan, 1.0], ", 0),
        ("a,b\n,1\n", "[[nan, 1.0], ", 0),
        ("a,b\nNA,1\nNA,NA\n,5\n", "[[nan, 1.0], [nan, 5.0], ", 1),
        ("nan,1\n", "[[nan, 1.0], ", 0),
        ("a,b\nm,m\n", "[", 0),  # units are still no row
    ],
)
def test_a_first_row_that_lacks_its_first_cell_is_kept(tmp_path, top, values, missing):
    seen = read_file(tmp_path, top + "9,3\n4,5\n7,2\n", joint=True)
    assert (repr(seen.values), seen.missing) == (values + "[9.0, 3.0], [4.0, 5.0], [7.0, 2.0]]", missing)


def test_a_row_that_loses_one_cell_is_not_said_to_be_skipped():
    done = CliRunner().invoke(main, ["run", "--joint"], input="time,a,b\n1,1,2\n2,oops,3\n3,x,y\n4,4,5\n")
    assert len(done.stdout.splitlines()) == 3
    for words in ("Skipped part of line 3", "Skipped line 4", "Skipped all or part of 2 malformed rows"):
        assert words in done.stderr


def test_several_columns_of_numbers_bring_the_advice_to_track_them_jointly(tmp_path):
    with pytest.raises(AdapterError, match="together with --joint"):
        read_file(tmp_path, "flow,current\n9,3\n4,5\n7,2\n")
