"""Under a season that is counted in ticks, the commands place a row without a value as Python does."""

import json

import msgspec
import numpy as np
import pytest

from adapters.contracts import Message
from adapters.decoding.finishing import Finisher
from adapters.decoding.options import ReadOptions
from adapters.output.encoders import JsonLinesEncoder
from adapters.prometheus.api import Series
from adapters.prometheus.samples import to_batch
from tests.backtest.helpers import backtest, tracker
from tests.cluster.test_worker import Records, Store
from tests.input.reading import by_columns, small_reads
from tracker import RegimeTracker
from tracker.cluster.worker import Worker

ROWS = 300


def monthly(seed, blanks):
    values = 50 + 10 * np.sin(np.arange(ROWS) * np.pi / 6) + np.random.default_rng(seed).normal(0, 0.3, ROWS)
    values[240:] += 8
    values[blanks] = np.nan
    return values


SERIES = {"a": monthly(1, [0, 100, 101, 149, 170, 299]), "b": monthly(2, [60, 150, 151, 152, 200])}


def cell(value, blank=""):
    return blank if np.isnan(value) else repr(float(value))


def keyed_lines(blank=""):
    return [f"{row},{key},{cell(SERIES[key][row], blank)}\n" for row in range(ROWS) for key in SERIES]


def run(path, *flags):
    return list(map(json.loads, tracker("run", path, "--season", 12, *flags).stdout.splitlines()))


def assert_as_in_python(records, values, *, timed=True):
    states = RegimeTracker(season=12).update_many(values, np.arange(ROWS) if timed else None)
    kept = np.isfinite(values)
    for field in ("seq", "level", "surprise"):
        found = np.array([record[field] for record in records], float)
        np.testing.assert_array_equal(found, getattr(states, field)[kept])
    events = [record["seq"] for record in records if record["event"]]
    assert events == [change.seq for change in states.changes.values()]
    assert len(events) == 1


def assert_each_key(records):
    for key, values in SERIES.items():
        assert_as_in_python([record for record in records if record["key"] == key], values)


@pytest.mark.parametrize(
    ("blank", "size", "columnar", "step"),
    [("", 40, False, 1), ("NA", 3000, True, 1), ("oops", 3000, True, 1), ("", 3000, False, -1)],
)
def test_keys_in_batches_of_any_size_and_newest_first(tmp_path, blank, size, columnar, step):
    (path := tmp_path / "a.csv").write_text("time,host,value\n" + "".join(keyed_lines(blank)[::step]))
    with small_reads(size), by_columns(columnar):
        assert_each_key(run(path, "--key-col", "host"))


@pytest.mark.parametrize("columnar", [False, True])
def test_each_of_several_columns(tmp_path, columnar):
    both = SERIES["a"], SERIES["b"].copy()
    both[1][100] = np.nan  # a row with no value at all
    lines = [f"{row},{cell(a)},{cell(b)}\n" for row, (a, b) in enumerate(zip(*both, strict=True))]
    (path := tmp_path / "a.csv").write_text("time,a,b\n" + "".join(lines))
    with by_columns(columnar):
        records = run(path, "--value-cols", "all")
    for key, values in zip("ab", both, strict=True):
        assert_as_in_python([record for record in records if record["key"] == key], values)


JOINT = np.column_stack([monthly(1, [60, 100, 101, 149, 170]), monthly(2, [100, 101, 149, 200])])


def joint_lines(blank=""):
    return [f"{row},{cell(a, blank)},{cell(b, blank)}\n" for row, (a, b) in enumerate(JOINT)]


def assert_jointly_as_in_python(records):
    states = RegimeTracker(season=12).update_many(JOINT, np.arange(ROWS))
    found = np.array([record["surprise"] for record in records], float)
    np.testing.assert_array_equal(found, states.surprise[np.isfinite(JOINT).any(axis=1)])
    assert sum(bool(record["event"]) for record in records) == 1


@pytest.mark.parametrize(("blank", "columnar"), [("", False), ("NA", True), ("oops", False)])
def test_joint_columns_with_a_restart_within_a_gap(tmp_path, blank, columnar):
    path, records = tmp_path / "a.csv", []
    for rows in (101, ROWS):
        path.write_text("time,a,b\n" + "".join(joint_lines(blank)[:rows]))
        with by_columns(columnar):
            records += run(path, "--joint", "--state", tmp_path / "state")
    assert_jointly_as_in_python(records)


def test_joint_columns_in_messages():
    records, options = Records(), ReadOptions(key_col="@key", joint=True, value_cols=("a", "b"))
    rows = ({"time": row, "a": a, "b": b} for row, (a, b) in enumerate(JOINT.tolist()))
    messages = [Message(msgspec.json.encode(row), "", b"k") for row in rows]
    worker = Worker({"season": 12}, options, JsonLinesEncoder(), records, pytest.fail, 10)
    worker.process({(0, b"k"): (Store(), messages)})
    assert_jointly_as_in_python(records)


def test_bare_numbers_under_a_transform(tmp_path):
    (path := tmp_path / "a.txt").write_text("".join(cell(value, "NA") + "\n" for value in SERIES["b"]))
    assert_as_in_python(run(path, "--transform", "log"), np.log(SERIES["b"]), timed=False)


def test_a_restart_before_within_and_after_a_gap(tmp_path):
    path, lines, records = tmp_path / "a.csv", keyed_lines(), []
    for rows in (100, 101, 102, 152, ROWS):
        path.write_text("time,host,value\n" + "".join(lines[: 2 * rows]))
        records += run(path, "--key-col", "host", "--state", tmp_path / "state")
    assert_each_key(records)


def test_a_backtest_also_in_a_grid(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,host,value\n" + "".join(keyed_lines()))
    results = backtest(path, "--key-col", "host", "--grid", "season=12s,12")["results"]
    counted = {result["key"]: result for result in results if result["settings"] == {"season": "12"}}
    for key, values in SERIES.items():
        states = RegimeTracker(season=12).update_many(values, np.arange(ROWS))
        (change,) = states.changes.values()
        _, raised = counted[key]["episodes"]
        assert (raised["start_seq"], raised["level"]) == (change.seq, states.level[-1])


def test_a_key_that_moves_between_the_workers_of_a_cluster():
    records, store, options = Records(), Store(), ReadOptions(key_col="@key")
    messages = [Message(cell(value, "NA").encode(), "", b"k") for value in SERIES["b"]]
    for start in range(0, ROWS, 19):
        worker = Worker({"season": 12}, options, JsonLinesEncoder(), records, pytest.fail, 10)
        worker.process({(0, b"k"): (store, messages[start : start + 19])})
    assert_as_in_python(records, SERIES["b"], timed=False)


def test_a_sample_of_prometheus_that_is_no_number_or_has_no_logarithm():
    options = ReadOptions(transform="log", counts_gaps=True)
    samples = list(enumerate(["1", "NaN", "1", "0", "+Inf", "1"], 1_700_000_000))
    found = [msgspec.convert({"metric": {}, "values": samples}, Series)]
    ticks = Finisher(options, {}).finish(to_batch(found, "up", options))
    assert (ticks.gaps.tolist(), ticks.missing, ticks.rejects[0].after) == ([0, 1, 3], 2, 2)
