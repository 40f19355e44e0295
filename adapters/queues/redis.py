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

    def _place(self) -> Position:
        return {"id": self._id, "count": self._count}

    def _connect(self) -> None:
        self._dial()
        info, _ = self._read(_BEGINNING, 1)
        if info is None and not self._opened and self._id in (None, _BEGINNING):
            log.warning("%s: there is no such stream yet. Waiting for it.", self.address)
        if self._id is None:
            self._id = self._starting_point(info)
        elif self._opened:
            self._behind = True  # the next poll checks the position
        else:
            self._check_position(info)
        if self._group:
            try:
                self._client.xgroup_create(self.address.name, self._group, self._id, mkstream=True)
            except redis.ResponseError as error:
                if "BUSYGROUP" not in str(error):
                    raise

    def _starting_point(self, info: dict[str, Any] | None) -> str:
        if info is None:
            return _BEGINNING
        for group in self._client.xinfo_groups(self.address.name) if self._group else ():
            if group["name"] == self._group:
                return group["last-delivered-id"]
        if self._from_newest:
            self._count = info.get("entries-added")
            return info["last-generated-id"]
        return _BEGINNING

    def _read(self, after: str, count: int) -> tuple[dict[str, Any] | None, list[Any]]:
        """The stream's description (None if there is no stream) and its next entries, as of one instant."""
        stream = self.address.name
        both = self._client.pipeline().xinfo_stream(stream).xread({stream: after}, count)
        info, reply = both.execute(raise_on_error=False)
        if isinstance(reply, Exception):
            raise reply
        return None if isinstance(info, Exception) else info, reply[0][1] if reply else []

    def _check_position(self, info: dict[str, Any] | None) -> None:
        if self._id in (None, _BEGINNING):
            return
        here = _order(str(self._id))
        if info is None or info["last-generated-id"] == _BEGINNING:
            self._gap(f"the stream that was read up to entry {self._id} is gone")
            self._id, self._count = _BEGINNING, None
        elif _order(info["last-generated-id"]) < here:
            self._gap(f"the stream now ends before entry {self._id}: it was replaced or lost its end")
            self._id, self._count = info["last-generated-id"], info.get("entries-added")
            if not self._opened:
                self._id, self._count = _BEGINNING, None
        elif not info["first-entry"] or _order(info["first-entry"][0]) > here:
            removed = _removed(info)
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
        if after == _BEGINNING:
            self._count = _removed(info)
        self._id = entries[-1][0]
        if not self._behind:
            self._count = info.get("entries-added")
        elif self._count is not None:
            self._count += len(entries)
        return [Message(msgspec.json.encode(fields), f"entry {entry}") for entry, fields in entries]

    def _acknowledge(self) -> None:
        if self._group:
            self._client.xgroup_setid(self.address.name, self._group, self._id)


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
