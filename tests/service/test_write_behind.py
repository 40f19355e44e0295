"""Long batches are written by a second thread. Nothing may overtake it, and no error of its may be lost."""

import errno
import json
import time

import pytest

from adapters.contracts import AdapterError
from adapters.output import sinks
from adapters.output.behind import WriteBehind
from adapters.output.files import File
from tests.input.reading import small_reads
from tests.service.in_process import Run
from tests.service.running import feed
from tracker.service.checkpoint import StateFolder, describe

TICKS = 6000


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Its batches of about 800 ticks count as long, and its writer is slow."""
    write = File.write
    monkeypatch.setattr(sinks, "_DRAFT_ROWS", 300)
    monkeypatch.setattr(File, "write", lambda file, data: time.sleep(0.01) or write(file, data))
    (tmp_path / "in.csv").write_text(feed(TICKS))
    with small_reads(25_000):
        yield Run(tmp_path / "in.csv", tmp_path, checkpoint_every=1500, checkpoint_interval=3600)


def seqs(path):
    return [json.loads(line)["seq"] for line in path.read_text().splitlines()]


def test_a_checkpoint_comes_after_all_of_its_records(run, monkeypatch):
    save, behind = StateFolder.save, []

    def checked(folder, header, snapshots):
        behind.append(header["totals"]["ticks"] - len(seqs(run.out)))
        save(folder, header, snapshots)

    monkeypatch.setattr(StateFolder, "save", checked)
    run.to_the_end()
    assert len(behind) > 1
    assert not any(behind)
    assert seqs(run.out) == list(range(TICKS))


def test_a_failed_write_stops_the_run_before_a_checkpoint_passes_it(run, tmp_path, monkeypatch):
    write, calls = File.write, iter(range(1000))

    def failing_once(file, data):
        if next(calls) == 9:
            raise AdapterError("No space left")
        write(file, data)

    monkeypatch.setattr(File, "write", failing_once)
    with pytest.raises(AdapterError, match="No space"):
        run.to_the_end()
    written = seqs(run.out)
    assert written == list(range(len(written)))
    assert 0 < describe(tmp_path / "state")["totals"]["ticks"] <= len(written) < TICKS
    run.to_the_end()
    assert seqs(run.out) == list(range(TICKS))


def test_a_rotation_is_followed_while_the_writer_is_busy(run, tmp_path):
    def rotate_once(totals):
        if totals.ticks > 2000 and not (tmp_path / "old").exists():
            run.out.rename(tmp_path / "old")

    run.until(rotate_once)
    assert len(seqs(tmp_path / "old")) < 3000
    assert seqs(tmp_path / "old") + seqs(run.out) == list(range(TICKS))


def test_an_error_is_raised_at_every_later_wait():
    def full(data):
        raise OSError(errno.ENOSPC, "full")

    behind = WriteBehind(full)
    behind.add(bytes)
    for _ in range(2):
        with pytest.raises(OSError, match="full"):
            behind.wait()
    behind.close()
