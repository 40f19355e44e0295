"""--every against pandas, on every kind of source, and on a live feed whose clock the test moves."""

import json
import time

import numpy as np
import pandas as pd
import pytest

from adapters.contracts import AdapterError
from adapters.decoding import resampling
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source, read_table
from tests.input.reading import Seen, ns, piped, read_chunks, read_file, read_messages, read_restarting
from tracker.service.every import as_step, suggested_step

START = 1_700_000_000


def rows(*pairs):
    return "time,value\n" + "".join(f"{START + at},{value}\n" for at, value in pairs)


@pytest.fixture(scope="module")
def sensors():
    random = np.random.default_rng(1)
    times = START + np.cumsum(random.choice([0, 1, 3, 7, 95], 300))
    frame = pd.DataFrame({"time": times, "key": random.choice(["a", "b"], 300)})
    return frame.assign(
        x=random.normal(50, 5, 300).round(2), y=np.where(random.random(300) < 0.5, np.nan, times % 97)
    )


def by_pandas(frame, column, end):
    series = frame.set_index(pd.to_datetime(frame.time, unit="s"))[column]
    steps = series.resample("10s")
    grid = pd.date_range(steps.mean().index[0], pd.Timestamp(end, unit="s"), freq="10s")
    return steps.mean().reindex(grid).fillna(steps.last().reindex(grid).ffill())


@pytest.mark.parametrize("joint", [False, True])
def test_a_step_is_the_mean_of_its_rows_or_the_last_value(tmp_path, sensors, joint):
    options = {"joint": True} if joint else {"value_col": "x"}
    seen = read_file(tmp_path, sensors.to_csv(index=False), every="10s", key_col="key", **options)
    for key, own in sensors.groupby("key"):
        expected = pd.concat([by_pandas(own, name, sensors.time.max()) for name in "xy"[: 1 + joint]], axis=1)
        ticks = [tick for tick in seen.ticks if tick[0] == key]
        assert [tick[1] for tick in ticks] == [moment.value for moment in expected.index]
        np.testing.assert_allclose(np.reshape([tick[3] for tick in ticks], expected.shape), expected)


@pytest.mark.parametrize("more", [{"joint": True}, {"value_cols": ("x", "y"), "transform": "diff"}])
@pytest.mark.parametrize("every", ["10s", 7])
def test_batches_restarts_and_sources_change_nothing(tmp_path, monkeypatch, sensors, every, more):
    text, options = sensors.to_csv(index=False), {"every": every, "key_col": "key", **more}
    whole = read_file(tmp_path, text, **options)
    messages = read_messages(text.splitlines(), 3, **options).ticks  # a queue has no end
    assert repr(messages) == repr(whole.ticks[: len(messages)])
    assert len(messages) > 0.8 * len(whole.ticks)
    monkeypatch.setattr(resampling, "_BATCH_TICKS", 5)
    assert repr(read_restarting(tmp_path / "input", **options).ticks) == repr(whole.ticks)
    assert repr(read_chunks(text.splitlines(keepends=True), **options).ticks) == repr(whole.ticks)


@pytest.fixture
def wait(monkeypatch):
    passed = [0]
    monkeypatch.setattr(time, "monotonic_ns", lambda: passed[0])
    return lambda seconds: passed.__setitem__(0, passed[0] + int(seconds * 1e9))


def test_a_live_step_is_written_once_it_is_over_and_a_replay_agrees(tmp_path, wait):
    seen, text = Seen(), rows((0, 500), (12, 4), (15, 0), (63, 9))
    *first, last = text.splitlines(keepends=True)
    with piped(every="10s") as (source, pipe):
        pipe.write("".join(first).encode())
        assert seen.catch_up(source).values == [500]
        wait(5.5)
        assert seen.catch_up(source).values == [500]
        wait(1)
        assert seen.catch_up(source).values == [500, 2]
        wait(41)
        assert seen.catch_up(source).values == [500, 2, 0, 0, 0, 0]
        pipe.write(last.encode())
        pipe.close()
        assert seen.drain(source).everything == read_file(tmp_path, text, every="10s").everything


def test_a_silent_key_is_held_while_another_talks_but_not_through_a_backlog(wait):
    with piped(every="10s", key_col="k") as (source, pipe):
        pipe.write(f"time,k,value\n{START},quiet,1\n{START},busy,2\n".encode())
        seen = Seen().catch_up(source)
        wait(100)
        pipe.write(f"{START + 25},busy,2\n".encode())
        seen.add(source.read(1))
    assert [tick[0] for tick in seen.ticks].count("quiet") == 2


def test_a_row_that_is_too_late_is_reported_and_held_and_the_next_is_waited_for(wait):
    with piped(every="10s") as (source, pipe):
        pipe.write(rows((0, 5)).encode())
        seen = Seen().catch_up(source)
        for at, value in ((8, 0), (38, 7)):
            wait(30)
            seen.catch_up(source)
            pipe.write(f"{START + at},{value}\n".encode())
            seen.catch_up(source)
        pipe.close()
        assert seen.drain(source).values == [5, 5, 0, 7]
    assert [json.loads(reject.raw)["value"] for reject in seen.rejects] == [0]


def test_a_state_keeps_the_last_step_open(tmp_path):
    path, seen, position = tmp_path / "x", Seen(), None
    for count in (2, 4):
        path.write_text(rows(*[(0, 1), (11, 2), (12, 4), (20, 5)][:count]))
        source = open_source(str(path), ReadOptions(every="10s"), position, resumable=True)
        seen.drain(source)
        position = json.loads(json.dumps(source.position()))
        source.close()
    assert seen.values == [1, 3]


@pytest.mark.parametrize(("every", "held"), [("3600s", 24), ("86400s", 10)])
def test_a_hold_ends_in_a_gap(tmp_path, every, held):
    text = rows((0, 1), (86_400 * 100, 2))
    assert read_file(tmp_path, text, every=every).values == [1] * (1 + held) + [2]
    gaps = read_table(str(tmp_path / "input"), ReadOptions(every=every, counts_gaps=True)).ticks.gaps
    assert gaps[-1] + held + 1 == 86_400 * 100 // int(every[:-1])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows((0, 1), (10**8, 2)), {"every": "0.001s"}, "longer step"),
        ("1\n2\n", {"every": "10s"}, "--time-col, or a number of rows"),
    ],
)
def test_what_cannot_be_stepped_is_refused(tmp_path, text, options, message):
    with pytest.raises(AdapterError, match=message):
        read_file(tmp_path, text, **options)


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("1\n2\n3\n4\n9\n", {"every": 2}, [1.5, 3.5, 9]),
        ("t,value\n0.1,1\n0.3,2\n0.6,3\n", {"every": "0.1s"}, [1, 1, 2, 2, 2, 3]),
        (rows((0, 0.1), (1, 0.1), (2, 0.1)), {"every": "10s"}, [0.1]),
        (rows((0, 100), (11, 110), (19, 150), (31, 20)), {"every": "10s", "transform": "rate"}, [5, 0, 2]),
        (rows((0, 1), (20, 3), (10, 2)), {"every": "10s"}, [1, 1, 3]),
        (rows((0, 1), (20, 3), (10, 2)), {"every": "10s", "sort": True}, [1, 2, 3]),
    ],
)
def test_small_cases(tmp_path, text, options, values):
    assert read_file(tmp_path, text, **options).values == values


def test_days_begin_at_local_midnight_and_labels_are_held(tmp_path):
    (tmp_path / "x").write_text("time,value,state\n2024-05-01T00:30,1,off\n2024-05-03T23:30,2,on\n")
    options = ReadOptions(every=as_step("1d"), timezone="Asia/Tokyo", truth_col="state")
    table = read_table(str(tmp_path / "x"), options)
    assert table.ticks.stamps.tolist() == [ns(f"2024-05-0{day}T00:00+09:00") for day in (1, 2, 3)]
    assert table.truth.tolist() == ["off", "off", "on"]


def test_the_step_is_suggested_only_for_rows_that_come_on_change():
    random = np.random.default_rng(2)
    nights = np.cumsum(np.tile([20_000, *[10] * 99], 4))
    washer = np.tile([*random.normal(500, 20, 99), 0], 4)
    anytime = np.cumsum(random.exponential(300, 400))
    assert suggested_step(nights, washer) == "10s"
    assert suggested_step(anytime, np.arange(400) % 2) == "1m"
    assert suggested_step(nights, np.cumsum(random.normal(size=400))) is None  # a market
    assert suggested_step(anytime, random.normal(size=400)) is None
    assert suggested_step(np.arange(400.0), washer) is None
