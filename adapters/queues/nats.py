"""NATS JetStream."""

from __future__ import annotations

import contextlib
import json
import math
import time
from queue import Empty, SimpleQueue
from typing import Any

import nats
from nats.js import api
from nats.js.errors import NotFoundError

from adapters.contracts import AdapterError, Message, Position
from adapters.queues.link import TIMEOUT, log
from adapters.queues.nats_link import Connection, plain_name
from adapters.queues.sink import QueueSink, Unconfirmed
from adapters.queues.source import BATCH, QueueSource

_CHECK_EVERY = 2.0  # seconds of silence between checks that the consumer is still there
_LOOK_EVERY = 10.0  # seconds between looks for another stream under a wildcard
_MARK = "regime-tracker"  # the description of our consumers
_ACK_WAIT = 86400.0  # a restart resumes by sequence, so redelivery is never wanted
_MOST_UNACKNOWLEDGED = 20_000
_ROUNDING = 1e-5  # seconds: the client rounds a message's time in two ways


class Source(Connection, QueueSource):
    """Each connection makes a new consumer at the position, since an old one redelivers out of order."""

    def _restore(self, place: Position) -> None:
        self._sequence: int | None = place.get("sequence")  # in the stream, of the last message read
        self._created: str | None = place.get("created")  # tells the stream from a later one of its name
        self._stamp: float | None = place.get("stamp")  # when the stream stored the message at the position
        self._replies: list[str] = []  # where to acknowledge
        may_spread = set(self.address.name) & set("*>") and "stream" not in self.address.options
        self._look_at = 0.0 if may_spread else math.inf

    def _place(self) -> Position:
        return {"sequence": self._sequence, "created": self._created, "stamp": self._stamp}

    def _connect(self) -> None:
        self._run(self._subscribe())

    async def _subscribe(self) -> None:
        stream = await self._dial()
        subject = self.address.name
        # Other streams delete what is acknowledged.
        self._is_log = stream.config.retention == api.RetentionPolicy.LIMITS
        self._unbroken = self._is_log and stream.config.subjects == [subject]  # a jump in sequence is a loss
        needs_a_name = self._group or not self._is_log
        self._durable = plain_name(self._group or f"tracker_{subject}") if needs_a_name else None
        earlier = await self._earlier_consumer()
        await self._find_place(stream, earlier)
        consumer = await self._make_consumer(stream.config.retention, earlier)
        self._subscription = await self._jetstream.pull_subscribe_bind(consumer.name, self._stream)
        # The server imposes its max_request_batch here. It refuses larger fetches, and the client hides that.
        granted = await self._ask(f"CONSUMER.INFO.{self._stream}.{consumer.name}")
        self._batch = min(granted["config"].get("max_batch") or BATCH, BATCH)
        self._waiting, self._delivered, self._replies = consumer.num_pending, 0, []
        self._checked = time.monotonic()

    async def _earlier_consumer(self) -> api.ConsumerInfo | None:
        if not self._durable:
            return None
        try:
            earlier = await self._jetstream.consumer_info(self._stream, self._durable)
        except NotFoundError:
            return None
        if not _is_ours(earlier.config):
            raise self._not_ours(f"the consumer {self._durable} was not made by regime-tracker")
        if earlier.config.filter_subject != self.address.name:
            log.warning(
                "%s: the group was reading %s, and goes on from where it stood in the stream. "
                "Give each subject a group of its own.",
                self.address,
                earlier.config.filter_subject,
            )
        return earlier

    async def _find_place(self, stream: api.StreamInfo, earlier: api.ConsumerInfo | None) -> None:
        if self._sequence and await self._was_replaced(stream):
            self._gap(
                f"the stream was replaced: the one that was read up to sequence {self._sequence} is gone"
            )
            self._sequence = max(stream.state.first_seq - 1, 0)
        self._created = _creation_time(stream)
        self._sequence = self._starting_point(stream.state, earlier)
        if self._sequence and self._stamp is None:
            self._stamp = await self._stored_at(self._stream, self._sequence)

    async def _make_consumer(self, retention: Any, earlier: api.ConsumerInfo | None) -> api.ConsumerInfo:
        jetstream, stream, subject = self._jetstream, self._stream, self.address.name
        config = api.ConsumerConfig(description=_MARK, filter_subject=subject, ack_policy=api.AckPolicy.NONE)
        if self._is_log:
            config.deliver_policy = api.DeliverPolicy.BY_START_SEQUENCE
            config.opt_start_seq = (self._sequence or 0) + 1
        if self._durable:
            config.durable_name, config.ack_policy = self._durable, api.AckPolicy.EXPLICIT
            config.ack_wait, config.max_ack_pending = _ACK_WAIT, _MOST_UNACKNOWLEDGED
        else:
            config.inactive_threshold = 60.0
        holder = None
        if earlier and retention == api.RetentionPolicy.INTEREST:  # messages that nobody awaits are deleted
            holder = await jetstream.add_consumer(stream, filter_subject=subject, inactive_threshold=60.0)
        if earlier:
            await jetstream.delete_consumer(stream, self._durable)
        consumer = await jetstream.add_consumer(stream, config)
        if holder:
            await jetstream.delete_consumer(stream, holder.name)
        return consumer

    async def _was_replaced(self, stream: api.StreamInfo) -> bool:
        created = _creation_time(stream)
        if not (created and self._created) or created == self._created:
            return False
        # The server also renews that time when a stream is edited between two restarts. Old messages tell.
        first = await self._stored_at(stream.config.name, stream.state.first_seq)
        return first is None or self._stamp is None or first > self._stamp + _ROUNDING

    async def _stored_at(self, stream: str | None, sequence: int) -> float | None:
        with contextlib.suppress(nats.errors.Error):  # it is gone, or not ours to look at
            stored = (await self._jetstream.get_msg(stream, sequence)).time
            return stored.timestamp() if stored else None
        return None

    def _starting_point(self, held: api.StreamState, earlier: api.ConsumerInfo | None) -> int:
        oldest = max(held.first_seq - 1, 0)
        if self._sequence is None:
            if earlier and self._is_log:
                return self._place_of_group(earlier, oldest)
            return held.last_seq if self._from_newest and not earlier else oldest
        if self._sequence > held.last_seq:
            self._gap(
                f"the stream now ends before sequence {self._sequence}: it was replaced or lost its end"
            )
            return oldest
        if self._is_log and self._sequence < oldest:
            self._gap(f"the stream's sequences {self._sequence + 1} to {oldest} were trimmed unread")
            return oldest
        return self._sequence

    def _place_of_group(self, group: Any, oldest: int) -> int:
        began = (group.config.opt_start_seq or 1) - 1
        floor = max(group.ack_floor.stream_seq, began)
        # Trimming can lift the floor over unread messages, but it adds none to the count of acknowledged.
        counted = min(floor, began + group.ack_floor.consumer_seq)
        trimmed = counted < oldest and floor <= oldest
        if trimmed and self._unbroken:
            self._gap(f"the stream's sequences {counted + 1} to {oldest} were trimmed unread")
        elif trimmed:
            log.warning(
                "%s: the stream is trimmed up to sequence %s, which the group may not have reached. "
                "Unread messages, of this subject or others, may be among them.",
                self.address,
                oldest,
            )
        return max(floor, oldest)

    def _poll(self, timeout: float) -> list[Message]:
        if self._look_at <= time.monotonic():
            self._look_for_other_streams()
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

    def _look_for_other_streams(self) -> None:
        self._look_at = time.monotonic() + _LOOK_EVERY
        if others := [name for name in self._run(self._streams()) if name != self._stream]:
            self._look_at = math.inf
            log.warning(
                "%s: %s now holds a part of that subject too, and is not read. "
                "Start a run for each stream, with the option stream=NAME.",
                self.address,
                others[0],
            )

    async def _fetch(self, timeout: float) -> list[Any]:
        try:
            # A fetch waits until its batch is full, so ask only for what is known to be there.
            if self._waiting:
                return await self._subscription.fetch(min(self._waiting, self._batch), max(timeout, 0.5))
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


class Sink(Connection, QueueSink):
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
    return stream.created.isoformat() if stream.created else None


def _is_ours(config: api.ConsumerConfig) -> bool:
    """Release 0.1 left no description, but nobody else would choose its limits."""
    if config.description:
        return config.description == _MARK
    return (config.ack_wait, config.max_ack_pending, config.deliver_subject) == (86400, 20_000, None)
