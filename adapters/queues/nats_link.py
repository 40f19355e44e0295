"""The connection to NATS JetStream. The client is asynchronous, so it runs on a thread of its own."""

from __future__ import annotations

import asyncio
import json
import re
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

import nats
from nats.js import api
from nats.js.errors import APIError

from adapters.contracts import AdapterError
from adapters.queues.link import TIMEOUT, Link, log

T = TypeVar("T")


class Connection(Link):
    faults = (OSError, nats.errors.Error)
    _loop: asyncio.AbstractEventLoop | None = None
    _client: Any = None
    _stream: str | None = None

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
        self._stream = await self._find_stream()
        return await self._jetstream.stream_info(self._stream)

    async def _find_stream(self) -> str:
        address, names = self.address, await self._streams()
        named = address.options.get("stream")
        if (chosen := named or self._stream) in names:
            return str(chosen)
        if named:
            raise self._fault(
                f"no stream {named} holds that subject. Correct stream=, or leave it out"
                + (f": {', '.join(names)} can be read" if names else "")
            )
        if len(names) > 1:
            raise self._fault(
                f"the streams {', '.join(names)} each hold a part of that subject, and a run reads one. "
                "Start a run for each, with the option stream=NAME or a narrower subject"
            )
        if not names:
            names = [plain_name(address.name)]
            await self._jetstream.add_stream(name=names[0], subjects=[address.name])
            log.info("%s: created the stream %s", address, names[0])
        return names[0]

    async def _streams(self) -> list[str]:
        """All that hold some of the subject. The client's own search gives only the first."""
        return (await self._ask("STREAM.NAMES", subject=self.address.name))["streams"] or []

    async def _ask(self, request: str, **arguments: str) -> dict[str, Any]:
        body = json.dumps(arguments).encode() if arguments else b""
        try:
            reply = await self._client.request(f"{api.DEFAULT_PREFIX}.{request}", body, timeout=TIMEOUT)
        except nats.errors.NoRespondersError as error:
            raise ConnectionError("JetStream is not available; nats-server needs the flag -js") from error
        answer = json.loads(reply.data)
        if "error" in answer:
            raise APIError.from_error(answer["error"])
        return answer

    def _fault(self, what: str) -> Exception:
        """An error at the start. A running process warns, and waits for the streams to be put right."""
        return ConnectionError(what) if self._opened else AdapterError(f"{self.address}: {what}.")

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


def plain_name(subject: str) -> str:
    """A name that streams and consumers may have."""
    return re.sub(r"[^\w-]", "_", subject)


async def _cancel_tasks() -> None:
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=1.0)
