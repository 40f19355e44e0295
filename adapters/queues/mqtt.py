"""MQTT 5 at quality of service 1."""

from __future__ import annotations

import contextlib
import socket
import threading
import time
import uuid
from queue import Empty, SimpleQueue
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from adapters.contracts import AdapterError, Message, Position, UsageFault
from adapters.queues.leftovers import Leftovers
from adapters.queues.link import TIMEOUT, Link, log
from adapters.queues.pushed import Delivery, PushedSource
from adapters.queues.sink import QueueSink, Unconfirmed
from adapters.queues.stalls import Stalls

_KEEPALIVE = 30
_NEVER_SUBSCRIBED = "regime-tracker/none"
_WEEK, _HOUR = 7 * 86400, 3600
_BLOCKED_SECONDS = 5.0  # of silence at the broker's stated limit, to take it for no coincidence


class _Connection(Link):
    _client: Any = None

    def _dial(self, client_id: str, properties: Properties | None, **callbacks: Any) -> tuple[Any, Any]:
        """Returns the flags and properties of the broker's answer."""
        client: Any = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._client = client
        client.connect_timeout = TIMEOUT
        client.max_inflight_messages = 0  # the sink keeps to the broker's own limit
        if self.address.username or self.address.password:
            client.username_pw_set(self.address.username or "", self.address.password)
        if self.address.tls:
            client.tls_set_context(self.address.tls_context())
        answers: SimpleQueue[Any] = SimpleQueue()
        lost = self._lost = threading.Event()
        self._answers = answers

        def on_disconnect(_client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
            lost.set()
            answers.put(ConnectionError(f"the broker closed the connection ({reason})"))

        def on_answer(_client: Any, _data: Any, *answer: Any) -> None:
            answers.put(answer)

        client.on_connect = client.on_subscribe = client.on_unsubscribe = on_answer
        client.on_disconnect = on_disconnect
        for name, callback in callbacks.items():
            setattr(client, name, callback)
        host, port = self.address.servers[0]
        client.connect(host, port, _KEEPALIVE, clean_start=properties is None, properties=properties)
        # Or all acknowledgements but the first would wait 40 ms for the broker's TCP to confirm that one.
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        client.loop_start()
        flags, reason, granted = self._answer()
        if reason.is_failure:
            raise ConnectionError(f"the broker refused an MQTT 5 connection ({reason})")
        return flags, granted

    def _answer(self) -> Any:
        try:
            answer = self._answers.get(timeout=TIMEOUT)
        except Empty:
            raise TimeoutError("the broker does not answer") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _check_alive(self) -> None:
        if self._lost.is_set():
            raise ConnectionError("the connection was lost")

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        # Queued behind the acknowledgements. The client's thread ends by itself once it is sent.
        if client is not None and client.disconnect() == paho.MQTT_ERR_SUCCESS:
            self._lost.wait(TIMEOUT)


class Source(_Connection, PushedSource):
    """A persistent session: the broker keeps what is unacknowledged, up to its own limits. At least once."""

    window = 30_000  # under half of the 65,535 packet ids

    def _restore(self, place: Position) -> None:
        super()._restore(place)
        self._session: str = self._group or place.get("session") or f"tracker{uuid.uuid4().hex[:16]}"
        self._resumed = place.get("session") == self._session
        self._session_saved = self._resumed or bool(self._group) or not self._resumable
        self._stalls, self._stalled = Stalls(), False
        self._proven_limit: int | None = None
        self._leftovers = Leftovers(self.address) if self._group else None
        self._topic_works = False  # a message has come for it

    def _place(self) -> Position:
        return {"session": self._session}

    def _connect(self) -> None:
        receiver, stalls, leftovers = self._receiver(), Stalls(), self._leftovers
        self._stalls, self._stalled = stalls, False

        def on_message(_client: Any, _data: Any, packet: paho.MQTTMessage) -> None:
            topic, tag = packet.topic, packet.mid if packet.qos else 0
            message = Message(bytes(packet.payload), f"a message on {topic}", topic.encode())
            wanted = leftovers is None or leftovers.is_wanted(topic, packet.properties)
            if tag:
                stalls.arrived(time.monotonic())
            fingerprint = hash((tag, message.payload))
            receiver.put(Delivery(message if wanted else None, tag, fingerprint, bool(packet.dup)))

        asked: Any = Properties(PacketTypes.CONNECT)
        asked.ReceiveMaximum = self.window
        asked.SessionExpiryInterval = _WEEK if self._resumable or self._group else _HOUR
        flags, granted = self._dial(self._session, asked, on_message=on_message)
        # Strictly the limit on what we send. EMQX applies it to what it sends, and Mosquitto does not.
        self._stated_limit = getattr(granted, "ReceiveMaximum", None)
        self._check_session(flags.session_present, asked.SessionExpiryInterval, granted)
        self._subscribe(numbered=getattr(granted, "SubscriptionIdentifierAvailable", True))

    def _check_session(self, present: bool, seconds: int, granted: Any) -> None:
        if (self._resumed or self._opened) and not present:
            log.warning("%s: the broker has dropped the session and any messages it held", self.address)
        if not self._opened and (kept := getattr(granted, "SessionExpiryInterval", seconds)) < seconds:
            log.warning(
                "%s: the broker keeps the session for only %s seconds, so a longer absence loses ticks. "
                "Raise its limit on session expiry.",
                self.address,
                f"{kept:,}",
            )

    def _subscribe(self, *, numbered: bool) -> None:
        retained = (
            SubscribeOptions.RETAIN_DO_NOT_SEND
            if self._from_newest or self._resumed or self._opened
            else SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
        )
        options, properties = SubscribeOptions(1, retainHandling=retained), Properties(PacketTypes.SUBSCRIBE)
        if numbered and self._leftovers:
            properties.SubscriptionIdentifier = self._leftovers.own_number
        try:
            self._client.subscribe(self.address.name, options=options, properties=properties)
        except ValueError as error:
            raise UsageFault(f"{self.address}: + and # each stand for a whole level, # the last") from error
        _, (reason,), _ = self._answer()
        if reason.is_failure:
            raise ConnectionError(f"the broker refused the subscription ({reason})")
        if reason.value == 0 and not self._opened:
            log.warning(
                "%s: the broker grants only QoS 0, so a restart or a broken connection loses ticks. "
                "Allow QoS 1 on it.",
                self.address,
            )

    def _poll(self, timeout: float) -> list[Message]:
        """Ends early at a stall, since the broker's own queue may be filling up meanwhile."""
        if not self._stalled:
            timeout = min(timeout, max(-self._silence(), 0.0))
        messages = super()._poll(timeout)
        self._topic_works = self._topic_works or bool(messages)
        self._stalled = self._silence() >= 0 and self._inbox.empty()
        if self._stalled and len(self._tags) == self._stated_limit and self._silence() >= _BLOCKED_SECONDS:
            self._proven_limit = self._stated_limit
        return messages

    def _silence(self) -> float:
        """Seconds since deliveries stalled; negative if they have not."""
        return time.monotonic() - self._stalls.due_at(len(self._tags))

    def _check_alive(self) -> None:
        if self._group and self._lost.is_set():
            raise ConnectionError(
                f"the connection was lost. If this repeats, another run has group={self._group} too, "
                "and each knocks the other off: give each its own"
            )
        super()._check_alive()

    def needs_acknowledging(self) -> bool:
        # A session whose name is in no checkpoint would be lost in a crash, with all that it holds.
        if not self._session_saved:
            return True
        return self._may_acknowledge() and (self._stalled or super().needs_acknowledging())

    def _may_acknowledge(self) -> bool:
        """A mistyped topic must not cost the messages that the session holds for the right one."""
        return self._topic_works or self.is_full()

    def is_full(self) -> bool:
        return super().is_full() or (self._stalled and len(self._tags) == self._proven_limit)

    def acknowledge(self) -> None:
        self._session_saved = True
        if self._may_acknowledge():
            self._stalled = False
            super().acknowledge()

    def _acknowledge_tags(self, tags: list[int]) -> None:
        for tag in tags:
            self._client.ack(tag, 1)

    def close(self) -> None:
        if self._connected and not self._lost.is_set():
            self._hung_up.set()
            # Unless somebody will come back for them, stop the broker from keeping messages. Either way, the
            # answer shows that it has read the acknowledgements, which closing the socket could discard.
            returning = self._resumable or self._group
            self._client.unsubscribe(_NEVER_SUBSCRIBED if returning else self.address.name)
            with contextlib.suppress(OSError):
                self._answer()
        super().close()


class Sink(_Connection, QueueSink):
    def _connect(self) -> None:
        confirmations: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._confirmations = confirmations
        _, granted = self._dial(
            f"tracker{uuid.uuid4().hex[:16]}",
            None,
            on_publish=lambda _client, _data, mid, reason, _properties: confirmations.put((mid, reason)),
        )
        if getattr(granted, "MaximumQoS", 1) == 0:
            raise AdapterError(f"{self.address}: the broker would confirm no record. Allow QoS 1 on it.")
        self._window = getattr(granted, "ReceiveMaximum", self.chunk)

    def _publish(self, unconfirmed: Unconfirmed, keys: list[str] | None) -> None:
        in_flight: dict[int, int] = {}

        def confirm_one(timeout: float) -> bool:
            try:
                mid, reason = self._confirmations.get(timeout=timeout)
            except Empty:
                self._check_alive()
                return False
            if reason.is_failure:
                raise ConnectionError(f"the broker refused a record ({reason})")
            del unconfirmed[in_flight.pop(mid)]
            return True

        self._check_alive()
        for index, payload in list(unconfirmed.items()):
            if len(in_flight) >= self._window:
                self._wait(confirm_one)
            in_flight[self._client.publish(self.address.name, payload, qos=1).mid] = index
        while in_flight:
            self._wait(confirm_one)
