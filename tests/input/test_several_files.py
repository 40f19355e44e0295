"""Several files in one run: merged in order of time, each under its name."""

import json
from contextlib import closing

import numpy as np
import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_files
from adapters.reading import lines
from tests.backtest.helpers import steps, tracker, write_csv


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(lines, "FIRST_READ", 512)
    monkeypatch.setattr(lines, "LARGEST_READ", 512)


def opened(paths, position=None, follow=False):
    return closing(open_files(list(map(str, paths)), ReadOptions(), position, follow=follow, resumable=True))


def rows_of(batch):
    codes = batch.key_codes if len(batch) else []
    return [(batch.times[at], batch.key_names[code], batch.values[at]) for at, code in enumerate(codes)]


def records(*arguments):
    return [json.loads(line) for line in tracker("run", *arguments).stdout.splitlines()]


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("restart_every", [1, 3, 10**6])
def test_the_merge_is_a_stable_sort_whatever_the_restarts(tmp_path, restart_every):
    random, paths, expected = np.random.default_rng(0), [], []
    for key, count in {"a": 400, "b": 30, "c": 300}.items():
        times = random.integers(0, 4, count).cumsum()
        times[20] -= 9  # a late tick keeps its place
        values = random.normal(size=count)
        text = [f"{time},{value}" for time, value in zip(times, values, strict=True)]
        text[25:25] = [f"{times[25]},oops", f"{times[25]},"]
        paths.append(tmp_path / f"{key}.csv")
        paths[-1].write_text("\n".join(["time,value", *text]))
        expected += zip(np.maximum.accumulate(times), times, [key] * count, values, strict=True)
    position, batches, ended = None, [], False
    while not ended:
        with opened(paths, position) as source:
            had = len(batches)
            while not ended and len(batches) < had + restart_every:
                ended = (batch := source.read(0)) is None
                batches += [] if ended else [batch]
                had += not (ended or len(batch))  # a restart that has passed on nothing would never end
            position = json.loads(json.dumps(source.position()))
    assert [row for batch in batches for row in rows_of(batch)] == [
        row[1:] for row in sorted(expected, key=lambda row: row[0])
    ]
    assert max(map(len, batches)) < 200
    assert sum(batch.missing for batch in batches) == 3
    assert sorted(reject.where for batch in batches for reject in batch.rejects) == [
        f"line 27 of {path}" for path in paths
    ]


def test_each_file_gets_the_records_that_it_would_alone(tmp_path):
    files = [write_csv(tmp_path / f"web-{at}.csv", value=steps([0, 5], 100, at)[0]) for at in range(2)]
    merged = records(*files)
    assert [record["key"] for record in merged] == ["web-0", "web-1"] * 200
    for at, file in enumerate(files):
        assert merged[at::2] == [record | {"key": file.stem} for record in records(file)]


def test_a_state_goes_on_as_files_grow_come_and_go(tmp_path):
    values = steps([0, 5], 100)[0]
    a, b, c = (write_csv(tmp_path / f"{key}.csv", time=range(120), value=values[:120]) for key in "abc")
    state = "--state", tmp_path / "state"
    got = records(a, b, *state)
    for path in (a, b):
        write_csv(path, time=range(200), value=values)
    got += records(a, *state) + records(a, b, c, *state)

    def by_key(found):
        return sorted(found, key=lambda record: record["key"])

    assert by_key(got) == by_key(records(a, b, c))


def test_a_file_that_was_edited_behind_the_position_is_refused(tmp_path):
    paths = [
        write_csv(tmp_path / f"{count}.csv", time=range(count), value=np.ones(count)) for count in (20, 40)
    ]
    with opened(paths) as source:
        assert len(source.read(0)) == 39
        position = source.position()
    write_csv(paths[1], time=range(40), value=np.zeros(40))
    with opened(paths, position) as source, pytest.raises(AdapterError, match="replaced, edited"):
        source.read(0)


def test_a_quiet_followed_file_holds_no_other_up(tmp_path):
    paths = [write_csv(tmp_path / f"{key}.csv", time=range(300), value=np.arange(300) / 7) for key in "ab"]
    with opened(paths, follow=True) as source:
        assert sum(len(source.read(0)) for _ in range(10)) == 600
        with paths[1].open("a") as file:
            file.write("300,1.5\n")
        assert [row for _ in range(10) for row in rows_of(source.read(0))] == [(300, "b", 1.5)]


def test_keys_and_columns_within_files(tmp_path):
    a = write_csv(tmp_path / "a.csv", time=[1, 3], cpu=[1.5, 2.5], disk=[7.5, 8.5])
    b = write_csv(tmp_path / "b.csv", time=[2, 4], disk=[9.5, 6.5], cpu=[3.5, 4.5])
    assert [record["key"] for record in records(a, b, "--value-cols", "cpu,disk")[:4]] == [
        "a/cpu",
        "a/disk",
        "b/cpu",
        "b/disk",
    ]
    assert [record["value"]["cpu"] for record in records(a, b, "--joint")] == [1.5, 3.5, 2.5, 4.5]


def test_what_cannot_be_merged_is_refused(tmp_path):
    timed = write_csv(tmp_path / "timed.csv", time=[1, 2], value=[1.5, 2.5])
    bare = write_csv(tmp_path / "bare.csv", value=[1.5, 2.5])
    assert "--time-col none" in tracker("run", timed, bare, code=1).stderr
    assert "Only files" in tracker("run", timed, "-", code=2).stderr
    assert "overwrite" in tracker("run", timed, bare, "--out", bare, code=2).stderr
    tracker("run", timed, "--state", tmp_path / "state")
    assert "single input" in tracker("run", timed, bare, "--state", tmp_path / "state", code=1).stderr
