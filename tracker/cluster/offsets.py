"""The group's offsets: what is committed, and whether the broker trimmed what lay between two messages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from adapters.queues.link import TIMEOUT
from adapters.queues.probation import Probation

_UNKNOWN = -1


class Trimmed(Exception):
    """Messages that the group had not read are gone."""


class Offsets:
    """`observer` is a consumer with the group's name that never joins it."""

    def __init__(self, topic: str, probation: Probation, observer: Any) -> None:
        self._topic, self._probation, self._observer = topic, probation, observer
        self._consumer: Any = None
        self._first: dict[int, int] = {}
        self._next: dict[int, int] = {}  # just past the last message read
        self._committed: dict[int, int] = {}  # by this worker, since its partitions last changed
        self._jumps: defaultdict[int, list[range]] = defaultdict(list)

    def read(self, partition: int, offset: int) -> None:
        if offset != (expected := self._next.get(partition, _UNKNOWN)):
            self._first.setdefault(partition, offset)
            self._jumps[partition].append(range(expected, offset))
        self._next[partition] = offset + 1

    def check_for_trimming(self) -> None:
        """The client skips to what is left without a word. But transactions and compaction leave holes too,
        and so do the offsets that another worker read, so the broker is asked."""
        jumps, self._jumps = self._jumps, defaultdict(list)
        for partition, holes in jumps.items():
            place = TopicPartition(self._topic, partition)
            if (held := self._observer.get_watermark_offsets(place, timeout=2 * TIMEOUT)) is None:
                raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
            oldest, _ = held
            if oldest > max(min(hole.start for hole in holes), 0):
                committed = self._observer.committed([place], timeout=3 * TIMEOUT)[0].offset
                if any(0 <= max(hole.start, committed) < min(hole.stop, oldest) for hole in holes):
                    raise Trimmed

    def take_over_commits(self, consumer: Any) -> None:
        """Quix has no way to read on without committing, so its offsets are replaced on their way out."""
        commit: Callable[..., Any] = consumer.commit

        def commit_chosen(*rest: Any, offsets: list[TopicPartition] | None = None, **how: Any) -> Any:
            if offsets is None:
                return commit(*rest, **how)
            if not self._probation.passed:  # until the group has had a valid tick, it stays where it began
                offsets = [
                    TopicPartition(at.topic, at.partition, self._first[at.partition]) for at in offsets
                ]
            answer = commit(*rest, offsets=offsets, **how)
            self._committed |= {at.partition: at.offset for at in offsets}
            return answer

        vars(consumer)["commit"] = commit_chosen
        self._consumer = consumer

    def reassigned(self) -> None:
        self._committed = {}

    def commit_past_markers(self) -> None:
        """Quix stops short of a transaction's marker, which would look like unread data once it expired."""
        settled = [p for p, offset in self._committed.items() if offset == self._next[p]]
        if not settled:
            return
        places = self._consumer.position([TopicPartition(self._topic, partition) for partition in settled])
        if beyond := [at for at in places if at.offset > self._next[at.partition]]:
            with suppress(KafkaException):  # as in a rebalance; the next look tries again
                self._consumer.commit(offsets=beyond, asynchronous=False)
                self._next |= {at.partition: at.offset for at in beyond}
