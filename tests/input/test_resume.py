import gzip
import json
import os
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from adapters.reading import parquet
from tests.input.reading import Seen, ns, piped, read_path, small_reads

HEADER = "time,value\n"


def rows(times):
    return "".join(f"{t},{'oops' if t % 50 == 49 else '' if t % 50 == 48 else t}\n" for t in times)


def write(path, kind, count, shift=0):
    times = range(shift, count + shift)
    if kind == "parquet":
        pl.DataFrame({"time": times, "value": [float(t) for t in times]}).write_parquet(path)
        return
    text = HEADER + rows(reversed(times) if "newest" in kind else times)
    data = text.replace("\n", "\r\n").encode("utf-16" if kind == "utf-16" else "utf-8")
    path.write_bytes(gzip.compress(data) if "gzip" in kind else data)


def opened(path, position=None, follow=False):
    return closing(open_source(str(path), ReadOptions(), json.loads(json.dumps(position)), follow=follow))


def run(path, seen, position=None):
    with opened(path, position) as source:
        seen.drain(source)
        return source.position()


def append(path, text):
    with path.open("a") as file:
        file.write(text)


KINDS = ["plain", "gzip", "utf-16", "newest", "newest gzip", "parquet"]


@pytest.mark.parametrize("kind", KINDS)
def test_stopping_after_every_few_reads_loses_and_repeats_nothing(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(parquet, "SLICE_ROWS", 64)
    path = tmp_path / "x"
    write(path, kind, 400)
    seen, position = Seen(), None
    with small_reads(301):
        for _ in range(200):
            with opened(path, position) as source:
                while (batch := source.read(1)) is not None:
                    seen.add(batch)
                    if len(batch) or batch.rejects:
                        break
                position = source.position()
            if batch is None:
                break
    assert seen.everything == read_path(path).everything
    assert seen.values == sorted(seen.values)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_may_grow_but_not_be_replaced(tmp_path, kind):
    path, seen = tmp_path / "x", Seen()
    write(path, kind, 30)
    position = run(path, seen)
    write(path, kind, 40)
    position = run(path, seen, position)
    assert seen.values == list(range(40))
    for count, shift in ((45, 1), (20, 0)):
        write(path, kind, count, shift)
        with pytest.raises(AdapterError, match="replaced"):
            run(path, Seen(), position)


@pytest.mark.parametrize(
    ("last", "added", "values", "rejects"),
    [
        ("2,2", "", [1, 2], 0),
        ("2,2", "\n3,3", [1, 2, 3], 0),
        ("2,2", "5\n3,3\n", [1, 2, 3], 1),
        ("2,", "25\n3,3\n", [1, 25, 3], 0),
    ],
)
def test_a_last_line_without_a_line_end(tmp_path, last, added, values, rejects):
    path, seen = tmp_path / "x", Seen()
    path.write_text(HEADER + "1,1\n" + last)
    position = run(path, seen)
    append(path, added)
    run(path, seen, run(path, seen, position))
    assert (seen.values, len(seen.rejects)) == (values, rejects)


def test_a_position_of_version_1_still_resumes(tmp_path):
    (tmp_path / "x").write_text("date;value\n13/01/2024;1,5\n01/02/2024;2,125\n")
    seen = Seen()
    run(tmp_path / "x", seen, json.loads(Path(__file__).with_name("position-v1.json").read_text()))
    assert seen.ticks == [(None, ns("2024-02-01"), None, 2.125)]


@pytest.mark.parametrize("rest", [b"5,6,7\n", b"value,time\n6,5\n"])
def test_stdin_goes_on_with_or_without_a_new_header(rest):
    with piped() as (source, pipe):
        pipe.write(b"time,value,regime\n1,2,3\n")
        source.read(0)
        position = source.position()
    with piped(position) as (source, pipe):
        pipe.write(rest)
        assert Seen().catch_up(source).ticks == [(None, 5, None, 6)]


def test_following_through_half_lines_renaming_and_truncation(tmp_path):
    path, seen = tmp_path / "x.csv", Seen()
    path.write_text("")
    with opened(path, follow=True) as source:
        seen.catch_up(source)
        append(path, HEADER + "1,1\n2,2")
        assert seen.catch_up(source).values == [1]
        append(path, "0\n")
        assert seen.catch_up(source).values == [1, 20]

        old = path.rename(tmp_path / "x.csv.1")
        seen.catch_up(source)
        path.write_text("")
        seen.catch_up(source)
        append(old, "3,3")
        append(path, "value,time\n4,4\n")
        assert seen.catch_up(source).values == [1, 20, 3, 4]

        append(path, "5,5\n")
        (tmp_path / "x.csv.2").write_bytes(path.read_bytes())
        path.write_text("6.000,6\n7.000,7\n8.000,8\n")
        assert seen.catch_up(source).values == [1, 20, 3, 4, 5, 6, 7, 8]
        path.write_text("9,9\n")
        assert seen.catch_up(source).stamps == list(range(1, 10))
    assert not seen.rejects


def test_following_resumes_through_rotations_that_it_missed(tmp_path):
    path, seen = tmp_path / "x.csv", Seen()
    path.write_text(HEADER + rows([1, 2]))
    with opened(path, follow=True) as source:
        seen.catch_up(source)
        position = source.position()
    path.write_text(HEADER + rows([5]))
    with pytest.raises(AdapterError, match="replaced"):
        opened(path, position, follow=True)

    for age, times in ((3, [0]), (2, [1, 2, 3]), (1, [4])):
        rotated = tmp_path / f"x.csv.{age}.gz"
        rotated.write_bytes(gzip.compress((HEADER + rows(times)).encode()))
        os.utime(rotated, (1000 - age, 1000 - age))
    with opened(path, position, follow=True) as source:
        assert seen.catch_up(source).values == [1, 2, 3, 4, 5]


def test_following_resumes_in_a_file_renamed_before_its_first_row(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text(HEADER)
    with opened(path, follow=True) as source:
        Seen().catch_up(source)
        position = source.position()
    append(path.rename(tmp_path / "x.csv.1"), rows([1]))
    path.write_text(HEADER + rows([2]))
    with opened(path, position, follow=True) as source:
        assert Seen().catch_up(source).values == [1, 2]


def test_a_newest_first_file_cannot_be_followed(tmp_path):
    write(tmp_path / "x", "newest", 30)
    with opened(tmp_path / "x", follow=True) as source, pytest.raises(AdapterError, match="Drop --follow"):
        Seen().catch_up(source)
