import random
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest

from tests.service.running import feed, records, run, start, wait_for
from tracker.service.checkpoint import describe

FIXTURE = Path(__file__).parents[1] / "fixtures/state-v1"
SMALL_BATCHES = {"adapters.reading.lines.LARGEST_READ": 1 << 17}  # some fifty, each with a checkpoint


def size(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def test_twenty_kills_leave_the_output_identical(tmp_path):
    lines = feed(250_000).splitlines()[1:]
    rows = (f"{line},k{n % 3}\n" if n % 9973 != 500 else f"{n},oops,k0\n" for n, line in enumerate(lines))
    (tmp_path / "in.csv").write_text("time,value,key\n" + "".join(rows))

    def arguments(name):
        files = (
            "--out",
            tmp_path / f"{name}.out",
            "--rejects",
            tmp_path / f"{name}.bad",
            "--state",
            tmp_path / name,
        )
        return (
            tmp_path / "in.csv",
            "--key-col",
            "key",
            "--regimes",
            2,
            "--checkpoint-every",
            1000,
            "-q",
            *files,
        )

    run(*arguments("whole"))
    moments, out = random.Random(0), tmp_path / "broken.out"
    for reached in sorted(moments.sample(range(size(tmp_path / "whole.out") * 3 // 4), 20)):
        written = out.exists() and out.stat().st_mtime_ns
        with start(*arguments("broken"), constants=SMALL_BATCHES) as process:
            wait_for(lambda at=reached, then=written: size(out) > at and out.stat().st_mtime_ns != then)
            time.sleep(moments.random() * 0.02)
            process.kill()
            assert process.wait() == -signal.SIGKILL
    assert "Going on from" in run(*[a for a in arguments("broken") if a != "-q"]).stderr
    run(*arguments("broken"))  # a finished run adds nothing
    assert out.read_bytes() == (tmp_path / "whole.out").read_bytes()
    assert (tmp_path / "broken.bad").read_bytes() == (tmp_path / "whole.bad").read_bytes() != b""


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_checkpoints_and_a_pipe_goes_on(ticks, tmp_path, stop):
    lines, state = ticks.read_bytes().splitlines(keepends=True), ("--state", tmp_path / "state")
    with start(*state, "--checkpoint-interval", "1h", fresh=True) as process:
        process.stdin.write(b"".join(lines[:101]))
        process.stdin.flush()
        first = b"".join(process.stdout.readline() for _ in range(100))
        assert "in use by another process" in run(ticks, *state, code=1).stderr
        process.send_signal(stop)
        assert process.wait() == 0
    assert first + run(*state, input=b"".join([lines[0], *lines[101:]])).stdout == run(ticks).stdout


def test_an_idle_run_checkpoints(tmp_path):
    with start("--state", tmp_path, "--checkpoint-interval", 0.3) as process:
        process.stdin.write(b"1.5\n2.5\n")
        process.stdin.flush()
        wait_for(lambda: size(tmp_path / "checkpoint") > 3000)  # large enough to hold a tracker
        process.kill()
    assert describe(tmp_path)["totals"]["ticks"] == 2


@pytest.fixture
def twice(ticks, tmp_path):
    """The arguments of a run that has left two checkpoints, with more input waiting."""
    lines = ticks.read_text().splitlines(keepends=True)
    arguments = (tmp_path / "growing.csv", "--state", tmp_path / "state", "--out", tmp_path / "out")
    for end in (1000, 2000, None):
        with arguments[0].open("a") as file:
            file.writelines(lines[len(arguments[0].read_text().splitlines()) : end])
        if end:
            run(*arguments)
    return arguments


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def damage(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def test_a_damaged_checkpoint_falls_back_loudly(twice, ticks, tmp_path):
    damage(tmp_path / "state/checkpoint")
    assert "Falling back" in run(*twice).stderr
    assert (tmp_path / "out").read_bytes() == run(ticks).stdout


def test_faults_are_named_and_leave_the_state_intact(twice, ticks, tmp_path):
    before, output = contents(tmp_path / "state"), (tmp_path / "out").read_bytes()
    assert "--window was 2000, not 500" in run(*twice, "--window", 500, code=1).stderr
    assert "--transform was unset" in run(*twice, "--transform", "log", code=1).stderr
    assert "--format" in run(*twice, "--format", "csv", code=1).stderr

    def full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert "last one is intact" in run(*twice[:3], code=1, fresh=True, preexec_fn=full_disk).stderr
    assert "Cannot write to /dev/full" in run(*twice[:3], "--out", "/dev/full", fresh=True, code=1).stderr
    twice[0].write_text(feed(3000, seed=9))
    assert "replaced" in run(*twice, code=1).stderr
    assert contents(tmp_path / "state") == before
    assert (tmp_path / "out").read_bytes() == output

    for name in ("checkpoint", "checkpoint.previous"):
        damage(tmp_path / "state" / name)
    assert "no sound checkpoint" in run(*twice, code=1).stderr


def test_state_of_format_1_opens_whole(tmp_path):
    """The fixture tracked key a at 0 and then 9, and key b at 5, for 200 ticks each, from a pipe."""
    shutil.copytree(FIXTURE, tmp_path / "state")
    data = b"key,value\n" + b"a,0.1\nb,5.2\n" * 10
    found = records(
        run("--key-col", "key", "--window", 100, "--state", tmp_path / "state", input=data).stdout
    )
    assert [record["seq"] for record in found[:2]] == [200, 200]
    assert [(r["key"], r["event"], r["from"], r["to"]) for r in found if r["event"]] == [
        ("a", "switch", 1, 0)
    ]
    assert found[-1]["level"] == pytest.approx(5, abs=0.3)
    assert describe(tmp_path / "state")["totals"]["ticks"] == 420


def test_a_run_that_found_no_tick_binds_no_settings(ticks, tmp_path):
    state = ("--state", tmp_path / "state")
    assert "no valid tick" in run(ticks, *state, "--where", "time=never", code=1).stderr
    assert run(ticks, *state).stdout == run(ticks).stdout
