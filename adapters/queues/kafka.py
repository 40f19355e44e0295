"""Kafka, through librdkafka."""

from __future__ import annotations

import contextlib
import functools
import time
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from adapters.contracts import Message, Position, UsageFault
from adapters.queues.address import Address
from adapters.queues.link import TIMEOUT, Link, log
from adapters.queues.sink import QueueSink, Unconfirmed
from adapters.queues.source import BATCH, QueueSource

_LOOK_EVERY = 10.0  # seconds between looks for new partitions
_TLS_FILES = {"ca": "ssl.ca.location", "cert": "ssl.certificate.location", "key": "ssl.key.location"}
_CONSUMER = {
    "group.id": "regime-tracker",  # the client demands one even if it is unused
    "enable.auto.commit": False,
    "auto.offset.reset": "error",
    "enable.partition.eof": True,  # tells the offset beyond a transaction's marker, which is no message
    "queued.max.messages.kbytes": 8192,
    "fetch.queue.backoff.ms": 10,
    "fetch.wait.max.ms": 100,
}


def client_settings(address: Address) -> dict[str, Any]:
    """What any librdkafka client needs to reach the brokers, and the URL's own librdkafka properties."""
    settings: dict[str, Any] = {
        "bootstrap.servers": ",".join(address.endpoints),
        "client.id": "regime-tracker",
    }
    if address.tls:
        settings["security.protocol"] = "ssl"
        settings |= {_TLS_FILES[name]: path for name, path in address.options.items() if name in _TLS_FILES}
    if address.username or address.password:
        settings |= {
            "security.protocol": "sasl_ssl" if address.tls else "sasl_plaintext",
            "sasl.mechanism": address.options.get("sasl", "plain").upper(),
            "sasl.username": address.username or "",
            "sasl.password": address.password or "",
        }
    return settings | {name: value for name, value in address.options.items() if "." in name}


class _Connection(Link):
    faults = (OSError, KafkaException)
    _client: Any = None

    def _make(self, kind: Any, defaults: dict[str, Any]) -> Any:
        self._trouble: list[KafkaError] = []
        trouble = self._trouble

        def on_error(error: KafkaError) -> None:
            trouble[:] = [*(e for e in trouble if e.code() != error.code()), error]

        quiet = {"error_cb": on_error, "log_level": 0, "reconnect.backoff.max.ms": 2000}
        try:
            return kind({**quiet, **defaults, **client_settings(self.address)})
        except KafkaException as error:
            raise UsageFault(f"{self.address}: {self.address.scrub(error.args[0].str())}") from None

    def _partitions(self) -> list[int]:
        """Empty if there is no such topic."""
        name = self.address.name
        try:
            topic = self._client.list_topics(name, timeout=TIMEOUT).topics.get(name)
        except KafkaException as error:
            self._client.poll(0)  # runs on_error, which alone learns the cause
            causes = [e for e in self._trouble if e.code() != KafkaError._ALL_BROKERS_DOWN]
            raise ConnectionError((causes or error.args)[-1].str()) from error
        absent = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.LEADER_NOT_AVAILABLE)
        if topic is not None and topic.error and topic.error.code() not in absent:
            raise ConnectionError(topic.error.str())
        return sorted(topic.partitions) if topic else []

    def _check_alive(self) -> None:
        if any(error.fatal() or error.code() == KafkaError._ALL_BROKERS_DOWN for error in self._trouble):
            raise ConnectionError("no broker can be reached")


class Source(_Connection, QueueSource):
    """Reads every partition from the offsets in the position. It joins no group, so it never rebalances."""

    def _restore(self, place: Position) -> None:
        self._next = {int(partition): offset for partition, offset in place.get("offsets", {}).items()}
        self._fresh = not place
        self._absence_told = False

    def _place(self) -> Position:
        return {"offsets": {str(partition): offset for partition, offset in self._next.items()}}

    def _connect(self) -> None:
        self._client = self._make(Consumer, _CONSUMER | ({"group.id": self._group} if self._group else {}))
        self._assigned: list[int] = []
        self._assign(self._partitions())
        self._trouble.clear()
        self._fresh = False

    def _assign(self, partitions: list[int]) -> None:
        self._look_at = time.monotonic() + (_LOOK_EVERY if partitions else 0.5)
        if not self._assigned:
            self._check_topic(partitions)
        if new := [partition for partition in partitions if partition not in self._assigned]:
            starts = [TopicPartition(self.address.name, p, self._starting_point(p)) for p in new]
            self._client.incremental_assign(starts)
            self._next |= {start.partition: start.offset for start in starts}
            self._assigned += new

    def _check_topic(self, partitions: list[int]) -> None:
        begun = {partition for partition, offset in self._next.items() if offset}
        if partitions and not begun <= set(partitions):
            self._gap("the topic now has fewer partitions: it was replaced")
            self._next = {}
        elif not partitions and not self._absence_told:
            # A broker that is starting up also denies its topics, so the offsets are kept for its return.
            if begun:
                self._gap("the topic that was being read is gone, at least for now")
            else:
                log.warning("%s: there is no such topic yet. Waiting for it.", self.address)
        self._absence_told = not partitions

    def _starting_point(self, partition: int) -> int:
        where = TopicPartition(self.address.name, partition)
        if (held := self._client.get_watermark_offsets(where, timeout=TIMEOUT)) is None:
            raise TimeoutError("the broker does not answer")
        oldest, end = held
        offset = self._next.get(partition)
        if offset is None and self._group:
            committed = self._client.committed([where], timeout=3 * TIMEOUT)[0].offset
            offset = committed if committed >= 0 else None
        if offset is None and not (self._from_newest and self._fresh):
            return oldest
        if end > oldest and (offset is None or offset > end):
            end = self._read_to_end(partition, end)
        if offset is None:
            return end
        if offset < oldest:
            self._gap(f"offsets {offset} to {oldest - 1} of partition {partition} were trimmed unread")
        elif offset > end:
            self._gap(f"partition {partition} now ends before offset {offset}: the topic was replaced")
        return offset if oldest <= offset <= end else oldest

    def _read_to_end(self, partition: int, end: int) -> int:
        """Tansu reports an end just past the first message of the last batch, so look for more."""
        settings = {**_CONSUMER, "log_level": 0, **client_settings(self.address)}
        with contextlib.closing(Consumer(settings)) as probe:
            probe.assign([TopicPartition(self.address.name, partition, end - 1)])
            while (packet := probe.poll(TIMEOUT)) is not None:
                if not (error := packet.error()):
                    end = packet.offset() + 1
                elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
                    return end
        raise TimeoutError("the broker does not answer")

    def _poll(self, timeout: float) -> list[Message]:
        if time.monotonic() > self._look_at:
            self._assign(self._partitions())
        # consume() waits until its batch is full, so wait for one message and then take what is there.
        first = self._client.poll(timeout)
        packets = [] if first is None else [first, *self._client.consume(BATCH - 1, 0)]
        self._check_alive()
        messages, offsets = [], self._next.copy()
        for packet in packets:
            partition, offset = packet.partition(), packet.offset()
            if not (error := packet.error()):
                offsets[partition] = offset + 1
                where = f"offset {offset} of partition {partition}"
                messages.append(Message(packet.value() or b"", where, packet.key(), partition))
            elif error.code() == KafkaError._PARTITION_EOF:
                offsets[partition] = max(offsets[partition], offset)
            elif self._group or error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
                raise ConnectionError(error.str())  # the client looks up even a group that it never uses
        self._next = offsets
        return messages

    def _acknowledge(self) -> None:
        if self._group and self._assigned:
            offsets = [TopicPartition(self.address.name, p, self._next[p]) for p in self._assigned]
            self._client.commit(offsets=offsets, asynchronous=False)

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()


class Sink(_Connection, QueueSink):
    """The series key is the message key. A single series goes to partition 0, which keeps its order."""

    chunk = 10_000

    def _connect(self) -> None:
        # murmur2 puts a key where Java clients and `tracker cluster` put it.
        self._client = self._make(Producer, {"enable.idempotence": True, "partitioner": "murmur2_random"})
        if not self._partitions():
            self._create_topic()
        self._client.poll(0)
        self._trouble.clear()

    def _create_topic(self) -> None:
        admin = AdminClient({"log_level": 0, **client_settings(self.address)})
        try:
            topic = NewTopic(self.address.name, num_partitions=-1, replication_factor=-1)  # broker's defaults
            admin.create_topics([topic], request_timeout=2 * TIMEOUT)[self.address.name].result()
            log.info("%s: created the topic", self.address)
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise ConnectionError(
                    f"the topic is not there and cannot be made ({error.args[0].str()})"
                ) from error
        self._partitions()  # or the producer would learn of it only at its next refresh

    def _publish(self, unconfirmed: Unconfirmed, keys: list[str] | None) -> None:
        refusals: list[KafkaError] = []

        def on_delivery(index: int, error: KafkaError | None, _packet: Any) -> None:
            if error:
                refusals.append(error)
            else:
                del unconfirmed[index]

        def all_answered(timeout: float) -> bool:
            if self._client.flush(timeout):
                self._check_alive()
                return False
            self._trouble.clear()
            return True

        produce, topic = self._client.produce, self.address.name
        self._client.poll(0)
        self._check_alive()
        for index, payload in unconfirmed.items():
            confirm = functools.partial(on_delivery, index)
            if keys is None:
                produce(topic, payload, partition=0, on_delivery=confirm)
            else:
                produce(topic, payload, keys[index], on_delivery=confirm)
        self._wait(all_answered)
        if refusals:
            raise ConnectionError(f"the broker refused {len(refusals)} records ({refusals[0].str()})")

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.purge(blocking=False)
