"""What a crash, an outage or a stop leaves in the state and the output."""

import json
import subprocess
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from adapters.queues.address import parse
from adapters.queues.source import QueueSource
from adapters.queues.ticks import DecodedSource
from tests.brokers import running
from tests.queues.clients import wait_until
from tests.queues.harness import ALL, LOGS, Queue, on
from tests.queues.processes import TRACKER
from tests.service.in_process import Crash, Run
from tracker import RegimeTracker
from tracker.service.checkpoint import describe


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def checkpointed_ticks(folder):
    return describe(folder / "state")["totals"]["ticks"]


@on(*ALL)
def test_a_crash_before_a_checkpoint_leaves_each_tick_in_the_file_once(queue, tmp_path):
    queue.create()
    run = Run(queue.url(), tmp_path, checkpoint_interval=3600)
    run.until_ticks(5, first=lambda: queue.publish(range(5)))
    queue.publish(range(5, 10))
    run.crash(lambda totals: totals.ticks == 10)
    assert checkpointed_ticks(tmp_path) == 5
    assert run.until_ticks(10) == list(range(10))
    assert [record["seq"] for record in records(run.out)] == list(range(10))


@on(*ALL)
def test_a_crash_between_checkpoint_and_acknowledgement(queue, tmp_path, monkeypatch):
    """A log goes on by its position. The others deliver again, and each repeat gets a new seq."""
    acknowledge = DecodedSource.acknowledge

    def crash_instead(source):
        if checkpointed_ticks(tmp_path):
            raise Crash
        acknowledge(source)

    queue.create()
    run = Run(queue.url(), tmp_path, checkpoint_interval=3600)
    with monkeypatch.context() as patch:
        patch.setattr(DecodedSource, "acknowledge", crash_instead)
        with pytest.raises(Crash):
            run.until_ticks(5, first=lambda: queue.publish(range(5)))
    expected = [*range(5), *(() if queue.transport in LOGS else range(5)), 5]
    assert run.until_ticks(len(expected), first=lambda: queue.publish([5])) == expected
    assert [record["seq"] for record in records(run.out)] == list(range(len(expected)))


def test_a_killed_pipe_loses_the_ticks_since_the_checkpoint_and_uses_their_seq_again(tmp_path):
    command = [*TRACKER, "run", "--state", tmp_path / "state", "--checkpoint-interval", "1h"]

    def lines(values):
        return "".join(f'{{"value": {value}}}\n' for value in values)

    subprocess.run(command, input=lines([0, 1]), text=True, check=True, capture_output=True)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as killed:
        print(lines([2]), end="", file=killed.stdin, flush=True)
        stands = json.loads(killed.stdout.readline())
        killed.kill()
    after = json.loads(subprocess.check_output(command, input=lines([3]), text=True))
    assert [(record["seq"], record["value"]) for record in (stands, after)] == [(2, 2), (2, 3)]


def test_checkpoints_go_on_while_the_source_is_away(tmp_path, caplog):
    with running("redis", tmp_path) as broker, Queue(broker) as queue:
        queue.publish(range(5))
        written = set()

        def two_more_checkpoints(totals):
            if totals.ticks == 5:
                broker.stop()
            if "Trying again" in caplog.text:
                written.add((tmp_path / "state" / "checkpoint").stat().st_mtime_ns)
            return len(written) == 3

        Run(queue.url(), tmp_path).until(two_more_checkpoints)
    assert checkpointed_ticks(tmp_path) == 5


@on("nats")
def test_a_stop_while_the_sink_is_away_fails_and_the_next_run_sends_again(queue, tmp_path):
    queue.create()
    with running("redis", tmp_path) as broker, Queue(broker) as out:
        command = [*TRACKER, "run", queue.url(), "--out", out.url(), "--state", tmp_path / "state"]
        queue.publish(range(5))
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_until(lambda: len(out.read()) == 5)
                broker.stop()
                queue.publish(range(5, 10))
                assert any("Trying again" in line for line in process.stderr)
            finally:
                process.terminate()
            assert process.wait(120) == 1
        broker.start()
        Run(queue.url(), tmp_path, out=out.url()).until(lambda totals: totals.ticks == 10)
        assert {record["seq"]: record["value"] for record in out.client.read(out.name)} == {
            number: number for number in range(10)
        }


def test_pauses_grow_to_five_seconds_with_a_warning_each_minute(monkeypatch, caplog):
    class Clock(threading.Event):
        now = 0.0

        def wait(self, timeout):
            self.now += timeout

    class Away(QueueSource):
        _restore = _place = _poll = _acknowledge = _disconnect = lambda *_: None

        def _connect(self):
            attempts.append(clock.now)
            raise ConnectionError("refused")

    clock, attempts = Clock(), []
    monkeypatch.setattr("adapters.queues.link.time", SimpleNamespace(monotonic=lambda: clock.now))
    source = Away(parse("redis://unused?stream=s", "source"), None, clock, resumable=False)
    while clock.now < 150:
        source.poll(0.2)
    pauses = np.diff(attempts)
    assert pauses[0] <= 0.1
    assert 2.49 < pauses[-10:].min() < pauses.max() < 5.01
    assert caplog.text.count("Trying again") == 3


@on("redis")
def test_joint_columns_go_on_after_a_crash(queue, tmp_path):
    rows = [{"a": step % 5, "b": step % 3} | ({"c": 1} if step > 4 else {}) for step in range(60)]
    run = Run(queue.url(), tmp_path, checkpoint_interval=3600)
    queue.client.publish(queue.name, [json.dumps(row).encode() for row in rows[:30]])
    run.until_ticks(30, joint=True)
    queue.client.publish(queue.name, [json.dumps(row).encode() for row in rows[30:]])
    run.crash(lambda totals: totals.ticks == 60, joint=True)
    assert run.until_ticks(60, joint=True) == [{"a": row["a"], "b": row["b"]} for row in rows]
    states = RegimeTracker().update_many([[row["a"], row["b"]] for row in rows])
    assert [record["surprise"] for record in records(run.out)][30:] == states.surprise[30:].tolist()
