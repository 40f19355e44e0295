"""librdkafka's mock cluster, for what Tansu cannot do: answer with errors, trim, and keep markers."""

import contextlib
import ctypes
import socket
import struct
from pathlib import Path

import confluent_kafka
import pytest
from confluent_kafka import Producer

from tests.brokers import HOST, Broker

FIND_COORDINATOR = 10
_LOG_BYTES = 5 << 20  # beyond this, the mock drops a partition's oldest batches
_OVERHEAD = 175  # bytes: more than two batches of one message add, and less than three


def _library():
    package = Path(confluent_kafka.__file__).parent
    found = [*package.parent.glob("confluent_kafka.libs/librdkafka*"), *package.glob(".dylibs/librdkafka*")]
    if not found:
        pytest.skip("confluent-kafka was not installed from a wheel")
    library = ctypes.CDLL(str(found[0]))
    library.rd_kafka_new.restype = library.rd_kafka_conf_new.restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_new.restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
    return library


class MockKafka(Broker):
    """It runs on a thread of this process, and listens on loopback."""

    transport = "kafka"

    def __init__(self):
        self._c = _library()

    def __enter__(self):
        settings, fault = ctypes.c_void_p(self._c.rd_kafka_conf_new()), ctypes.create_string_buffer(256)
        self._c.rd_kafka_conf_set(settings, b"log_level", b"0", fault, ctypes.c_size_t(256))
        self._owner = ctypes.c_void_p(self._c.rd_kafka_new(0, settings, fault, ctypes.c_size_t(256)))
        self._cluster = ctypes.c_void_p(self._c.rd_kafka_mock_cluster_new(self._owner, 1))
        self.port = int(self._call("cluster_bootstraps").rpartition(b":")[2])
        self._call("group_initial_rebalance_delay_ms", 0)
        return self

    def __exit__(self, *_):
        self._call("cluster_destroy")
        self._c.rd_kafka_destroy(self._owner)

    def _call(self, name, *arguments):
        return getattr(self._c, f"rd_kafka_mock_{name}")(self._cluster, *arguments)

    def create(self, topic, partitions=1):
        assert self._call("topic_create", topic.encode(), partitions, 1) == 0

    def stop(self):
        self._call("broker_set_down", 1)

    def start(self):
        self._call("broker_set_up", 1)

    @contextlib.contextmanager
    def denying(self, topic):
        self._call("topic_set_error", topic.encode(), confluent_kafka.KafkaError.UNKNOWN_TOPIC_OR_PART)
        yield
        self._call("topic_set_error", topic.encode(), 0)

    def refuse(self, request, error, times=1000):
        errors = (ctypes.c_int * times)(*[error] * times)
        self._call("push_request_errors_array", ctypes.c_int16(request), ctypes.c_size_t(times), errors)

    def expire_all_but(self, topic, first, second, key=""):
        """Publishes two payloads to partition 0, with so much ballast that all before them is dropped."""
        room = _LOG_BYTES - _OVERHEAD - len(first) - len(second) - 2 * len(key)
        self._publish(topic, key, (first, 0), (second, room))

    def expire_all(self, topic):
        """Two messages come and go on partition 0 before anyone can fetch them."""
        self._publish(topic, "", (b"", _LOG_BYTES), (b"", 0))

    def _publish(self, topic, key, *payloads_and_ballast):
        producer = Producer({"bootstrap.servers": f"{HOST}:{self.port}", "message.max.bytes": 2 * _LOG_BYTES})
        for payload, ballast in payloads_and_ballast:
            producer.produce(topic, payload, key or None, partition=0, headers={"b": bytes(ballast)})
            assert producer.flush(60) == 0

    def end_transaction(self, topic):
        """Appends a commit marker to partition 0. No client sends one, and the mock writes none itself."""
        # Length, attributes, two deltas, the key (version 0, commit), the value and no headers.
        record = bytes([32, 0, 0, 0, 8, 0, 0, 0, 1, 12, 0, 0, 0, 0, 0, 0, 0])
        transactional_control = 0x30
        batch = struct.pack(">ibIhiqqqhii", 0, 2, 0, transactional_control, 0, 0, 0, -1, -1, -1, 1) + record
        batch = struct.pack(">qi", 0, len(batch)) + batch
        produce_v3 = struct.pack(">hhihhhiih", 0, 3, 1, -1, -1, 1, 30_000, 1, len(topic)) + topic.encode()
        produce_v3 += struct.pack(">iii", 1, 0, len(batch)) + batch
        with socket.create_connection((HOST, self.port), 30) as connection:
            connection.sendall(struct.pack(">i", len(produce_v3)) + produce_v3)
            assert connection.recv(1024)
