"""A worker as a Quix Streams application. Kafka spreads the keys, and state follows through the changelog."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from confluent_kafka import Consumer, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource
from quixstreams import Application
from quixstreams.checkpointing.exceptions import CheckpointProducerTimeout
from quixstreams.exceptions import QuixException
from quixstreams.kafka.exceptions import BaseKafkaException
from quixstreams.models.topics import TopicAdmin, TopicConfig, TopicManager
from quixstreams.sinks import BaseSink
from quixstreams.state.exceptions import InvalidStoreChangelogOffset, StateRecoveryOffsetOutOfRange
from quixstreams.state.rocksdb import RocksDBOptions

from adapters.contracts import AdapterError, Message
from adapters.queues.address import Address
from adapters.queues.kafka import Source, client_settings
from adapters.queues.link import TIMEOUT, describe
from tracker.cluster.worker import Work, Worker

log = logging.getLogger("tracker")

COMMIT_SECONDS, COMMIT_MESSAGES = 0.5, 50_000
_RECORD_OVERHEAD = 2048  # the key, the headers and the batch's own
_CLIENT_LIMIT = 1_000_000  # librdkafka's message.max.bytes
_TANSU_BROKER_ID = 111


class _Batches(BaseSink):
    """Quix flushes its sinks just before it commits state, so a key's messages can be tracked in one call."""

    def __init__(self, worker: Worker) -> None:
        super().__init__(on_client_connect_success=lambda: None)
        self._worker = worker
        self._work: Work = {}
        self._first_offsets: dict[int, int] = {}

    def committable(self, offsets: list[TopicPartition]) -> list[TopicPartition]:
        """Until the group has had a valid tick, it stays where it began."""
        if self._worker.probation.passed:
            return offsets
        return [TopicPartition(at.topic, at.partition, self._first_offsets[at.partition]) for at in offsets]

    def add(
        self, value: Any, key: Any, timestamp: int, headers: Any, topic: str, partition: int, offset: int
    ) -> None:
        payload, store = value
        if partition not in self._first_offsets:
            self._first_offsets[partition] = offset
        message = Message(payload or b"", f"offset {offset} of partition {partition}", key)
        self._work.setdefault((partition, key or b""), (store, []))[1].append(message)

    def flush(self) -> None:
        work, self._work = self._work, {}
        self._worker.process(work)

    def on_paused(self) -> None:
        self._work = {}


class _Admin(TopicAdmin):
    """Quix needs only a topic's shape. Asking for its configuration takes rights that a reader may lack."""

    def inspect_topics(self, topic_names: list[str], timeout: float = 30) -> dict[str, TopicConfig | None]:
        found = self.list_topics(timeout=timeout)
        unlimited = {"retention.ms": "-1", "retention.bytes": "-1"}  # the compacted changelog inherits these
        return {
            name: TopicConfig(len(shape), len(shape[0].replicas), dict(unlimited))
            if name in found and (shape := found[name].partitions)
            else None
            for name in topic_names
        }


class _Complaints(logging.Handler):
    """During an outage Quix logs every failed attempt. One line a minute says as much."""

    _quiet_until = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + 60
            log.warning("Quix Streams: %s", record.getMessage())


logging.getLogger("quixstreams").addHandler(_Complaints(logging.WARNING))
logging.getLogger("quixstreams").propagate = False


def group_name(source: Address, out: Address) -> str:
    return source.options.get("group") or re.sub(r"[^A-Za-z0-9._-]", "_", f"tracker-{source.name}-{out.name}")


def check_reachable(source: Address, stopping: threading.Event) -> None:
    """Quix would wait in silence, where a plain source names the cause."""
    options = {name: value for name, value in source.options.items() if name not in ("group", "start")}
    probe = Source(replace(source, options=options), None, stopping, resumable=False)
    probe.open()
    probe.close()


def run_worker(worker: Worker, source: Address, group: str, folder: str, stopping: threading.Event) -> None:
    """Until `stopping` is set. A commit that fails is undone by joining the group again."""
    settings = client_settings(source)
    _check_size(
        worker, int(settings.get("message.max.bytes", _CLIENT_LIMIT)), "the client's message.max.bytes"
    )
    admin = AdminClient({"log_level": 0, **settings})
    joined = False
    while not stopping.is_set():
        try:
            cluster = admin.list_topics(timeout=2 * TIMEOUT)
            if source.name not in cluster.topics:
                stopping.wait(0.5)
                continue
            if list(cluster.brokers) == [_TANSU_BROKER_ID]:
                # Tansu misreports where a topic ends after a batch, which would cut a recovery short.
                settings.setdefault("batch.num.messages", 1)
            application, changelog = _application(worker, source, group, folder, settings)
            if not joined:
                _check_size(worker, _topic_limit(admin, changelog), f"max.message.bytes of {changelog}")
                log.info("Joining the group %s on %s", group, source)
            joined = True
            probation = worker.probation
            probation.passed = probation.passed or _holds_state(admin, changelog, settings)
            _run_until(application, lambda: stopping.is_set() or worker.probation.failed)
            # Another worker may have had a tick meanwhile, which clears the options.
            if probation.failed and not _holds_state(admin, changelog, settings):
                raise probation.error()
        except StateRecoveryOffsetOutOfRange as error:
            raise AdapterError(
                f"{source}: messages that the group {group} has not read were trimmed. The state is intact. "
                "To keep it, move the group's offsets to the earliest; or begin afresh with a new group=NAME."
            ) from error
        except InvalidStoreChangelogOffset as error:
            raise AdapterError(f"{folder} is ahead of the changelog topic. Delete that folder.") from error
        except (BaseKafkaException, KafkaException, CheckpointProducerTimeout) as error:
            if not joined:
                raise AdapterError(f"{source}: {describe(source, error)}") from error
            log.warning("%s: %s. Going back to the last commit.", source, describe(source, error))
            worker.forget()
            stopping.wait(1.0)
        except QuixException as error:
            raise AdapterError(f"{source}: {describe(source, error)}") from error


def _holds_state(admin: AdminClient, changelog: str, settings: dict[str, Any]) -> bool:
    """Only a valid tick writes to the changelog."""
    topic = admin.list_topics(timeout=2 * TIMEOUT).topics.get(changelog)
    with closing(Consumer({"log_level": 0, **settings, "group.id": "regime-tracker"})) as probe:
        places = (TopicPartition(changelog, number) for number in (topic.partitions if topic else ()))
        ends = (probe.get_watermark_offsets(place, timeout=2 * TIMEOUT) for place in places)
        return any(held and held[1] > 0 for held in ends)


class _Application(Application):
    def commit_through(self, choose: Callable[[list[TopicPartition]], list[TopicPartition]]) -> None:
        """Quix has no way to read on without committing, so its offsets are replaced on their way out."""
        commit = self._consumer.commit
        vars(self._consumer)["commit"] = lambda offsets, **how: commit(offsets=choose(offsets), **how)

    def _setup_signal_handlers(self) -> None:
        """The command's own handlers stay, since a sink that is waiting must hear of a stop too."""

    def _on_assign(self, _: Any, topic_partitions: list[Any]) -> None:
        super()._on_assign(_, topic_partitions)
        if numbers := sorted({place.partition for place in topic_partitions}):
            log.info("Tracking partitions %s", ", ".join(map(str, numbers)))
        else:
            log.info("Standing by: other workers hold all the partitions")


def _application(
    worker: Worker, source: Address, group: str, folder: str, settings: dict[str, Any]
) -> tuple[Application, str]:
    """The application, and the name of its changelog topic."""
    servers, settings = settings["bootstrap.servers"], {"log_level": 0, **settings}
    topics = TopicManager(_Admin(servers, extra_config=settings), group)
    application = _Application(
        servers,
        consumer_group=group,
        auto_offset_reset="latest" if source.options.get("start") == "newest" else "earliest",
        commit_interval=COMMIT_SECONDS,
        commit_every=COMMIT_MESSAGES,
        consumer_poll_timeout=0.1,
        consumer_extra_config={"session.timeout.ms": 10_000, "heartbeat.interval.ms": 1000, **settings},
        producer_extra_config=settings,
        state_dir=folder,
        rocksdb_options=RocksDBOptions(block_cache_size=64 << 20),
        topic_manager=topics,
        loglevel=None,
        auto_recover_from_source_offset_out_of_range=False,  # it would delete the state
        broker_availability_timeout=0,
    )
    frame = application.dataframe(application.topic(source.name, value_deserializer="bytes"))
    batches = _Batches(worker)
    frame.apply(lambda payload, store: (payload, store), stateful=True).sink(batches)
    application.commit_through(batches.committable)
    return application, topics.changelog_topics_list[0].name


def _run_until(application: Application, done: Callable[[], bool]) -> None:
    over = threading.Event()

    def pass_on_a_stop() -> None:
        while not over.wait(0.1):
            if done():
                application.stop()

    threading.Thread(target=pass_on_a_stop, daemon=True).start()
    try:
        application.run(collect=False)
    finally:
        over.set()


def _topic_limit(admin: AdminClient, topic: str) -> int | None:
    with suppress(KafkaException, KeyError, TimeoutError):
        (answer,) = admin.describe_configs([ConfigResource("topic", topic)]).values()
        return int(answer.result(TIMEOUT)["max.message.bytes"].value)
    return None


def _check_size(worker: Worker, limit: int | None, what: str) -> None:
    if limit is not None and (size := worker.snapshot_limit + _RECORD_OVERHEAD) > limit:
        raise AdapterError(
            f"a snapshot can take {size:,} bytes, and {what} is {limit:,}. "
            "Use a smaller --window, or raise that limit."
        )
