"""One range query over Prometheus's HTTP API, and what each kind of failure calls for."""

from __future__ import annotations

import base64
import gzip
import http.client
import os
import re
import time
import urllib.request
import zlib
from contextlib import suppress
from datetime import UTC, datetime
from email.message import Message
from email.utils import parsedate_to_datetime
from urllib.parse import urlencode

import msgspec

from adapters.contracts import AdapterError, UsageFault
from adapters.prometheus.url import CREDENTIALS, VARIABLE, Query
from adapters.queues.address import Address
from adapters.queues.link import describe

MILLISECOND = 1_000_000  # in a stamp's nanoseconds

_TOO_MUCH = re.compile(
    r"too many samples|maximum resolution|exceeds the limit|timed out|timeout exceeded", re.I
)
# How Thanos, a VictoriaMetrics cluster and Prometheus's remote read speak of a store that did not answer.
_STORE_FAILED = re.compile(
    r"rpc error|receive (series|any data) from|vmstorage|remote_read:|partial resp", re.I
)
_WHOLE_REPLIES = {"deny_partial_response": "1", "partial_response": "false"}  # VictoriaMetrics's, Thanos's
_MEND_STORE = "Bring that store back, or add partial=accept to the URL to go on without its samples"
_LONGEST_RETRY_AFTER = 3600.0
LONGEST_HOLDBACK = 3_600_000  # milliseconds that are searched for one
_WHERE = "Check the host, the port and any path prefix, and whether the server expects TLS (prometheuss://)"


class Series(msgspec.Struct):
    metric: dict[str, str] = {}
    values: list[tuple[float, str]] = []  # seconds, and a number that may be NaN or ±Inf
    histograms: list[msgspec.Raw] = []


class _Matrix(msgspec.Struct):
    result: list[Series] | None = None


class Reply(msgspec.Struct):
    status: str
    data: _Matrix | None = None
    error: str = ""
    warnings: list[str] = []
    is_partial: bool = msgspec.field(name="isPartial", default=False)

    @property
    def series(self) -> list[Series]:
        return (self.data and self.data.result) or []


class Unavailable(AdapterError):
    """The same request may work later."""


class TooMuch(Unavailable):
    """A shorter range may work."""


class Api:
    def __init__(self, query: Query) -> None:
        self._query, self._address = query, query.address
        address = query.address
        self._url = f"http{'s' * address.tls}://{address.endpoints[0]}{address.path}/api/v1/query_range"
        self._headers = {"Accept-Encoding": "gzip", "User-Agent": "regime-tracker"}
        if authorization := _authorization(address):
            self._headers["Authorization"] = authorization
        # Only these handlers: every status is returned, and no redirect takes the credentials along.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler())
        self._opener.add_handler(urllib.request.HTTPHandler())
        if address.tls:
            self._opener.add_handler(urllib.request.HTTPSHandler(context=address.tls_context()))
        self._behind = 0.0  # the most seconds by which the server's clock may be behind ours
        self.retry_at = 0.0  # on the monotonic clock, as the server last asked

    def now(self) -> int:
        """By the slower clock. Asked about its own future, the server would repeat the latest samples."""
        return int((time.time() - max(0.0, self._behind)) * 1000)

    def probe(self, timeout: float) -> None:
        """Shows a wrong URL or query at once, and the server's clock, even if no step is due yet."""
        now = self.now()
        self._evaluate(self._query.expression, now, now, self._query.step, timeout)

    def holdback(self, timeout: float) -> int:
        """How old a point must be for the server to give it as it is, in milliseconds.

        VictoriaMetrics overwrites the points within its -search.latencyOffset, and does not say so. It does
        that to time() too, whose true values are known.
        """
        present = round(time.time() - self._behind) * 1000
        reply = self._evaluate("time()", present - LONGEST_HOLDBACK, present, 1000, timeout)
        points = [(at, float(text)) for one in reply.series for at, text in one.values]
        true = [at for at, value in points if value == at]
        if not true or true[-1] == points[-1][0]:
            return 0
        return round((time.time() - self._behind + 1 - true[-1]) * 1000)

    def query_range(self, start: int, end: int, timeout: float) -> Reply:
        """Both ends are included."""
        reply = self._evaluate(self._query.expression, start, end, self._query.step, timeout)
        failures = list(filter(_STORE_FAILED.search, reply.warnings))
        if (reply.is_partial or failures) and not self._query.accepts_partial:
            cause = self.printable(failures[0]) if failures else "a store did not answer"
            raise Unavailable(f"{self._address} gives a partial reply: {cause}. {_MEND_STORE}.")
        return reply

    def _evaluate(self, expression: str, start: int, end: int, step: int, timeout: float) -> Reply:
        fields = {name: f"{at // 1000}.{at % 1000:03}" for name, at in (("start", start), ("end", end))}
        # As a number, the step would pass through a float, and might lose a millisecond.
        fields |= {"query": expression, "step": f"{step}ms" if step % 1000 else str(step // 1000)}
        fields |= {} if self._query.accepts_partial else _WHOLE_REPLIES
        status, body = self._get(f"{self._url}?{urlencode(fields)}", timeout)
        try:
            reply = msgspec.json.decode(body, type=Reply)
        except (msgspec.DecodeError, UnicodeError):
            raise self._foreign(status) from None
        if status != 200 or reply.status != "success":
            raise self._refusal(status, reply.error, start, end)
        return reply

    def printable(self, text: str) -> str:
        """The server's words, without control characters or any credential that they repeat."""
        if secret := self._headers.get("Authorization", "").partition(" ")[2]:
            text = text.replace(secret, "***")
        text = self._address.scrub(text)[:500].rstrip(". ")
        return text if text.isprintable() else ascii(text)

    def _get(self, url: str, timeout: float) -> tuple[int, bytes]:
        try:
            with self._opener.open(
                urllib.request.Request(url, None, self._headers), timeout=timeout
            ) as answer:
                self._note_times(answer.headers)
                body, is_packed = answer.read(), answer.headers.get("Content-Encoding") == "gzip"
                return answer.status, gzip.decompress(body) if is_packed else body
        except (OSError, http.client.HTTPException, EOFError, zlib.error, UnicodeError) as error:
            reason = getattr(error, "reason", None)
            cause = self.printable(describe(self._address, reason if isinstance(reason, OSError) else error))
            remedy = _WHERE
            if "certificate" in cause.lower():
                remedy = "Name a private authority with ca=FILE, and a client's with cert=FILE&key=FILE"
            kind = TooMuch if isinstance(error, TimeoutError) else Unavailable
            raise kind(f"cannot read from {self._address}: {cause}. {remedy}.") from None

    def _note_times(self, headers: Message) -> None:
        with suppress(ValueError, OverflowError):  # the header is cut to whole seconds
            self._behind = time.time() - parsedate_to_datetime(headers.get("Date", "")).timestamp()
        with suppress(ValueError, OverflowError):
            after, now = headers.get("Retry-After", "").strip(), time.time() - self._behind
            pause = float(after) if after.isdecimal() else parsedate_to_datetime(after).timestamp() - now
            self.retry_at = time.monotonic() + min(pause, _LONGEST_RETRY_AFTER)

    def _foreign(self, status: int) -> Unavailable:
        """An answer from before the API was reached: a proxy's, or that of a server that is starting."""
        if status in (401, 403):
            return Unavailable(f"{self._address} refuses access (HTTP {status}). Check {CREDENTIALS}.")
        if status == 429 or status >= 500:
            kind = TooMuch if status == 504 else Unavailable
            return kind(f"{self._address} is not ready (HTTP {status}). Check the server, and any proxy.")
        what = "a redirect, which is not followed" if 300 <= status < 400 else "no reply of Prometheus's API"
        return Unavailable(f"{self._url} gives {what} (HTTP {status}). {_WHERE}.")

    def _refusal(self, status: int, text: str, start: int, end: int) -> AdapterError:
        error = self.printable(text)
        # Each server words its many limits in its own way, so any failed evaluation is tried on fewer steps.
        if _TOO_MUCH.search(text) or (status == 422 and start < end):
            return TooMuch(f"{self._address} finds the query too heavy: {error}. Select fewer series.")
        if status != 400 and _STORE_FAILED.search(text):
            return Unavailable(f"{self._address} cannot read from a store: {error}. {_MEND_STORE}.")
        if status == 400:
            return UsageFault(
                f"{self._address} refuses the query {self._query.expression!r}: {error}. Give PromQL that "
                "the server's own page can graph, such as rate(requests_total[5m]). In the URL, write & as "
                "%26 and % as %25."
            )
        if status == 422:
            return AdapterError(
                f"{self._address} cannot evaluate the query from {shown_time(start)} on: {error}. "
                "Correct the query, raise the limit if it names one, or give a later since."
            )
        if status in (401, 403) or not error:
            return self._foreign(status)
        return Unavailable(f"{self._address} failed (HTTP {status}): {error}. Check the server's log.")


def shown_time(milliseconds: int) -> str:
    return datetime.fromtimestamp(milliseconds // 1000, UTC).isoformat()


def _authorization(address: Address) -> str | None:
    token = os.environ.get(VARIABLE + "TOKEN", "").strip()
    has_login = address.username or address.password
    if token and has_login:
        raise UsageFault(f"Set {CREDENTIALS}, but not both kinds.")
    if not re.fullmatch(r"[!-~]*", token):  # http.client's own complaint would quote it
        raise UsageFault(f"{VARIABLE}TOKEN has a space or an odd character. Give the token alone.")
    if has_login:
        login = os.fsencode(f"{address.username or ''}:{address.password or ''}")
        return f"Basic {base64.b64encode(login).decode()}"
    return f"Bearer {token}" if token else None
