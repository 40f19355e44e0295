"""--webhook: an event's record, and its words as chat services take them, in one POST."""

from __future__ import annotations

import base64
import http.client
import math
import re
import ssl
import urllib.error
import urllib.request
from contextlib import suppress
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

import orjson

from tracker.service.messages.chat import chat_line
from tracker.service.messages.outbox import AWAY_STATUSES, Failure, Notice, quotable, retry_seconds, tries_for

# The paths that Slack, Discord and Mattermost hand out.
_CHAT_PATH = re.compile(r"/services/T\w+/B\w+/\w+|/api(/v\d+)?/webhooks/\d+/.+|.*/hooks/[a-z0-9]{26}")
_ANSWER_BYTES = 4096


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would turn the POST into a GET, losing the event, and take the credentials along."""

    def redirect_request(self, *args: Any, **kwargs: Any) -> None:
        return None


class Webhook:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        self.name = f"The webhook at {parts.scheme}://{host}"  # tokens stand in paths and queries too
        self.is_chat = bool(_CHAT_PATH.fullmatch(parts.path))
        self._given, self._url = url, parts._replace(netloc=host, fragment="").geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "regime-tracker"}
        if parts.username is not None:
            login = base64.b64encode(unquote_to_bytes(f"{parts.username}:{parts.password or ''}")).decode()
            self._headers["Authorization"] = f"Basic {login}"
        context = ssl.create_default_context() if parts.scheme == "https" else None
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.HTTPSHandler(context=context))

    def send(self, notice: Notice, timeout: float) -> Failure | None:
        request = urllib.request.Request(self._url, _body(notice), self._headers)
        try:
            self._opener.open(request, timeout=timeout).close()
        except urllib.error.HTTPError as answer:
            with answer:
                return self._judge(answer)
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
            reason = "timed out" if isinstance(cause, TimeoutError) else getattr(cause, "strerror", None)
            return Failure(reason or type(cause).__name__, tries=math.inf)
        return None

    def _judge(self, answer: urllib.error.HTTPError) -> Failure:
        status, said = answer.code, ""
        with suppress(OSError, http.client.HTTPException):
            said = quotable(answer.read(_ANSWER_BYTES).decode(errors="replace"), self._given)
        reason = f"HTTP {status}: {said}" if said else f"HTTP {status}"
        if status in AWAY_STATUSES:
            return Failure(reason, math.inf, retry_seconds(answer.headers.get("Retry-After", "")))
        if status < 500:
            advice = (
                "give --webhook the URL it redirects to" if status < 400 else "check the URL and credentials"
            )
            reason += f"; {advice}"
        return Failure(reason, tries_for(status))


def _body(notice: Notice) -> bytes:
    """Slack and Mattermost show `text`, and Discord `content`. Each passes over the fields of the others."""
    line = chat_line(notice)
    added: dict[str, Any] = {"text": line, "content": line, "allowed_mentions": {"parse": []}}
    if notice.summarises:
        added["summarises"] = notice.summarises
    return notice.record[:-1] + b"," + orjson.dumps(added)[1:]
