"""RabbitMQ, over AMQP 0-9-1. The client's own thread answers heartbeats while the run loop is busy."""

from __future__ import annotations

import logging
import threading
import time
from queue import Empty, SimpleQueue
from typing import Any

import pika
from pika.adapters.utils.connection_workflow import AMQPConnectorException
from pika.exceptions import AMQPError, ChannelClosedByBroker

from adapters.contracts import AdapterError, Message, Position
from adapters.queues.link import TIMEOUT, Link, log
from adapters.queues.pushed import Delivery, PushedSource
from adapters.queues.sink import QueueSink, Unconfirmed

_ACCESS_REFUSED, _NOT_FOUND = 403, 404
_HANDOVER_SECONDS = 2.0
_LONGEST_HOLD = 30.0  # seconds; a consumer_timeout closes the channel, and may be as short as a minute
_MANY_RETURNS = 3  # more than a crash or two explains, and well short of a quorum queue's usual 20
_TAKEN = "the queue has another consumer, and each of two would get only some of the ticks"

# pika logs a traceback for each fault that it also raises, and Link reports those in one line.
logging.getLogger("pika").propagate = False


class _Connection(Link):
    faults = (OSError, AMQPError, AMQPConnectorException)
    _connection: Any = None

    def _dial(self) -> tuple[int, int]:
        """Returns how many consumers the queue has, and how many messages wait in it."""
        address = self.address
        host, port = address.servers[0]
        context = address.tls_context()
        parameters = pika.ConnectionParameters(
            host,
            port,
            virtual_host=address.path or "/",
            credentials=pika.PlainCredentials(address.username or "guest", address.password or "guest"),
            ssl_options=pika.SSLOptions(context, host) if context else None,
            socket_timeout=TIMEOUT,
            client_properties={"connection_name": "regime-tracker"},
        )
        self._connection = pika.Connection(parameters)
        self._channel = self._connection.channel()
        self._queue_gone = threading.Event()
        try:
            # Passively first: declaring someone else's queue fails unless all its arguments are repeated.
            found = self._channel.queue_declare(address.name, passive=True).method
            return found.consumer_count, found.message_count
        except ChannelClosedByBroker as error:
            if error.reply_code != _NOT_FOUND:
                raise
        self._channel = self._connection.channel()
        self._channel.queue_declare(address.name, durable=True)
        log.info("%s: created the durable queue", address)
        return 0, 0

    def _check_alive(self) -> None:
        if not self._channel.is_open:
            raise ConnectionError("the connection was lost")
        if self._queue_gone.is_set():
            raise ConnectionError("the queue was deleted")

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.abort(TIMEOUT)  # an orderly close that raises nothing


class Source(_Connection, PushedSource):
    """The broker deletes a message once it is acknowledged, so there is no position. At least once."""

    window = 20_000

    def _restore(self, place: Position) -> None:
        super()._restore(place)
        self._received = 0
        self._consuming = self._returns_told = False

    def _place(self) -> Position:
        return {}

    def _connect(self) -> None:
        # The broker may take a moment to notice that our predecessor is gone.
        deadline = time.monotonic() + (0 if self._opened else _HANDOVER_SECONDS)
        while not self._consume_alone():
            if time.monotonic() >= deadline:
                if self._opened:  # perhaps our own broken connection, until its heartbeat runs out
                    raise ConnectionError(_TAKEN)
                raise AdapterError(
                    f"{self.address}: {_TAKEN}. Stop that consumer, or bind a queue of its own for each."
                )
            self._disconnect()
            time.sleep(0.2)

    def _consume_alone(self) -> bool:
        self._consuming = False
        consumers, backlog = self._dial()
        if consumers:  # quorum queues ignore the exclusive flag, so the count is asked too
            return False
        # The run may yet fail to start, and each delivery counts towards a quorum queue's limit.
        return (backlog > 0 and not self._opened) or self._take_the_queue()

    def _take_the_queue(self) -> bool:
        # A queue with a single active consumer refuses the flag, and needs none.
        for exclusive in (True, False):
            try:
                self._consume(exclusive=exclusive)
                return True
            except ChannelClosedByBroker as error:
                if error.reply_code != _ACCESS_REFUSED or "exclusive" not in error.reply_text:
                    raise
            self._channel = self._connection.channel()
            if self._channel.queue_declare(self.address.name, passive=True).method.consumer_count:
                break
        return False

    def _consume(self, *, exclusive: bool) -> None:
        receiver, gone = self._receiver(), self._queue_gone

        def on_message(_channel: Any, method: Any, properties: Any, body: bytes) -> None:
            self._received += 1
            key = method.routing_key  # pika leaves it as bytes if it is not UTF-8
            key = key.encode() if isinstance(key, str) else key
            message = Message(body, f"message {self._received}", key)
            returns = _returns(properties.headers) if method.redelivered else 0
            receiver.put(Delivery(message, method.delivery_tag, hash(body), method.redelivered, returns))

        self._channel.add_on_cancel_callback(lambda _frame: gone.set())
        self._channel.basic_qos(prefetch_count=self.window)
        self._channel.basic_consume(self.address.name, on_message, exclusive=exclusive)
        self._consuming = True

    def _poll(self, timeout: float) -> list[Message]:
        if not (self._consuming or self._take_the_queue()):
            raise ConnectionError(_TAKEN)
        messages = super()._poll(timeout)
        if not self._returns_told and (hazard := self.restart_hazard()):
            self._returns_told = True
            log.warning("%s: %s", self.address, hazard)
        return messages

    def _check_alive(self) -> None:
        if self._tags and self._connection.is_open and not self._channel.is_open:
            raise ConnectionError("the broker closed the channel, as it does at its consumer_timeout")
        super()._check_alive()

    def restart_hazard(self) -> str | None:
        if self._returns < _MANY_RETURNS:
            return None
        return (
            f"Messages have gone back to the queue {self._returns} times unacknowledged, and it drops them "
            "at its delivery limit (20 by default). Mend the cause before the next start, or raise the limit."
        )

    def needs_acknowledging(self) -> bool:
        overdue = bool(self._tags) and time.monotonic() - self._held_since >= _LONGEST_HOLD
        return overdue or super().needs_acknowledging()

    def _acknowledge_tags(self, tags: list[int]) -> None:
        self._channel.basic_ack(tags[-1], multiple=True)


class Sink(_Connection, QueueSink):
    """Persistent messages, with publisher confirms."""

    def _connect(self) -> None:
        self._dial()
        confirmations: SimpleQueue[Any] = SimpleQueue()
        self._confirmations, gone = confirmations, self._queue_gone
        self._last_tag = 0
        self._channel.add_on_return_callback(lambda *_returned: gone.set())
        self._channel.confirm_delivery(lambda frame: confirmations.put(frame.method))

    def _publish(self, unconfirmed: Unconfirmed, keys: list[str] | None) -> None:
        in_flight: dict[int, int] = {}

        def confirm_some(timeout: float) -> bool:
            try:
                answer = self._confirmations.get(timeout=timeout)
            except Empty:
                self._check_alive()
                return False
            if self._queue_gone.is_set():  # a message with nowhere to go is returned, and then confirmed
                raise ConnectionError("the queue was deleted")
            last = answer.delivery_tag
            for tag in [tag for tag in in_flight if tag <= last] if answer.multiple else [last]:
                index = in_flight.pop(tag)
                if isinstance(answer, pika.spec.Basic.Ack):
                    del unconfirmed[index]
            return True

        properties = pika.BasicProperties(delivery_mode=pika.DeliveryMode.Persistent)
        for index, payload in unconfirmed.items():
            self._channel.basic_publish("", self.address.name, payload, properties, mandatory=True)
            self._last_tag += 1
            in_flight[self._last_tag] = index
        while in_flight:
            self._wait(confirm_some)


def _returns(headers: dict[str, Any] | None) -> int:
    """Only quorum queues count. On others the header is the publisher's, and could be anything."""
    count = (headers or {}).get("x-delivery-count")
    return int(count) if isinstance(count, int) else 0
