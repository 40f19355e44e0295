"""`tracker run` from queue to queue, as an operator runs it."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.brokers import LOGIN
from tests.queues.clients import wait_until
from tests.queues.harness import ALL, LOGS, on
from tests.queues.processes import Process, deduplicated, publish, ticks, unbroken_run

OPTIONS = ("--key-col", "sensor", "--refit-every", "100")
KILLS = 20
RECIPES = Path(__file__).parents[2] / "examples" / "brokers"


@pytest.fixture(scope="module")
def feed():
    return ticks(2520, keys=3)


@pytest.fixture(scope="module")
def expected(feed):
    records = unbroken_run(feed, *OPTIONS)
    assert any(record["event"] for record in records.values())
    return records


class Pipeline:
    def __init__(self, queue, folder):
        self.queue, self.client, self.folder, self.out = queue, queue.client, folder, f"{queue.name}out"
        queue.create(**({"partitions": 2} if queue.transport == "kafka" else {}))
        self.client.create(self.out)

    def arguments(self, source=""):
        return "run", self.queue.url(source), "--out", self.queue.broker.url(self.out), *OPTIONS

    def start(self, *options, source=""):
        process = Process(self.folder / "log", *self.arguments(source), *options)
        if self.queue.transport == "mqtt":  # nothing is kept until it has subscribed
            self.client.publish(self.queue.name, [b"{hello"], retain=True)
            process.wait_until(lambda: "a message on" in process.log.read_text())  # the warning about it
        return process

    def publish(self, some_ticks):
        publish(self.client, self.queue.name, some_ticks)

    def records(self):
        return deduplicated(self.client.read(self.out))


def distinct_ticks(records):
    return {(record["key"], record["time"], record["value"]) for record in records.values()}


@on(*LOGS)
def test_sigkill_at_random_moments_changes_nothing(queue, tmp_path, feed, expected):
    pipeline, dice = Pipeline(queue, tmp_path), random.Random(queue.transport)
    options = ("--state", tmp_path / "state", "--checkpoint-every", "25")
    share = len(feed) // (KILLS + 1)
    for start in range(0, KILLS * share, share):
        cut = dice.randrange(start + 11, start + share - 1)
        with pipeline.start(*options) as process:
            pipeline.publish(feed[start : start + 10])
            process.wait_until(lambda start=start: len(pipeline.records()) >= start + 10, pause=0.1)
            pipeline.publish(feed[start + 10 : cut])
            time.sleep(dice.expovariate(100))
        assert process.child.returncode == -signal.SIGKILL, process.log.read_text()
        pipeline.publish(feed[cut : start + share])
    pipeline.publish(feed[KILLS * share :])
    with pipeline.start(*options) as process:
        process.wait_until(lambda: len(pipeline.records()) == len(feed))
        process.stop()
    assert pipeline.records() == expected
    # Starting afresh each time would give the same records too, but about ten times over.
    assert len(pipeline.client.read(pipeline.out)) < 4 * len(feed)


@on(*ALL)
def test_broker_restart_and_bad_messages_lose_nothing(queue, tmp_path, feed, expected):
    pipeline, rejects = Pipeline(queue, tmp_path), tmp_path / "rejects"
    with pipeline.start("--state", tmp_path / "state", "--rejects", rejects) as process:
        pipeline.publish(feed[:500])
        queue.client.publish(queue.name, [b'{"value": oops', b"\x80\x00\x81"])
        process.wait_until(lambda: len(pipeline.records()) == 500)
        pipeline.publish(feed[500:1500])
        queue.broker.stop()
        queue.broker.start()
        pipeline.publish(feed[1500:])
        process.wait_until(lambda: len(distinct_ticks(pipeline.records())) == len(feed))
        process.stop()
    assert distinct_ticks(pipeline.records()) == distinct_ticks(expected)
    if queue.transport in LOGS:  # the others may forget an acknowledgement as they stop, and repeat a tick
        assert pipeline.records() == expected
    assert b"oops" in rejects.read_bytes()


@on(*ALL)
def test_without_state_flushed_messages_are_acknowledged(queue, tmp_path, feed):
    pipeline, group = Pipeline(queue, tmp_path), "" if queue.transport == "amqp" else f"group={queue.name}"
    with pipeline.start(source=group) as process:
        pipeline.publish(feed[:90])
        process.wait_until(lambda: len(pipeline.records()) == 90)
        process.stop()
    source, messages = queue.source(options=group), []
    pipeline.publish(feed[90:93])
    wait_until(lambda: messages.extend(source.poll(0.05)) or len(messages) >= 3)
    assert sorted(float(json.loads(m.payload)["value"]) for m in messages) == sorted(
        t["value"] for t in feed[90:93]
    )


@on("redis")
def test_trimmed_position_stops_the_run_and_gaps_skip_goes_on(queue, tmp_path, feed):
    pipeline, options = Pipeline(queue, tmp_path), ("--state", tmp_path / "state")
    pipeline.publish(feed[:30])
    with pipeline.start(*options) as process:
        process.wait_until(lambda: len(pipeline.records()) == 30)
        process.stop()
    pipeline.publish(feed[30:60])
    queue.client.trim(queue.name, keep=15)
    with pipeline.start(*options) as process:
        assert process.child.wait(120) == 1
    assert "15 unread entries" in process.log.read_text()
    with pipeline.start(*options, source="gaps=skip") as process:
        process.wait_until(lambda: len(pipeline.records()) == 45)


@on("amqp")
def test_password_reaches_no_log_and_no_checkpoint(queue, tmp_path, feed):
    pipeline = Pipeline(queue, tmp_path)
    pipeline.publish(feed[:30])
    source, out = (
        queue.broker.url(name).replace("://", f"://{LOGIN}") for name in (queue.name, pipeline.out)
    )
    with Process(
        tmp_path / "log", "run", source, "--out", out, *OPTIONS, "--state", tmp_path / "state"
    ) as process:
        process.wait_until(lambda: len(pipeline.records()) == 30)
        process.stop()
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert len(written) > 1
    assert not any(b"s3cr" in content for content in written)


@on(*ALL)
def test_recipe(queue, tmp_path):
    queue.client.create("regimes")
    recipe = RECIPES / f"{'rabbitmq' if queue.transport == 'amqp' else queue.transport}.sh"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PORT": str(queue.broker.port), "PATH": path}
    with subprocess.Popen([recipe], cwd=tmp_path, env=environment, start_new_session=True) as shell:
        try:
            records = wait_until(lambda: shell.poll() is None and queue.client.read("regimes"), pause=0.2)
        finally:
            os.killpg(shell.pid, signal.SIGKILL)
    assert records[0]["seq"] == 0
