"""Redis Streams. An entry's fields are the tick's fields, or the record's."""

from __future__ import annotations

import contextlib
from typing import Any

import msgspec
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from adapters.contracts import AdapterError, Message, Position
from adapters.queues.link import TIMEOUT, Link, log
from adapters.queues.sink import QueueSink, Unconfirmed
from adapters.queues.source import BATCH, QueueSource

_BEGINNING = "0-0"
_record_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class _Connection(Link):
    faults = (OSError, redis.RedisError)
    _client: Any = None

    def _dial(self) -> None:
        address = self.address
        address.tls_context()  # reports unusable files
        host, port = address.servers[0]
        self._client = redis.Redis(
            host,
            port,
            db=int(address.path or 0),
            username=address.username,
            password=address.password,
            ssl=address.tls,
            ssl_check_hostname=True,
            ssl_ca_certs=address.options.get("ca"),
            ssl_certfile=address.options.get("cert"),
            ssl_keyfile=address.options.get("key"),
            socket_timeout=TIMEOUT,
            socket_connect_timeout=TIMEOUT,
            retry=Retry(NoBackoff(), 0),
            protocol=2,  # the shapes of replies depend on it
            decode_responses=True,
            encoding_errors="backslashreplace",
        )
        if (kind := self._client.type(address.name)) not in ("stream", "none"):
            raise AdapterError(
                f"{address}: the key {address.name!r} is a {kind}. Name a stream, or a new key."
            )

    def _disconnect(self) -> None:
        if self._client is not None:
            self._client.close()


class Source(_Connection, QueueSource):
    """Reads by entry id, so the position alone decides what is read and no entry is ever pending."""

    def _restore(self, place: Position) -> None:
        self._id: str | None = place.get("id")
        # How many entries were ever added up to that id. Ids have holes, so only a count can show a trim.
        self._count: int | None = place.get("count")
        self._behind = True
        self._gone = False
        self._counted = False  # the stream is there, on a Redis that counts entries

    def _place(self) -> Position:
        return {"id": self._id, "count": self._count}

    def _connect(self) -> None:
        self._dial()
        info, _ = self._read(_BEGINNING, 1)
        if info is None and not self._opened and self._id in (None, _BEGINNING):
            log.warning("%s: there is no such stream yet. Waiting for it.", self.address)
        group = self._own_group() if info else None
        if self._id is None:
            self._start(info, group)
        if self._opened:
            self._behind = True  # the next poll checks the position
        else:
            self._check_position(info)
        if self._group and not group and not self._gone:
            self._client.xgroup_create(
                self.address.name, self._group, self._id, mkstream=True, entries_read=self._entries_read
            )

    def _own_group(self) -> dict[str, Any] | None:
        groups = self._client.xinfo_groups(self.address.name) if self._group else ()
        group = next((group for group in groups if group["name"] == self._group), None)
        if group and group["consumers"]:  # reading by id makes none
            raise self._not_ours(f"the group {self._group} has consumers")
        return group

    def _start(self, info: dict[str, Any] | None, group: dict[str, Any] | None) -> None:
        if info and group:
            self._id, self._count = group["last-delivered-id"], group.get("entries-read")
            if self._count is None and _removed(info) != 0 and self._trimmed_up_to_here(info):
                log.warning(
                    "%s: the stream is trimmed beyond the group's entry %s. The group has no count of "
                    "entries, so unread ones may be among them.",
                    self.address,
                    self._id,
                )
        elif info and self._from_newest:
            self._id, self._count = info["last-generated-id"], info.get("entries-added")
        else:
            self._id, self._count = _BEGINNING, None

    def _read(self, after: str, count: int) -> tuple[dict[str, Any] | None, list[Any]]:
        """The stream's description (None if there is no stream) and its next entries, as of one instant."""
        stream = self.address.name
        both = self._client.pipeline().xinfo_stream(stream).xread({stream: after}, count)
        info, reply = both.execute(raise_on_error=False)
        if isinstance(reply, Exception):
            raise reply
        self._counted = not isinstance(info, Exception) and "entries-added" in info
        return None if isinstance(info, Exception) else info, reply[0][1] if reply else []

    def _check_position(self, info: dict[str, Any] | None) -> None:
        was_gone, self._gone = self._gone, False
        if info is None or info["last-generated-id"] == _BEGINNING:
            # The id is kept: should a restore or a failover bring the stream back, nothing is read twice.
            self._gone = self._id != _BEGINNING
            if not self._gone:
                self._count = _removed(info) if info else 0
            elif not was_gone:
                self._gap(f"the stream that was read up to entry {self._id} is gone")
        elif _order(info["last-generated-id"]) < _order(str(self._id)):
            if not was_gone:
                self._gap(f"the stream now ends before entry {self._id}: it was replaced or lost its end")
            self._id, self._count = info["last-generated-id"], info.get("entries-added")
            if was_gone or not self._opened:
                self._id, self._count = _BEGINNING, _removed(info)
        elif self._trimmed_up_to_here(info):
            self._check_count(_removed(info))

    def _trimmed_up_to_here(self, info: dict[str, Any]) -> bool:
        return not info["first-entry"] or _order(info["first-entry"][0]) > _order(str(self._id))

    def _check_count(self, removed: int | None) -> None:
        if removed is not None and self._count is not None and removed != self._count:
            self._gap(
                f"{removed - self._count} unread entries after {self._id} were trimmed"
                if removed > self._count
                else f"the stream that was read up to entry {self._id} was replaced"
            )
        self._count = removed

    def _poll(self, timeout: float) -> list[Message]:
        if not self._behind:
            block = max(1, int(1000 * min(timeout, TIMEOUT / 2)))  # 0 would mean for ever
            self._client.xread({self.address.name: self._id}, 1, block)
        after = str(self._id)
        info, entries = self._read(after, BATCH)
        self._check_position(info)
        self._behind = len(entries) == BATCH
        if info is None or not entries or self._id != after:
            return []
        self._id = entries[-1][0]
        if not self._behind:
            self._count = info.get("entries-added")
        elif self._count is not None:
            self._count += len(entries)
        return [Message(msgspec.json.encode(fields), f"entry {entry}") for entry, fields in entries]

    def _acknowledge(self) -> None:
        if self._group and not self._gone:
            self._client.xgroup_setid(self.address.name, self._group, self._id, self._entries_read)

    @property
    def _entries_read(self) -> int | None:
        """Given this, Redis can tell the group's lag, and the next run what was trimmed unread."""
        return self._count if self._counted else None


class Sink(_Connection, QueueSink):
    def _connect(self) -> None:
        self._dial()

    def _publish(self, unconfirmed: Unconfirmed, keys: list[str] | None) -> None:
        maxlen = self.address.options.get("maxlen")
        command = ("XADD", self.address.name, *(("MAXLEN", "~", maxlen) if maxlen else ()), "*")
        transaction = self._client.pipeline()  # all or none, so that a full server leaves no holes
        for payload in unconfirmed.values():
            transaction.execute_command(*command, *_fields(payload))
        transaction.execute()
        unconfirmed.clear()


def _fields(payload: bytes) -> list[str | bytes]:
    """Names and values in turn: text as it is, and all else as JSON. A CSV line is one field, `record`."""
    with contextlib.suppress(msgspec.DecodeError):
        fields: list[str | bytes] = []
        for name, raw in _record_fields(payload).items():
            value = bytes(raw)
            fields += name, msgspec.json.decode(value) if value.startswith(b'"') else value
        return fields
    return ["record", payload]


def _order(entry: str) -> tuple[int, ...]:
    return tuple(map(int, entry.split("-")))


def _removed(info: dict[str, Any]) -> int | None:
    """None before Redis 7, which does not count."""
    return info["entries-added"] - info["length"] if "entries-added" in info else None
