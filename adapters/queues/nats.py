"""NATS JetStream. The client is asynchronous, so it runs on a thread of its own."""

from __future__ import annotations

import asyncio
import contextlib
import json
import re
import threading
import time
from collections.abc import Coroutine
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import nats
from nats.js import api
from nats.js.errors import NotFoundError, ServiceUnavailableError

from adapters.contracts import AdapterError, Message, Position
from adapters.queues.link import TIMEOUT, Link, log
from adapters.queues.sink import QueueSink, Unconfirmed
from adapters.queues.source import BATCH, QueueSource

T = TypeVar("T")

_CHECK_EVERY = 2.0  # seconds of silence between checks that the consumer is still there
_ACK_WAIT = 86400.0  # a restart resumes by sequence, so redelivery is never wanted
_MOST_UNACKNOWLEDGED = 20_000
_ROUNDING = 1e-5  # seconds: the client rounds a message's time in two ways


class _Connection(Link):
    faults = (OSError, nats.errors.Error)
    _loop: asyncio.AbstractEventLoop | None = None
    _client: Any = None

    def _run(self, work: Coroutine[Any, Any, T], timeout: float = 4 * TIMEOUT) -> T:
        if self._loop is None:
            self._loop = asyncio.new_event_loop()
            self._thread = threading.Thread(target=self._loop.run_forever, name="nats", daemon=True)
            self._thread.start()

        async def bounded() -> T:
            try:
                async with asyncio.timeout(timeout):
                    return await work
            except asyncio.CancelledError:  # how the client ends a wait when the connection closes
                raise ConnectionError("the connection was lost") from None

        return asyncio.run_coroutine_threadsafe(bounded(), self._loop).result()

    async def _dial(self) -> api.StreamInfo:
        """Returns the stream that holds the subject."""
        address = self.address
        errors: list[Exception] = []

        async def note(error: Exception) -> None:
            errors[:] = [error]

        self._client = nats.NATS()
        try:
            await self._client.connect(
                [f"nats://{endpoint}" for endpoint in address.endpoints],
                name="regime-tracker",
                error_cb=note,
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                connect_timeout=TIMEOUT,
                ping_interval=15,
                tls=address.tls_context(),
                user=address.username if address.password else None,
                password=address.password if address.username else None,
                token=None if address.username and address.password else address.username or address.password,
            )
        except nats.errors.NoServersError as error:
            raise errors[0] if errors else error from None
        self._jetstream = self._client.jetstream(timeout=TIMEOUT)
        try:
            name = await self._jetstream.find_stream_name_by_subject(address.name)
        except ServiceUnavailableError as error:
            raise ConnectionError("JetStream is not available; nats-server needs the flag -js") from error
        except NotFoundError:
            name = _plain(address.name)
            await self._jetstream.add_stream(name=name, subjects=[address.name])
            log.info("%s: created the stream %s", address, name)
        return await self._jetstream.stream_info(name)

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None and client.is_connected:
            self._run(client.close(), TIMEOUT)

    def close(self) -> None:
        super().close()
        loop, self._loop = self._loop, None
        if loop is not None:
            asyncio.run_coroutine_threadsafe(_cancel_tasks(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            self._thread.join()
            loop.close()


class Source(_Connection, QueueSource):
    """Each connection makes a new consumer at the position, since an old one redelivers out of order."""

    def _restore(self, place: Position) -> None:
        self._sequence: int | None = place.get("sequence")  # in the stream, of the last message read
        self._created: str | None = place.get("created")  # tells the stream from a later one of its name
        self._stamp: float | None = place.get("stamp")  # when the stream stored the message at the position
        self._replies: list[str] = []  # where to acknowledge

    def _place(self) -> Position:
        return {"sequence": self._sequence, "created": self._created, "stamp": self._stamp}

    def _connect(self) -> None:
        self._run(self._subscribe())

    async def _subscribe(self) -> None:
        stream = await self._dial()
        name, subject = stream.config.name, self.address.name
        retention = stream.config.retention
        is_log = retention == api.RetentionPolicy.LIMITS  # other streams delete what is acknowledged
        self._durable = _plain(self._group or f"tracker_{subject}") if self._group or not is_log else None
        earlier = None
        if self._durable:
            with contextlib.suppress(NotFoundError):
                earlier = await self._jetstream.consumer_info(name, self._durable)
        created = _creation_time(stream)
        if self._sequence and await self._was_replaced(stream):
            self._gap(
                f"the stream was replaced: the one that was read up to sequence {self._sequence} is gone"
            )
            self._sequence = max(stream.state.first_seq - 1, 0)
        self._created = created
        sequence = self._sequence = self._starting_point(stream.state, earlier, is_log)
        if sequence and self._stamp is None:
            self._stamp = await self._stored_at(name, sequence)
        config = api.ConsumerConfig(filter_subject=subject, ack_policy=api.AckPolicy.NONE)
        if is_log:
            config.deliver_policy, config.opt_start_seq = api.DeliverPolicy.BY_START_SEQUENCE, sequence + 1
        if self._durable:
            config.durable_name, config.ack_policy = self._durable, api.AckPolicy.EXPLICIT
            config.ack_wait, config.max_ack_pending = _ACK_WAIT, _MOST_UNACKNOWLEDGED
        else:
            config.inactive_threshold = 60.0
        holder = None
        if earlier and retention == api.RetentionPolicy.INTEREST:  # messages that nobody awaits are deleted
            holder = await self._jetstream.add_consumer(name, filter_subject=subject, inactive_threshold=60.0)
        if earlier:
            await self._jetstream.delete_consumer(name, self._durable)
        consumer = await self._jetstream.add_consumer(name, config)
        if holder:
            await self._jetstream.delete_consumer(name, holder.name)
        self._subscription = await self._jetstream.pull_subscribe_bind(consumer.name, name)
        self._waiting, self._delivered, self._replies = consumer.num_pending, 0, []
        self._unbroken = is_log and stream.config.subjects == [subject]  # so a jump in sequence is a loss
        self._checked = time.monotonic()

    async def _was_replaced(self, stream: api.StreamInfo) -> bool:
        created = _creation_time(stream)
        if not (created and self._created) or created == self._created:
            return False
        # The server also renews that time when a stream is edited between two restarts. Old messages tell.
        first = await self._stored_at(stream.config.name, stream.state.first_seq)
        return first is None or self._stamp is None or first > self._stamp + _ROUNDING

    async def _stored_at(self, stream: str | None, sequence: int) -> float | None:
        with contextlib.suppress(nats.errors.Error):  # it is gone, or not ours to look at
            stored = getattr(await self._jetstream.get_msg(stream, sequence), "time", None)
            return stored.timestamp() if stored else None
        return None

    def _starting_point(self, held: api.StreamState, earlier: Any, is_log: bool) -> int:
        oldest = max(held.first_seq - 1, 0)
        if self._sequence is None:
            if earlier and is_log:
                return max(earlier.ack_floor.stream_seq, (earlier.config.opt_start_seq or 1) - 1, oldest)
            return held.last_seq if self._from_newest and not earlier else oldest
        if self._sequence > held.last_seq:
            self._gap(
                f"the stream now ends before sequence {self._sequence}: it was replaced or lost its end"
            )
            return oldest
        if is_log and self._sequence < oldest:
            self._gap(f"the stream's sequences {self._sequence + 1} to {oldest} were trimmed unread")
            return oldest
        return self._sequence

    def _poll(self, timeout: float) -> list[Message]:
        packets = self._run(self._fetch(timeout), timeout + 2 * TIMEOUT)
        sequences = [packet.metadata.sequence for packet in packets]
        if any(s.consumer != expected for expected, s in enumerate(sequences, self._delivered + 1)):
            raise ConnectionError("a message went missing on the way")
        self._delivered += len(packets)
        self._waiting = packets[-1].metadata.num_pending if packets else 0
        if self._durable:
            self._replies += [packet.reply for packet in packets]
        messages, last = [], self._sequence or 0
        for packet, sequence in zip(packets, sequences, strict=True):
            if self._unbroken and sequence.stream > last + 1:
                self._gap(f"the stream's sequences {last + 1} to {sequence.stream - 1} were trimmed unread")
            if sequence.stream > last:
                last = sequence.stream
                messages.append(Message(packet.data, f"sequence {last}", packet.subject.encode()))
        if messages:
            self._stamp = packets[-1].metadata.timestamp.timestamp()
        self._sequence = last
        return messages

    async def _fetch(self, timeout: float) -> list[Any]:
        try:
            # A fetch waits until its batch is full, so ask only for what is known to be there.
            if self._waiting:
                return await self._subscription.fetch(min(self._waiting, BATCH), max(timeout, 0.5))
            return await self._subscription.fetch(1, max(timeout, 0.01))
        except TimeoutError:
            if time.monotonic() - self._checked > _CHECK_EVERY:
                self._checked = time.monotonic()
                consumer = await self._subscription.consumer_info()
                if consumer.delivered.consumer_seq > self._delivered and not self._subscription.pending_msgs:
                    raise ConnectionError("a message went missing on the way") from None
            return []

    def needs_acknowledging(self) -> bool:
        return len(self._replies) >= _MOST_UNACKNOWLEDGED // 2

    def is_full(self) -> bool:
        return len(self._replies) >= 0.9 * _MOST_UNACKNOWLEDGED

    def _acknowledge(self) -> None:
        async def acknowledge(replies: list[str]) -> None:
            for reply in replies[:-1]:
                await self._client.publish(reply)
            await self._client.request(replies[-1], timeout=TIMEOUT)  # answered once it has taken effect

        replies, self._replies = self._replies, []
        if replies:
            self._run(acknowledge(replies))


class Sink(_Connection, QueueSink):
    def _connect(self) -> None:
        answers: SimpleQueue[Any] = SimpleQueue()
        self._answers = answers

        async def on_answer(answer: Any) -> None:
            answers.put(answer)

        async def connect() -> None:
            await self._dial()
            self._inbox = self._client.new_inbox()
            await self._client.subscribe(f"{self._inbox}.*", cb=on_answer)

        self._run(connect())

    def _publish(self, unconfirmed: Unconfirmed, keys: list[str] | None) -> None:
        refusals: list[str] = []

        async def publish() -> None:
            for index, payload in unconfirmed.items():
                await self._client.publish(self.address.name, payload, reply=f"{self._inbox}.{index}")

        def confirm_one(timeout: float) -> bool:
            try:
                answer = self._answers.get(timeout=timeout)
            except Empty:
                if not self._client.is_connected or time.monotonic() > deadline:
                    raise ConnectionError("the broker does not answer") from None
                return False
            if not answer.data:
                refusals.append("no stream holds the subject")
            elif error := json.loads(answer.data).get("error"):
                refusals.append(error.get("description", "no reason given"))
            else:
                unconfirmed.pop(int(answer.subject.rpartition(".")[2]), None)
            return True

        try:
            self._run(publish())
        except nats.errors.MaxPayloadError as error:
            raise AdapterError(f"{self.address}: a record is larger than the server's max_payload") from error
        deadline = time.monotonic() + 6 * TIMEOUT  # a cluster that changes leader drops requests unanswered
        for _ in range(len(unconfirmed)):
            self._wait(confirm_one)
        if refusals:
            raise ConnectionError(f"the broker refused {len(refusals)} records ({refusals[0]})")


def _creation_time(stream: api.StreamInfo) -> str | None:
    """None from a client too old to pass it on."""
    created = getattr(stream, "created", None)
    return created.isoformat() if created else None


def _plain(subject: str) -> str:
    """A name that streams and consumers may have."""
    return re.sub(r"[^\w-]", "_", subject)


async def _cancel_tasks() -> None:
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=1.0)
