"""A loopback TCP relay that can be cut, and can speak TLS on behalf of a server that does not."""

import asyncio
import contextlib
import ssl
import threading

HOST = "127.0.0.1"


class Relay:
    def __init__(self, port, target_port, certificate_and_key=None):
        self._target_port = target_port
        self._context = None
        if certificate_and_key:
            self._context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self._context.load_cert_chain(*certificate_and_key)
        listening = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(port, listening)], daemon=True)
        self._thread.start()
        assert listening.wait(30)

    def close(self):
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    async def _serve(self, port, listening):
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        server = await asyncio.start_server(self._join, HOST, port, ssl=self._context)
        listening.set()
        await self._closing.wait()
        server.close()
        await asyncio.sleep(0.05)  # connections just accepted reach _join, where ending the loop cuts them

    async def _join(self, client_reader, client_writer):
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(client_writer):
            reader, writer = await asyncio.open_connection(HOST, self._target_port)
            await asyncio.gather(_copy(client_reader, writer), _copy(reader, client_writer))


async def _copy(reader, writer):
    with contextlib.closing(writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
