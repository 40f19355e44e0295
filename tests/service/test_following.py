"""--follow through rotations at awkward moments."""

import gzip
import os
from contextlib import closing

import pytest

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from tests.input.reading import Seen


def opened(path, position=None, follow=True):
    return closing(open_source(str(path), ReadOptions(), position, follow=follow))


def write(path, *values, age=0):
    path.write_text("time,value\n" + "".join(f"{value},{value}\n" for value in values))
    os.utime(path, (1000 - age, 1000 - age))


@pytest.fixture
def stopped(tmp_path):
    """A file, and the position after its one row."""
    write(path := tmp_path / "ticks.csv", 1, age=9)
    with opened(path) as source:
        Seen().catch_up(source)
        return path, source.position()


@pytest.mark.parametrize("form", ["ticks-2024032{}.csv", "ticks_2024-03-2{}.csv", "ticks.{}.csv"])
def test_rotations_named_as_our_own_file_was_are_read(stopped, tmp_path, form):
    path, position = stopped
    path.rename(tmp_path / form.format(4))
    write(tmp_path / form.format(3), 0, age=10)
    write(tmp_path / form.format(5), 2, age=8)
    write(tmp_path / form.format(6), 3, age=8 if "2024" in form else 7)
    write(path, 4)
    with opened(path, position) as source:
        assert Seen().catch_up(source).values == [2, 3, 4]


def test_a_file_that_may_be_another_feed_is_named_and_not_read(stopped, tmp_path, caplog):
    path, position = stopped
    path.rename(tmp_path / "ticks-20240324.csv")
    write(tmp_path / "ticks-2.csv", 99, age=5)
    write(path, 2)
    with opened(path, position) as source:
        assert Seen().catch_up(source).values == [2]
    assert caplog.text.count("ticks-2.csv is not read") == 1


def test_a_file_rotated_with_only_its_header(tmp_path):
    write(path := tmp_path / "ticks.csv", age=9)
    with opened(path) as source:
        seen = Seen().catch_up(source)
        position = source.position()
        path.rename(tmp_path / "ticks.csv.1")
        write(path, 1, 2)
        assert seen.catch_up(source).values == [1, 2]
    with opened(path, position) as source:
        assert Seen().catch_up(source).values == [1, 2]


@pytest.mark.parametrize("compressed", [False, True])
def test_a_restart_between_the_rename_and_the_new_file(stopped, tmp_path, compressed):
    path, position = stopped
    write(old := path.rename(tmp_path / "ticks.csv.1"), 1, 2, age=8)
    if compressed:
        (tmp_path / "ticks.csv.1.gz").write_bytes(gzip.compress(old.read_bytes()))
        old.unlink()
    with opened(path, position) as source:
        seen = Seen().catch_up(source)
        assert seen.values == [2]
        if not compressed:
            write(old, 1, 2, 3, age=7)
        write(path, 4)
        assert seen.catch_up(source).values == ([2, 4] if compressed else [2, 3, 4])


@pytest.mark.parametrize("created", [False, True])
def test_resuming_on_a_rotated_file_suggests_following(stopped, tmp_path, created):
    path, position = stopped
    path.rename(tmp_path / "ticks.csv.1")
    if created:
        write(path, 2)
    with pytest.raises(AdapterError, match=r"ticks\.csv\.1 suggests, add --follow"):
        opened(path, position, follow=False)
