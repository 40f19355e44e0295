"""--serve: a read-only HTTP server for the live page, /metrics and /healthz."""

from __future__ import annotations

import errno
import importlib.util
import ipaddress
import logging
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import msgspec

from adapters.contracts import AdapterError
from tracker import telling
from tracker.service.observer import Observer
from tracker.service.page.data import PageData
from tracker.service.page.metrics import CONTENT_TYPE, Metrics

if TYPE_CHECKING:
    from tracker.service.board.board import Board
    from tracker.service.board.pulse import Pulse
    from tracker.service.messages.outbox import Outbox

log = logging.getLogger("tracker")

MOST_CONNECTIONS = 64
CLIENT_PATIENCE = 30.0  # seconds for a client to send its request, and again to take the answer
PAGE = Path(__file__).with_name("assets")
ASSETS = {
    f"/page/{path.name}": path
    for folder in (PAGE, Path(telling.__file__).with_name("assets"))
    for path in [*folder.glob("*.js"), *folder.glob("*.css")]
}
SCRIPT = "text/javascript; charset=utf-8"
# plotly.js writes inline styles, but scripts and data can only come from this server.
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'"
)


class Reply(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    caching: str = "no-store"


class Rationed:
    """Keeps readers from slowing the feed, with which they share the interpreter.

    Answers are made one at a time, and one that took t seconds of CPU is reused for the next 10 t.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._answers: dict[str, tuple[float, bytes]] = {}

    def get(self, name: str, make: Callable[[], bytes]) -> bytes:
        with self._lock:
            now = time.monotonic()
            self._answers = {name: kept for name, kept in self._answers.items() if kept[0] > now}
            if name not in self._answers:
                started = time.thread_time()
                body = make()
                self._answers[name] = (time.monotonic() + 10 * (time.thread_time() - started), body)
            return self._answers[name][1]


class Site:
    """What each path answers."""

    def __init__(self, title: str, board: Board, pulse: Pulse, outboxes: dict[str, list[Outbox]]) -> None:
        self._pulse = pulse
        self._metrics = Metrics(board, pulse, outboxes)
        self._data = PageData(title, board, pulse)
        self._rationed = Rationed()

    def answer(self, target: str) -> Reply:
        """Raises ValueError if the query is malformed."""
        parts = urlsplit(target)
        query = dict(parse_qsl(parts.query))
        match parts.path:
            case "/healthz":
                return self._health()
            case "/metrics":
                of_keys = self._rationed.get("/metrics", self._metrics.of_keys)
                return Reply(self._metrics.of_run() + of_keys, CONTENT_TYPE)
            case "/":
                return Reply((PAGE / "index.html").read_bytes(), "text/html; charset=utf-8")
            case path if asset := ASSETS.get(path):
                return Reply(
                    asset.read_bytes(), SCRIPT if asset.suffix == ".js" else "text/css; charset=utf-8"
                )
            case "/page/plotly.js":
                return Reply(_plotly_path().read_bytes(), SCRIPT, caching="max-age=86400")
            case "/page/overview":
                choice = query.get("filter", ""), int(query.get("page", 0))
                return self._json(target, lambda: self._data.overview(*choice))
            case "/page/chart":
                view = query.get("key", ""), float(query.get("from", "-inf")), float(query.get("to", "inf"))
                return self._json(target, lambda: self._data.chart(*view))
        return Reply(b"Not found. Try /, /metrics or /healthz.\n", status=HTTPStatus.NOT_FOUND)

    def _json(self, target: str, make: Callable[[], Any]) -> Reply:
        return Reply(self._rationed.get(target, lambda: msgspec.json.encode(make())), "application/json")

    def _health(self) -> Reply:
        age = self._pulse.tick_age
        stale = self._pulse.is_stale(age)
        body = {"status": "stale" if stale else "ok", "last_tick_age_seconds": round(age, 3)}
        status = HTTPStatus.SERVICE_UNAVAILABLE if stale else HTTPStatus.OK
        return Reply(msgspec.json.encode(body) + b"\n", "application/json", status)


def _plotly_path() -> Path:
    spec = importlib.util.find_spec("plotly")  # importing it would pause the feed for no gain
    if spec is None or spec.origin is None:
        raise FileNotFoundError("the plotly package is not installed")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


class _Handler(BaseHTTPRequestHandler):
    server: _Listener
    timeout = CLIENT_PATIENCE

    def do_GET(self) -> None:
        try:
            if self.server.answers_to(self.headers.get("Host", "localhost")):
                reply = self.server.site.answer(self.path)
            else:
                advice = b"This server is on loopback: address it as localhost or 127.0.0.1.\n"
                reply = Reply(advice, status=HTTPStatus.FORBIDDEN)
        except ValueError:
            reply = Reply(b"Malformed request.\n", status=HTTPStatus.BAD_REQUEST)
        except OSError as error:
            log.warning("The live page lacks a file (%s). Install the package again.", error)
            reply = Reply(b"A file is missing.\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)
        self._send(reply)

    do_HEAD = do_GET

    def _refuse(self) -> None:
        self._send(Reply(b"This server is read-only.\n", status=HTTPStatus.METHOD_NOT_ALLOWED))

    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("Cache-Control", reply.caching)
        self.send_header("Allow", "GET, HEAD")
        self.send_header("Content-Security-Policy", POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    def version_string(self) -> str:
        return "regime-tracker"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and polls would drown the log."""


class _Listener(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share the port
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, host: str, port: int, site: Site) -> None:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        self.address_family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self.site = site
        self._host = host.lower()
        self._on_loopback = ipaddress.ip_address(address[0]).is_loopback
        self._open: dict[Any, None] = {}  # connections, oldest first
        super().__init__(address, _Handler)  # type: ignore[arg-type]

    def answers_to(self, host_header: str) -> bool:
        """On loopback, foreign names are refused: a web site could point its own at us to read the feed."""
        if not self._on_loopback:
            return True
        name = urlsplit(f"//{host_header}").hostname or ""
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in ("localhost", self._host) or name.endswith(".localhost")
        return True

    def process_request(self, request: Any, client_address: Any) -> None:
        # Making the oldest go, not the newest, keeps stuck clients from locking out a health check.
        for oldest in list(self._open)[: -MOST_CONNECTIONS + 1]:
            self._open.pop(oldest, None)
            try:
                oldest.shutdown(socket.SHUT_RDWR)
            except OSError:
                continue
        self._open[request] = None
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._open.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(error := sys.exception(), OSError):  # else the client went away
            log.warning("The live page could not answer a request: %r", error)


class Server(Observer):
    """Every client has its own thread and reads copies, so a slow one holds up nobody."""

    def __init__(self, host: str, port: int, site: Site) -> None:
        bracketed = f"[{host}]" if ":" in host else host
        try:
            self._listener = _Listener(host, port, site)
        except (OSError, UnicodeError) as error:
            raise AdapterError(f"Cannot serve on {bracketed}:{port}: {_explain(error)}") from error
        self.url = f"http://{bracketed}:{self._listener.server_address[1]}/"
        threading.Thread(target=self._listener.serve_forever, args=(0.1,), name="serve", daemon=True).start()
        log.info("Serving the live page, /metrics and /healthz at %s", self.url)

    def close(self) -> None:
        self._listener.shutdown()
        self._listener.server_close()


def _explain(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError) or error.errno == errno.EADDRNOTAVAIL:
        return "that is not an address of this machine. Give --serve only a port, or 0.0.0.0:PORT for all."
    if error.errno == errno.EADDRINUSE:
        return "the port is already in use. Stop what is using it, or give --serve another (0 picks one)."
    if error.errno == errno.EACCES:
        return "permission denied. Give --serve a port above 1023."
    return f"{error.strerror or error}."
