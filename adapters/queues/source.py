"""What all queue sources share, and the two kinds: logs read by position, and queues that push."""

from __future__ import annotations

import threading
import time
from abc import abstractmethod
from collections import Counter
from queue import Empty, Full, Queue
from typing import ClassVar, NamedTuple

from adapters.contracts import AdapterError, Message, Position
from adapters.queues.address import Address
from adapters.queues.link import Link, log

BATCH = 2000  # messages a poll, at most
_POSITION_VERSION = 1


class QueueSource(Link):
    """A `MessageSource`. While the broker is away polls come back empty, so the run loop stays alive."""

    def __init__(
        self, address: Address, position: Position | None, stopping: threading.Event, resumable: bool
    ) -> None:
        super().__init__(address, stopping)
        self._identity = {"version": _POSITION_VERSION, "transport": address.transport, "name": address.name}
        self._group = address.options.get("group")
        self._from_newest = address.options.get("start") == "newest"
        self._resumable = resumable
        if position is not None:
            self._check_identity(position)
        self._restore(position or {})

    @abstractmethod
    def _restore(self, place: Position) -> None:
        """Set up from what `_place` gave, or from nothing."""

    @abstractmethod
    def _place(self) -> Position: ...

    @abstractmethod
    def _poll(self, timeout: float) -> list[Message]:
        """Must move the position only past messages that it returns."""

    @abstractmethod
    def _acknowledge(self) -> None: ...

    def poll(self, timeout: float) -> list[Message]:
        try:
            if not self._ensure_connected(timeout):
                return []
            messages = self._poll(timeout)
        except self.faults as error:
            self._failed(error)
            return []
        self._succeeded()
        return messages

    def position(self) -> Position:
        return {**self._identity, **self._place()}

    def needs_acknowledging(self) -> bool:
        return False

    def is_full(self) -> bool:
        return False

    def acknowledge(self) -> None:
        if self._connected:
            try:
                self._acknowledge()
            except self.faults as error:
                self._failed(error)

    def _check_identity(self, position: Position) -> None:
        if position.get("version") != _POSITION_VERSION:
            raise AdapterError("the saved queue position comes from another version. Upgrade regime-tracker.")
        if any(position.get(field) != value for field, value in self._identity.items()):
            raise AdapterError(
                f"the saved position is in {position.get('transport')} {position.get('name')!r}, "
                f"not in {self.address}. Read from there, or use a new --state folder."
            )

    def _gap(self, what: str) -> None:
        """The broker no longer holds our position. A running process goes on; a resuming one asks first."""
        if not self._opened and self.address.options.get("gaps") != "skip":
            raise AdapterError(
                f"{self.address}: {what}. The state is intact. To keep it and go on with what the broker "
                "holds, add the option gaps=skip to the URL; to start afresh, use a new --state folder."
            )
        log.warning("%s: %s. Going on with what the broker holds.", self.address, what)


class Delivery(NamedTuple):
    message: Message
    tag: int  # to acknowledge with; 0 if the broker expects no acknowledgement
    fingerprint: int
    repeated: bool  # the broker may have delivered it before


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
            if self._is_new(delivery):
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
            self._tags, self._fingerprints = [], []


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
