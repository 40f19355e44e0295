import json
import math
import random

import pytest
from click.testing import CliRunner

from adapters.contracts import AdapterError, Message
from adapters.decoding import differences
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from adapters.opening import read_table
from tests.input.reading import (
    by_columns,
    read_chunks,
    read_file,
    read_messages,
    read_restarting,
    small_reads,
)
from tracker.cli.main import main

CHANGES = ["diff", "returns", "rate"]


def counters(count=300):
    """Rows of time, key and value: three counters that are sometimes reset."""
    draw, totals, rows = random.Random(1), dict.fromkeys("abc", 0), []
    for row in range(count):
        key = draw.choice("abc")
        totals[key] = (totals[key] if draw.random() > 0.05 else 0) + draw.randint(1, 500) / 4
        rows.append((1_700_000_000 + 7 * row, key, totals[key]))
    return rows


def as_lines(rows):
    return ["time,key,value\n", *(",".join(map(str, row)) + "\n" for row in rows)]


def by_definition(rows, transform):
    previous = {}
    for time, key, value in rows:
        if key in previous:
            then, before = previous[key]
            rate = (value - before if value >= before else value) / (time - then)
            change = {"diff": value - before, "returns": math.log(value / before), "rate": rate}[transform]
            yield key, time * 10**9, 0, pytest.approx(change)
        previous[key] = time, value


@pytest.mark.parametrize("transform", CHANGES)
def test_every_way_in_gives_the_defined_changes(tmp_path, transform):
    rows, options = counters(), {"key_col": "key", "transform": transform}
    lines = as_lines(rows)
    with by_columns(False):
        seen = read_file(tmp_path, "".join(lines), **options)
    assert (seen.ticks, seen.missing) == (list(by_definition(rows, transform)), 3)
    with by_columns(True), small_reads(700):
        assert read_file(tmp_path, "".join(lines), **options).everything == seen.everything
    assert read_chunks(lines, **options).everything == seen.everything
    assert read_messages(lines, 1, **options).everything == seen.everything
    assert read_file(tmp_path, "".join(as_lines(rows[::-1])), **options).ticks == seen.ticks


@pytest.mark.parametrize("transform", CHANGES)
def test_a_restart_after_any_batch_changes_nothing(tmp_path, transform):
    options = {"key_col": "key", "transform": transform}
    whole = read_file(tmp_path, "".join(as_lines(counters())), **options)
    assert read_restarting(tmp_path / "input", **options).everything == whole.everything


@pytest.mark.parametrize(
    ("rows", "rates"),
    [
        ("0,10 2,30 4,6 5,6", [10, 3, 0]),  # a reset
        ("0,10 1,20 1,25 2,30", [10, 10]),  # a repeated time
        ("0,0 1,10 3,30 2,20 4,40", [10, 10, 10]),  # a late row is no reset
        ("0,0 1,10 2,NA 3,oops 4,40", [10, 10]),
        ("0,0 1,10 1e-320,0 2e-320,1e300", [10]),  # too large for a number
    ],
)
def test_rates_of_awkward_counters(tmp_path, rows, rates):
    lines = ["time,value", *rows.split()]
    assert read_file(tmp_path, "\n".join(lines), transform="rate").values == rates
    assert read_messages(lines, transform="rate").values == rates


def test_rejects_and_labels_stay_with_their_rows(tmp_path):
    seen = read_file(tmp_path, "value,state\n1,a\n2,b\n0,c\n8,d\n", transform="returns")
    assert seen.values == pytest.approx([math.log(2), math.log(4)])
    assert [(reject.after, "--transform returns" in reject.reason) for reject in seen.rejects] == [(1, True)]
    table = read_table(str(tmp_path / "input"), ReadOptions(transform="diff", truth_col="state"))
    assert table.truth.tolist() == ["b", "c", "d"]


def test_a_rate_spans_a_clock_change(tmp_path):
    text = "time,value\n2024-03-31 01:30,0\n2024-03-31 03:30,3600\n"
    assert read_file(tmp_path, text, transform="rate", timezone="Europe/Berlin").values == [1]


def test_without_times_a_rate_follows_dt(tmp_path):
    (tmp_path / "x").write_text("0\n10\n30\n")
    arguments = ["run", tmp_path / "x", "--transform", "rate", "--dt", "5", "--out", tmp_path / "out"]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    assert [json.loads(line)["value"] for line in (tmp_path / "out").read_text().splitlines()] == [2, 4]


def test_a_key_with_one_row_counts_towards_the_limits(tmp_path, monkeypatch):
    options = ReadOptions(key_col="@key", transform="diff")
    first = MessageDecoder(options)
    first.decode([Message(b"1", "", b"a")])
    resumed = MessageDecoder(options, first.state())
    resumed.limit_keys([], 1)
    ticks = resumed.decode([Message(b"5", "", b"b"), Message(b"3", "", b"a")])
    assert (ticks.values.tolist(), len(ticks.rejects)) == ([2], 1)

    monkeypatch.setattr(differences, "MOST_KEYS", 2)
    with pytest.raises(AdapterError, match="--key-col"):
        read_file(tmp_path, "".join(as_lines(counters())), key_col="key", transform="diff")
