"""`tracker cluster` on a real Kafka-protocol broker."""

import json
import shutil
import uuid
from contextlib import closing

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource

from tests.brokers import running
from tests.cluster.test_worker import early_stores
from tests.queues.clients import KafkaClient, RedisClient
from tests.queues.processes import Process, deduplicated, publish, ticks, unbroken_run

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with running("kafka", tmp_path_factory.mktemp("kafka"), relayed=False) as broker:
        yield broker


class Group:
    def __init__(self, broker, folder):
        self.broker, self.folder, self.client = broker, folder, KafkaClient(broker.port)
        self.ticks, self.out = (f"{name}-{uuid.uuid4().hex[:8]}" for name in ("ticks", "regimes"))
        self.client.create(self.ticks, partitions=4)
        self.client.create(self.out, partitions=2)

    def worker(self, name, *options, fresh=False):
        urls = self.broker.url(self.ticks, "session.timeout.ms=4000"), "--out", self.broker.url(self.out)
        return Process(
            self.folder / f"{name}.log",
            "cluster",
            *urls,
            "--state",
            self.folder / name,
            *options,
            fresh=fresh,
        )

    def records(self):
        return deduplicated(self.client.read(self.out))


def test_two_workers_one_killed_equal_a_single_run(broker, tmp_path):
    group, options = Group(broker, tmp_path), ("--key-col", "sensor", "--refit-every", "100")
    feed = ticks(4800, keys=8)
    expected = unbroken_run(feed, *options)
    assert any(record["event"] for record in expected.values())
    sent = 0

    def send(count):
        nonlocal sent
        publish(group.client, group.ticks, feed[sent : sent + count])
        sent += count

    def send_and_await(count):
        send(count)
        survivor.wait_until(lambda: len(group.records()) == sent, pause=0.1)

    with group.worker("survivor", *options, fresh=True) as survivor:
        send_and_await(1000)
        with group.worker("victim", *options) as victim:
            victim.wait_until(lambda: "Tracking partitions" in victim.log.read_text() or send(8), pause=0.5)
            send_and_await(800)  # leaves snapshots,
            send_and_await(80)  # then journals,
            send(400)  # and then ticks that are not committed
        shutil.rmtree(tmp_path / "victim")
        send_and_await(len(feed) - sent)
        survivor.stop()
    assert group.records() == expected


def test_refusals_and_a_restart(broker, tmp_path):
    group, rejects = Group(broker, tmp_path), tmp_path / "rejects"
    options = ("--key-col", "sensor", "--rejects", rejects, "--live-keys", "1")
    feed = ticks(600, keys=2)
    publish(group.client, group.ticks, feed[:20])
    stray = json.dumps(feed[0]).encode()
    group.client.publish(group.ticks, [stray, b"{broken", b""], ["s1", "s0", "s0"])
    group.client.publish(group.ticks, [stray])
    for end, start in ((40, 20), (600, 40)):
        with group.worker("one", *options) as worker:
            publish(group.client, group.ticks, feed[start:end])
            worker.wait_until(
                lambda end=end: len(group.records()) == end and rejects.read_text().count("\n") == 3
            )
            worker.stop()
    assert group.records() == unbroken_run(feed, "--key-col", "sensor")
    assert "is not its series key" in rejects.read_text()
    assert "no Kafka key" in rejects.read_text()


def test_a_new_group_may_start_at_the_newest_and_write_csv_to_another_kind_of_queue(broker, tmp_path):
    client, name, feed = KafkaClient(broker.port), f"ticks-{uuid.uuid4().hex[:8]}", ticks(2000, keys=1)
    client.create(name)
    publish(client, name, feed[:20])
    unsent = iter(feed[20:])
    with running("redis", tmp_path) as redis:
        entries = RedisClient(redis.port).redis.xrange
        source, out = broker.url(name, "group=late&start=newest"), redis.url("out")
        arguments = "cluster", source, "--out", out, "--format", "csv"
        with Process(tmp_path / "first.log", *arguments) as first:
            first.wait_until(lambda: entries("out") or publish(client, name, [next(unsent)]), pause=0.2)
            with Process(tmp_path / "second.log", *arguments) as second:
                second.wait_until(lambda: "Standing by" in first.log.read_text() + second.log.read_text())
        cells = entries("out")[0][1]["record"].split(",")
    assert "s0" in cells
    assert {str(tick["value"]) for tick in feed[20:]} & set(cells)


def test_snapshot_too_big_for_a_record_is_refused_at_start(broker, tmp_path):
    with Group(broker, tmp_path).worker("one", "--window", "100000") as worker:
        assert worker.child.wait(120) == 1
    assert "smaller --window" in worker.log.read_text()


def test_a_mistyped_column_stops_the_worker_and_commits_past_nothing(broker, tmp_path):
    group, feed = Group(broker, tmp_path), ticks(120, keys=2)
    publish(group.client, group.ticks, feed)
    with group.worker("one", "--value-col", "valu") as worker:
        assert worker.child.wait(120) == 1
    assert "120 messages lack a column" in worker.log.read_text()
    name = f"tracker-{group.ticks}-{group.out}"
    with closing(Consumer({**group.client.settings, "group.id": name})) as consumer:
        places = consumer.committed([TopicPartition(group.ticks, number) for number in range(4)], 30)
    assert max(place.offset for place in places) == 0
    admin, changelog = AdminClient(group.client.settings), f"changelog__{name}--{group.ticks}--default"
    (answer,) = admin.describe_configs([ConfigResource("topic", changelog)]).values()
    assert answer.result(30)["cleanup.policy"].value == "compact"


def test_a_worker_learns_from_the_changelog_that_its_group_is_of_the_first_release(broker, tmp_path):
    group = Group(broker, tmp_path)
    changelog = f"changelog__tracker-{group.ticks}-{group.out}--{group.ticks}--default"
    group.client.create(changelog, partitions=4)
    producer = Producer(group.client.settings | {"batch.num.messages": 1})
    for name, value in early_stores()["long"].items():
        headers = {"__column_family__": "default", "__processed_tp_offsets__": "null"}
        producer.produce(changelog, value, f'long|"{name}"', partition=0, headers=headers)
    assert producer.flush(30) == 0
    publish(group.client, group.ticks, ticks(5, keys=1))
    with group.worker("one", "--window", "100", "--detect", "trend") as worker:
        assert worker.child.wait(120) == 1  # at a new key, having met no old one
    assert "built with --detect level" in worker.log.read_text()
