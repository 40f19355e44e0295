"""Messages a second through Redis and Kafka, beside the bare client in the same run.

    python -m benchmarks.queues [--messages 100000] [--repeats 3]

The brokers are the tests' own, on this machine. Kafka is played by Tansu.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import redis
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from adapters.queues import open_queue_sink, open_queue_source
from adapters.queues.source import BATCH
from tests.brokers import HOST, Redis, Tansu
from tracker import simulate

# What a record looks like, so that the bare clients write as many bytes as the tracker does.
ANSWER = {
    "regime": 1,
    "level": 5.987654321012345,
    "p": [0.0123456789012345] * 2 + [0.0] * 6,
    "surprise": -0.7,
}


class BareRedis:
    def __init__(self, port):
        self.client = redis.Redis(HOST, port, protocol=2, decode_responses=True)

    def create(self, name):
        pass

    def write(self, name, rows):
        pipeline = self.client.pipeline(transaction=False)
        for row in rows:
            pipeline.xadd(name, {field: json.dumps(value) for field, value in row.items()})
        pipeline.execute()

    def batches(self, name):
        after = "0-0"
        while True:
            entries = self.client.xread({name: after}, BATCH, 1000)[0][1]
            after = entries[-1][0]
            yield [fields for _, fields in entries]

    def parse(self, fields):
        return {field: float(value) for field, value in fields.items()}

    def last(self, name):
        entries = self.client.xrevrange(name, count=1)
        return int(entries[0][1]["seq"]) if entries else -1


class BareKafka:
    parse = staticmethod(json.loads)

    def __init__(self, port):
        self.settings = {"bootstrap.servers": f"{HOST}:{port}", "log_level": 0}
        self.reading = {"group.id": "bare", "enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
        self.producer = Producer({**self.settings, "enable.idempotence": True})
        self.admin = AdminClient(self.settings)
        self.watcher = Consumer({**self.settings, **self.reading, "fetch.wait.max.ms": 10})

    def create(self, name, partitions=1):
        self.admin.create_topics([NewTopic(name, partitions, 1)])[name].result()
        self.producer.list_topics(name)

    def write(self, name, rows):
        for row in rows:
            self.producer.produce(name, json.dumps(row), row.get("key"))
        self.producer.flush()

    def batches(self, name):
        with contextlib.closing(Consumer({**self.settings, **self.reading})) as consumer:
            consumer.assign([TopicPartition(name, 0, 0)])
            while True:
                yield [packet.value() for packet in consumer.consume(BATCH, 0.01)]

    def last(self, name):
        _, end = self.watcher.get_watermark_offsets(TopicPartition(name, 0))
        self.watcher.assign([TopicPartition(name, 0, max(end - 1, 0))])
        packets = self.watcher.consume(5 * BATCH, 0.1)
        self.watcher.unassign()
        return packets[-1].offset() if packets else -1


def chunks(items):
    return (items[start : start + BATCH] for start in range(0, len(items), BATCH))


def rate(counts, total):
    """Items a second, from the end of the first batch on, which leaves out connecting and start-up."""
    counts = filter(None, counts)
    first = done = next(counts)
    began = time.perf_counter()
    while done < total:
        done += next(counts)
    return (total - first) / (time.perf_counter() - began)


class Race:
    """Each method yields how many messages it has just moved."""

    def __init__(self, broker, bare, ticks):
        self.broker, self.bare, self.names = broker, bare, itertools.count()
        self.records = [{"seq": seq, **tick, **ANSWER, "event": None} for seq, tick in enumerate(ticks)]
        self.input = self.new_name()
        for chunk in chunks(ticks):
            bare.write(self.input, chunk)

    def new_name(self):
        name = f"race{next(self.names)}"
        self.bare.create(name)
        return name

    def bare_read(self):
        yield from map(len, self.bare.batches(self.input))

    def our_read(self):
        source = open_queue_source(self.broker.url(self.input), stopping=threading.Event())
        with contextlib.closing(source):
            while True:
                yield len(source.poll(0.1))

    def bare_write(self):
        name = self.new_name()
        for chunk in chunks(self.records):
            self.bare.write(name, chunk)
            yield len(chunk)

    def our_write(self):
        sink = open_queue_sink(self.broker.url(self.new_name()), stopping=threading.Event())
        with contextlib.closing(sink):
            for chunk in chunks(self.records):
                sink.send([json.dumps(record).encode() for record in chunk], None)
                sink.flush()
                yield len(chunk)

    def bare_copy(self):
        name = self.new_name()
        for batch in self.bare.batches(self.input):
            self.bare.write(name, [{"seq": 0, **self.bare.parse(m), **ANSWER, "event": None} for m in batch])
            yield len(batch)

    def tracker_run(self):
        name = self.new_name()
        with tempfile.TemporaryDirectory() as state:
            urls = [self.broker.url(self.input), "--out", self.broker.url(name)]
            process = subprocess.Popen(
                [sys.executable, "-m", "tracker", "run", *urls, "--state", state, "-q"]
            )
            try:
                before = -1
                while process.poll() is None:
                    time.sleep(0.05)
                    now = max(self.bare.last(name), before)
                    yield now - before
                    before = now
            finally:
                process.terminate()
                process.wait()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    series = simulate(options.messages)
    ticks = [
        {"time": t, "value": v} for t, v in zip(series.times.tolist(), series.values.tolist(), strict=True)
    ]
    print(
        "| broker | work | bare client, a second | regime-tracker, a second | ratio |\n|---|---|---|---|---|"
    )
    for label, kind, how, client in (
        ("Redis", Redis, {}, BareRedis),
        ("Kafka", Tansu, {"relayed": False}, BareKafka),
    ):
        with tempfile.TemporaryDirectory() as folder, kind(Path(folder), **how) as broker:
            race = Race(broker, client(broker.port), ticks)
            for work, *pair in (
                ("read", race.bare_read, race.our_read),
                ("write", race.bare_write, race.our_write),
                ("`tracker run --state`, against a copy", race.bare_copy, race.tracker_run),
            ):
                rounds = [[rate(side(), len(ticks)) for side in pair] for _ in range(options.repeats)]
                bare, ours = map(statistics.median, zip(*rounds, strict=True))
                print(f"| {label} | {work} | {bare:,.0f} | {ours:,.0f} | {ours / bare:.2f} |", flush=True)


if __name__ == "__main__":
    main()
