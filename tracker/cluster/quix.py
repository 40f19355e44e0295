"""A worker as a Quix Streams application. Kafka spreads the keys, and state follows through the changelog."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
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
from tracker.cluster.changelog import first_journal
from tracker.cluster.offsets import Offsets, Trimmed
from tracker.cluster.quix_internals import TunedApplication
from tracker.cluster.worker import Work, Worker

log = logging.getLogger("tracker")

COMMIT_SECONDS, COMMIT_MESSAGES = 0.5, 50_000
_RECORD_OVERHEAD = 2048  # the key, the headers and the batch's own
_CLIENT_LIMIT = 1_000_000  # librdkafka's message.max.bytes
_TANSU_BROKER_ID = 111
_COMMITTED = "name a new group=NAME to read the messages again"
_SESSION = {"session.timeout.ms": 10_000, "heartbeat.interval.ms": 1000}


class _Batches(BaseSink):
    """Quix flushes its sinks just before it commits state, so a key's messages can be tracked in one call."""

    def __init__(self, worker: Worker, offsets: Offsets) -> None:
        super().__init__(on_client_connect_success=lambda: None)
        self._worker, self._offsets = worker, offsets
        self._work: Work = {}

    def add(
        self, value: Any, key: Any, timestamp: int, headers: Any, topic: str, partition: int, offset: int
    ) -> None:
        payload, store = value
        self._offsets.read(partition, offset)
        message = Message(payload or b"", f"offset {offset} of partition {partition}", key)
        self._work.setdefault((partition, key or b""), (store, []))[1].append(message)

    def flush(self) -> None:
        work, self._work = self._work, {}
        self._offsets.check_for_trimming()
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
    options = {name: str(value) for name, value in _SESSION.items()} | options
    probe = Source(replace(source, options=options), None, stopping, resumable=False)
    probe.open()
    probe.close()


def run_worker(worker: Worker, source: Address, group: str, folder: str, stopping: threading.Event) -> None:
    """Until `stopping` is set. A commit that fails is undone by joining the group again."""
    settings = client_settings(source)
    if str(settings.get("max.poll.interval.ms")).isdecimal():  # Quix does arithmetic with it
        settings["max.poll.interval.ms"] = int(settings["max.poll.interval.ms"])
    _check_size(
        worker, int(settings.get("message.max.bytes", _CLIENT_LIMIT)), "the client's message.max.bytes"
    )
    admin = AdminClient({"log_level": 0, **settings})
    observing = {"log_level": 0, **_SESSION, **settings, "group.id": group, "enable.auto.commit": False}
    with closing(Consumer(observing)) as observer:
        _Member(worker, source, group, folder, settings, admin, observer, observing).stay(stopping)


@dataclass
class _Member:
    worker: Worker
    source: Address
    group: str
    folder: str
    settings: dict[str, Any]
    admin: AdminClient
    observer: Consumer
    observing: dict[str, Any]  # the observer's settings
    joined: bool = False

    def stay(self, stopping: threading.Event) -> None:
        source = self.source
        while not stopping.is_set():
            try:
                self._join(stopping)
            except (StateRecoveryOffsetOutOfRange, Trimmed) as error:
                raise AdapterError(
                    f"{source}: messages that the group {self.group} has not read were trimmed. The state is "
                    "intact. To keep it, move the group's offsets to the earliest; or begin afresh with a "
                    "new group=NAME."
                ) from error
            except InvalidStoreChangelogOffset as error:
                raise AdapterError(
                    f"{self.folder} is ahead of the changelog topic. Delete that folder."
                ) from error
            except (BaseKafkaException, KafkaException, CheckpointProducerTimeout) as error:
                if not self.joined:
                    raise AdapterError(f"{source}: {describe(source, error)}") from error
                log.warning("%s: %s. Going back to the last commit.", source, describe(source, error))
                self.worker.forget()
                stopping.wait(1.0)
            except QuixException as error:
                raise AdapterError(f"{source}: {describe(source, error)}") from error

    def _join(self, stopping: threading.Event) -> None:
        cluster = self.admin.list_topics(timeout=2 * TIMEOUT)
        if self.source.name not in cluster.topics:
            stopping.wait(0.5)
            return
        if list(cluster.brokers) == [_TANSU_BROKER_ID]:
            # Tansu misreports where a topic ends after a batch, which would cut a recovery short.
            self.settings.setdefault("batch.num.messages", 1)
        application, changelog = self._application()
        if not self.joined:
            _check_size(self.worker, _topic_limit(self.admin, changelog), f"max.message.bytes of {changelog}")
            held = self._holding_state(changelog)
            if held and (journal := first_journal(self.observing, changelog, held)):
                self.worker.follow(journal)
            log.info("Joining the group %s on %s", self.group, self.source)
        self.joined = True
        probation = self.worker.probation
        probation.passed = probation.passed or bool(self._holding_state(changelog))
        if not _run_until(application, lambda: stopping.is_set() or probation.failed):
            stopping.set()  # Quix's own signal handlers heard the stop
        # Another worker may have had a tick meanwhile, which clears the options.
        if probation.failed and not self._holding_state(changelog):
            raise probation.error() if application.holds_offsets else probation.error(_COMMITTED)

    def _holding_state(self, changelog: str) -> list[int]:
        """The changelog's partitions that were written to, which only a valid tick does."""
        topic = self.admin.list_topics(timeout=2 * TIMEOUT).topics.get(changelog)
        places = (TopicPartition(changelog, number) for number in (topic.partitions if topic else ()))
        ends = {at.partition: self.observer.get_watermark_offsets(at, timeout=2 * TIMEOUT) for at in places}
        return [partition for partition, held in ends.items() if held and held[1] > 0]

    def _application(self) -> tuple[TunedApplication, str]:
        """The application, and the name of its changelog topic."""
        servers, settings = self.settings["bootstrap.servers"], {"log_level": 0, **self.settings}
        topics = TopicManager(_Admin(servers, extra_config=settings), self.group)
        application = TunedApplication(
            servers,
            consumer_group=self.group,
            auto_offset_reset="latest" if self.source.options.get("start") == "newest" else "earliest",
            commit_interval=COMMIT_SECONDS,
            commit_every=COMMIT_MESSAGES,
            consumer_poll_timeout=0.1,
            consumer_extra_config={**_SESSION, **settings},
            producer_extra_config=settings,
            state_dir=self.folder,
            rocksdb_options=RocksDBOptions(block_cache_size=64 << 20),
            topic_manager=topics,
            loglevel=None,
            auto_recover_from_source_offset_out_of_range=False,  # it would delete the state
            broker_availability_timeout=0,
        )
        offsets = Offsets(self.source.name, self.worker.probation, self.observer)
        frame = application.dataframe(application.topic(self.source.name, value_deserializer="bytes"))
        frame.apply(lambda payload, store: (payload, store), stateful=True).sink(
            _Batches(self.worker, offsets)
        )
        application.commit_through(offsets)
        return application, topics.changelog_topics_list[0].name


def _run_until(application: Application, done: Callable[[], bool]) -> bool:
    """False if the application stopped of its own accord."""
    over, asked = threading.Event(), threading.Event()

    def pass_on_a_stop() -> None:
        while not over.wait(0.1):
            if done():
                asked.set()
                application.stop()

    threading.Thread(target=pass_on_a_stop, daemon=True).start()
    try:
        application.run(collect=False)
    finally:
        over.set()
    return asked.is_set()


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
