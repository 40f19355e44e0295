"""Output files under rotation, other names and other runs."""

import os
import pty
import shutil
import signal
from contextlib import closing

import pytest

from adapters.contracts import AdapterError
from adapters.output.files import open_file
from tests.service.in_process import Run
from tests.service.running import records, start, wait_for


class Feed:
    def __init__(self, folder):
        self.folder, self.path, self.count = folder, folder / "feed.csv", 0
        self.path.write_text("time,value\n")

    def add(self, rows=10):
        with self.path.open("a") as file:
            file.writelines(f"{n},{n % 3}.5\n" for n in range(self.count, self.count + rows))
        self.count += rows

    def run(self, out="out.jsonl", **changes):
        return Run(self.path, self.folder, out=out and str(self.folder / out), **changes)

    def seqs(self, name="out.jsonl"):
        return [record["seq"] for record in records((self.folder / name).read_bytes())]


@pytest.fixture
def feed(tmp_path):
    """Ten ticks have been tracked into out.jsonl."""
    feed = Feed(tmp_path)
    feed.add()
    feed.run().to_the_end()
    return feed


@pytest.mark.parametrize("rows", [0, 10])
def test_going_back_to_an_earlier_output_is_refused(feed, rows, caplog):
    feed.add(rows)
    feed.run("other.jsonl").to_the_end()
    assert "Each will lack the other's records" in caplog.text
    feed.add()
    with pytest.raises(AdapterError, match=r"Name .*other\.jsonl or a new file, or move"):
        feed.run().to_the_end()
    assert feed.seqs() == list(range(10))


def test_leaving_out_the_output_once_warns_of_the_hole(feed, caplog):
    for out in (None, "out.jsonl"):
        feed.add()
        feed.run(out).to_the_end()
    assert caplog.text.count("Each will lack") == 2
    assert feed.seqs() == [*range(10), *range(20, 30)]


def test_a_renamed_output_goes_on_under_its_new_name(feed, tmp_path, caplog):
    (tmp_path / "out.jsonl").rename(tmp_path / "renamed.jsonl")
    feed.add()
    with pytest.raises(AdapterError, match="--format"):
        feed.run("renamed.jsonl", format="csv").to_the_end()
    feed.run("renamed.jsonl").to_the_end()
    assert (feed.seqs("renamed.jsonl"), "Each will lack" in caplog.text) == (list(range(20)), False)


def test_a_crash_in_a_new_output_is_resumed(feed, tmp_path):
    (tmp_path / "out.jsonl").unlink()
    feed.add()
    feed.run(checkpoint_interval=3600).crash(lambda totals: totals.ticks == 20)
    feed.run().to_the_end()
    assert feed.seqs() == list(range(10, 20))


def test_copytruncate_before_a_resumed_runs_first_record(tmp_path):
    feed, out = Feed(tmp_path), tmp_path / "out.csv"
    feed.add()
    feed.run("out.csv", format="csv").to_the_end()
    header = out.read_text().splitlines()[0]
    feed.add()
    feed.run("out.csv", format="csv").to_the_end(first=lambda: os.truncate(out, 0))
    first, *rows = out.read_text().splitlines()
    assert (first, [int(row.split(",")[0]) for row in rows]) == (header, list(range(10, 20)))


@pytest.mark.parametrize("how", ["rename", "rename and create", "copytruncate"])
def test_rotation_under_a_run_and_then_a_crash(feed, tmp_path, how):
    out, old = tmp_path / "out.jsonl", tmp_path / "out.jsonl.1"

    def rotate_then_add(totals):
        if totals.ticks == 20 and not old.exists():
            shutil.copy(out, old) if how == "copytruncate" else out.rename(old)
            if how != "rename":
                out.write_text("")
            feed.add()
        return totals.ticks == 30

    feed.add()
    feed.run(follow=True, checkpoint_interval=3600).crash(rotate_then_add)
    assert feed.seqs() == list(range(20, 30))
    feed.run().to_the_end()
    assert (feed.seqs(old.name), feed.seqs()) == (list(range(20)), list(range(20, 30)))


def test_a_crash_and_then_rotation_repeats_no_record(feed, tmp_path):
    feed.add()
    feed.run(checkpoint_interval=3600).crash(lambda totals: totals.ticks == 20)
    (tmp_path / "out.jsonl").rename(tmp_path / "out.jsonl.1")
    feed.run().to_the_end()
    assert (feed.seqs("out.jsonl.1"), feed.seqs()) == (list(range(10)), list(range(10, 20)))


def test_an_output_has_one_writer_unless_it_is_shared(feed, tmp_path):
    with (
        closing(open_file(str(tmp_path / "out.jsonl"))),
        pytest.raises(AdapterError, match="another process"),
    ):
        feed.run(state=str(tmp_path / "another")).to_the_end()
    assert feed.seqs() == list(range(10))
    files = [open_file(str(tmp_path / "shared"), append=True, shared=True) for _ in range(2)]
    for file in files:
        with closing(file):
            file.begin()
            file.write(b"line\n")
    assert (tmp_path / "shared").read_text() == "line\nline\n"


def test_sighup_does_not_end_a_run(feed):
    with start(feed.path, "--follow") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGHUP)
        feed.add()
        assert records(b"".join(process.stdout.readline() for _ in range(19)))[-1]["seq"] == 19
        process.terminate()
        assert process.wait() == 0


def test_sighup_stops_a_run_whose_terminal_is_gone(monkeypatch):
    from tracker.service.signals import stop_on_signals

    screen, terminal = pty.openpty()
    isatty = os.isatty
    monkeypatch.setattr(os, "isatty", lambda _: isatty(terminal))
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with stop_on_signals() as stopping:
        os.close(screen)
        signal.raise_signal(signal.SIGHUP)
        wait_for(stopping.is_set)
    signal.signal(signal.SIGHUP, before)
    os.close(terminal)
    assert stopping.is_set()


def test_a_state_folder_removed_under_a_run(feed, tmp_path):
    with pytest.raises(AdapterError, match="folder was removed"):
        feed.run().to_the_end(first=lambda: shutil.rmtree(tmp_path / "state"))
