"""Sources whose broker pushes messages, and keeps each until it is acknowledged."""

from __future__ import annotations

import threading
import time
from abc import abstractmethod
from collections import Counter
from queue import Empty, Full, Queue
from typing import ClassVar, NamedTuple

from adapters.contracts import Message, Position
from adapters.queues.source import BATCH, QueueSource


class Delivery(NamedTuple):
    message: Message | None  # None if it is only to be acknowledged
    tag: int  # to acknowledge with; 0 if the broker expects no acknowledgement
    fingerprint: int
    repeated: bool  # the broker may have delivered it before
    returns: int = 0  # how often it has gone back unacknowledged, if the broker counts


class PushedSource(QueueSource):
    """A broker that pushes a window of messages and sends the unacknowledged ones again after a break."""

    window: ClassVar[int]

    def _restore(self, place: Position) -> None:
        self._inbox: Queue[Delivery] = Queue(self.window)
        self._hung_up = threading.Event()
        self._tags: list[int] = []
        self._fingerprints: list[int] = []
        self._read_before: Counter[int] = Counter()  # handed on, but unacknowledged when the connection broke
        self._only_repeats = False
        self._held_since = 0.0  # when the oldest of the tags was read
        self._returns = 0  # the most of any unacknowledged message

    @abstractmethod
    def _check_alive(self) -> None: ...

    @abstractmethod
    def _acknowledge_tags(self, tags: list[int]) -> None: ...

    def _receiver(self) -> _Receiver:
        """For the client's thread. Each connection has its own inbox, since tags die with the connection."""
        self._inbox, self._hung_up = Queue(self.window), threading.Event()
        return _Receiver(self._inbox, self._hung_up)

    def _drop(self) -> None:
        self._hung_up.set()
        self._read_before.update(self._fingerprints)
        self._tags, self._fingerprints = [], []
        super()._drop()

    def _poll(self, timeout: float) -> list[Message]:
        self._check_alive()
        deadline = time.monotonic() + timeout
        messages: list[Message] = []
        while len(messages) < BATCH:
            try:
                delivery = self._inbox.get(not messages, max(0.0, deadline - time.monotonic()))
            except Empty:
                break
            if self._is_new(delivery) and delivery.message:
                messages.append(delivery.message)
        return messages

    def _is_new(self, delivery: Delivery) -> bool:
        if not delivery.tag:
            return True
        new = not (delivery.repeated and self._read_before[delivery.fingerprint] > 0)
        if not new:
            self._read_before[delivery.fingerprint] -= 1
        elif not delivery.repeated:
            self._read_before.clear()  # repeats come first, so there will be no more
        self._only_repeats = not new and (self._only_repeats or not self._tags)
        if not self._tags:
            self._held_since = time.monotonic()
        if delivery.returns > self._returns:
            self._returns = delivery.returns
        self._tags.append(delivery.tag)
        self._fingerprints.append(delivery.fingerprint)
        return new

    def needs_acknowledging(self) -> bool:
        return bool(self._tags) and (self._only_repeats or len(self._tags) >= self.window // 4)

    def is_full(self) -> bool:
        return len(self._tags) >= 0.9 * self.window

    def _acknowledge(self) -> None:
        if self._tags:
            self._check_alive()
            self._acknowledge_tags(self._tags)
            self._tags, self._fingerprints, self._returns = [], [], 0


class _Receiver(NamedTuple):
    inbox: Queue[Delivery]
    hung_up: threading.Event

    def put(self, delivery: Delivery) -> None:
        """Holds up the client's thread while the inbox is full, which only MQTT's QoS 0 can cause."""
        while not self.hung_up.is_set():
            try:
                return self.inbox.put(delivery, timeout=0.1)
            except Full:
                continue
