"""One test's view of a broker: a name of its own, the standard client, and our sources and sinks on it."""

import contextlib
import json
import threading
import uuid

import pytest

from adapters.queues import open_queue_sink, open_queue_source
from tests.queues.clients import CLIENTS, wait_until

ALL = ("kafka", "redis", "nats", "mqtt", "amqp")
LOGS = ("kafka", "redis", "nats")


def on(*transports):
    """Run a test against these brokers. Under `--dist loadgroup`, each broker starts on one worker only."""
    cases = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in transports]
    return pytest.mark.parametrize("queue", cases, indirect=True)


class Queue(contextlib.ExitStack):
    def __init__(self, broker):
        super().__init__()
        self.broker, self.transport = broker, broker.transport
        self.client = CLIENTS[broker.transport](broker.port)
        self.name = f"q{uuid.uuid4().hex[:10]}"
        self.stopping = threading.Event()

    def url(self, options=""):
        return self.broker.url(self.name, options)

    def create(self, **how):
        self.client.create(self.name, **how)

    def publish(self, numbers):
        self.client.publish(self.name, payloads(numbers))

    def read(self):
        return [record["value"] for record in self.client.read(self.name)]

    def source(self, position=None, options="", url=None):
        stored = json.loads(json.dumps(position))
        source = open_queue_source(url or self.url(options), stored, stopping=self.stopping)
        self.callback(source.close)
        return source

    def sink(self, options="", url=None):
        sink = open_queue_sink(url or self.url(options), stopping=self.stopping)
        self.callback(sink.close)
        return sink


def payloads(numbers):
    return [b'{"value": %d}' % number for number in numbers]


def take(source, count):
    """The values of the next messages: `count` of them, or more if the last poll brings more."""
    return poll_until(source, lambda values: len(values) >= count)


def poll_until(source, done):
    """The values that come until `done` is true of them."""
    values = []

    def enough():
        values.extend(int(json.loads(message.payload)["value"]) for message in source.poll(0.05))
        return done(values)

    wait_until(enough, 60, pause=0)
    return values
