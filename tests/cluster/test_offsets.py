"""A worker's offsets on a broker that trims and keeps markers, and on a Quix with other internals."""

import json
import sys
from contextlib import closing

import pytest
from confluent_kafka import Consumer, TopicPartition

from tests.mock_kafka import MockKafka
from tests.queues.clients import KafkaClient, wait_until
from tests.queues.processes import Process, deduplicated, publish, ticks, unbroken_run

pytestmark = pytest.mark.xdist_group("cluster")

FEED = ticks(240, keys=1)
# The worker as it would run if Quix kept its consumer and its signal handlers under other names.
ON_ANOTHER_QUIX = """
import inspect, quixstreams, quixstreams.app as app
source = inspect.getsource(app).replace("self._consumer", "self._reader")
exec(source.replace("_setup_signal_handlers", "_catch_signals"), vars(app))
quixstreams.Application = app.Application
from tracker.cli.main import main
main()
"""


class Group:
    def __init__(self, broker, folder):
        self.broker, self.client, self.log = broker, KafkaClient(broker.port), folder / "log"
        for topic in ("ticks", "regimes", "changelog__g--ticks--default"):
            broker.create(topic)

    def worker(self, *options, url_options="", fresh=False):
        source = self.broker.url("ticks", f"group=g&session.timeout.ms=3000{url_options}")
        return Process(
            self.log, "cluster", source, "--out", self.broker.url("regimes"), *options, fresh=fresh
        )

    def publish(self, some_ticks):
        publish(self.client, "ticks", some_ticks)

    def expire_all_but(self, two_ticks):
        self.broker.expire_all_but("ticks", *(json.dumps(tick).encode() for tick in two_ticks), key="s0")

    def records(self):
        return deduplicated(self.client.read("regimes"))

    def committed(self):
        with closing(Consumer({**self.client.settings, "group.id": "g"})) as consumer:
            return consumer.committed([TopicPartition("ticks", 0)], 30)[0].offset

    def move_to(self, offset):
        with self.client.member("ticks", "g") as consumer:
            consumer.commit(offsets=[TopicPartition("ticks", 0, offset)], asynchronous=False)


@pytest.fixture
def group(tmp_path):
    with MockKafka() as broker:
        yield Group(broker, tmp_path)


def test_trimmed_input_stops_a_running_worker_and_the_next_with_the_state_intact(group):
    group.publish(FEED[:100])
    with group.worker() as worker:
        worker.wait_until(lambda: group.committed() == 100, pause=0.1)
        group.broker.expire_all("ticks")
        group.publish(FEED[100:])
        wait_until(lambda: worker.child.poll() is not None or len(group.records()) > 100, pause=0.1)
        assert worker.child.poll() == 1
    with group.worker() as worker:
        assert worker.child.wait(120) == 1
    assert group.log.read_text().count("has not read were trimmed") == 2
    group.move_to(102)
    with group.worker() as worker:
        worker.wait_until(lambda: len(group.records()) == len(FEED), pause=0.1)
    assert group.records() == unbroken_run(FEED, "--key-col", "sensor")


def test_an_expired_transaction_marker_stops_no_worker(group):
    group.publish(FEED[:10])
    group.broker.end_transaction("ticks")
    with group.worker() as worker:
        worker.wait_until(lambda: group.committed() == 11, pause=0.1)  # so nor would it stop the next
        group.expire_all_but(FEED[10:12])
        worker.wait_until(lambda: len(group.records()) == 12, pause=0.1)
        worker.stop()


def test_the_url_may_set_the_poll_interval(group):
    group.publish(FEED[:10])
    with group.worker(url_options="&max.poll.interval.ms=600000") as worker:
        worker.wait_until(lambda: len(group.records()) == 10, pause=0.1)


def test_a_quix_with_other_internals_still_tracks_and_stops(group, monkeypatch):
    group.publish(FEED)
    expected = unbroken_run(FEED, "--key-col", "sensor")
    monkeypatch.setattr("tests.queues.processes.TRACKER", [sys.executable, "-c", ON_ANOTHER_QUIX])
    with group.worker(fresh=True) as worker:
        worker.wait_until(lambda: group.committed() == len(FEED), pause=0.1)
        worker.stop()
    assert group.records() == expected
    assert "With this version of Quix Streams" in group.log.read_text()
