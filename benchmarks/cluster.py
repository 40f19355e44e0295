"""Ticks a second through `tracker cluster` with one worker and with two, and through `tracker run`.

    python -m benchmarks.cluster [--ticks 400000] [--keys 100] [--repeats 3]

The broker is Tansu, on this machine. The clock runs from when the backlog is published to its last record,
so the broker, the publisher and the workers all share the machine's cores.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import statistics
import tempfile
import time
from pathlib import Path

import psutil
from confluent_kafka import Consumer, Producer, TopicPartition

from tests.brokers import Tansu
from tests.queues.clients import KafkaClient
from tests.queues.processes import Process
from tracker import simulate

PARTITIONS = 4


def messages(ticks, keys):
    series = [simulate(ticks // keys, seed=seed).values.tolist() for seed in range(keys)]
    return [
        (json.dumps({"time": row / 10, "value": values[row]}), f"s{key}")
        for row in range(ticks // keys)
        for key, values in enumerate(series)
    ]


def measure(command, workers, feed, keys):
    """Ticks a second, and ticks per second of the workers' processor time."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Tansu(folder, relayed=False))
        client = KafkaClient(broker.port)
        for topic in ("ticks", "regimes"):
            client.create(topic, PARTITIONS)
        arguments = [command, broker.url("ticks"), "--out", broker.url("regimes"), "--key-col", "@key"]
        arguments += ["--live-keys" if command == "cluster" else "--max-keys", keys]
        group = [
            stack.enter_context(
                Process(folder / f"{n}.log", *arguments, "--state", folder / str(n), fresh=True)
            )
            for n in range(workers)
        ]
        producer = Producer({**client.settings, "queue.buffering.max.messages": 0})
        settings = {**client.settings, "group.id": "benchmark", "enable.auto.commit": False}
        reader = stack.enter_context(contextlib.closing(Consumer({**settings, "fetch.queue.backoff.ms": 10})))
        reader.assign([TopicPartition("regimes", partition, 0) for partition in range(PARTITIONS)])

        def pump(part):
            for payload, key in part:
                producer.produce("ticks", payload, key)
            producer.flush()
            left = len(part)
            while left > 0:
                assert all(worker.child.poll() is None for worker in group), "a worker ended"
                left -= len(reader.consume(min(left, 10_000), 0.1))

        def processor_seconds():
            return sum(sum(psutil.Process(worker.child.pid).cpu_times()[:2]) for worker in group)

        for worker in group if command == "cluster" else ():
            worker.wait_until(lambda worker=worker: last_share(worker.log) == PARTITIONS // workers)
        warm_up = min(len(feed) // 4, 200 * keys)  # loads the kernels
        pump(feed[:warm_up])
        began, spent = time.perf_counter(), processor_seconds()
        pump(feed[warm_up:])
        timed = len(feed) - warm_up
        return timed / (time.perf_counter() - began), timed / (processor_seconds() - spent)


def last_share(log):
    shares = [line.count(",") + 1 for line in log.read_text().splitlines() if "Tracking partitions" in line]
    return shares[-1] if shares else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=400_000)
    parser.add_argument("--keys", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    feed = messages(options.ticks, options.keys)
    print("| command | ticks a second | ticks a second of the workers' processor time |\n|---|---|---|")
    for label, command, workers in (
        ("`tracker run`", "run", 1),
        ("`tracker cluster`, one worker", "cluster", 1),
        ("`tracker cluster`, two workers", "cluster", 2),
    ):
        rounds = [measure(command, workers, feed, options.keys) for _ in range(options.repeats)]
        wall, processor = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {label} | {wall:,.0f} | {processor:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
