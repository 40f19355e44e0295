"""--notify: an event's words, sent through Apprise."""

from __future__ import annotations

import functools
import logging
import re
from contextvars import ContextVar
from typing import Any

from tracker.service.messages.chat import chat_line
from tracker.service.messages.outbox import Failure, Notice, quotable, retry_seconds, tries_for

# Apprise does not say whether a failure without a status will pass. With the pauses, about two minutes.
TRIES_WITHOUT_STATUS = 10

_STATUS = re.compile(r"\berror=([1-5][0-9]{2})\b")
_DETAILS = "Response Details:"

# Apprise sends from a thread of its own, in a copy of the caller's context.
_responses: ContextVar[list[Any]] = ContextVar("responses")


@functools.cache
def _overhear_responses() -> None:
    """Apprise hands on no response, and most of its plugins ignore Retry-After. They all use requests."""
    from requests.adapters import HTTPAdapter

    build = HTTPAdapter.build_response

    def build_and_note(*arguments: Any) -> Any:
        response = build(*arguments)
        _responses.get([]).append(response)
        return response

    HTTPAdapter.build_response = build_and_note  # type: ignore[method-assign,assignment]


class AppriseReceiver:
    def __init__(self, url: str) -> None:
        """A ValueError says what is wrong, without repeating the URL: it may hold a token."""
        try:
            import apprise
        except ImportError:
            raise ValueError(
                "it needs the Python package apprise, which is not installed. Install the extra "
                'regime-tracker[notify]: in the project\'s folder, run pip install ".[notify]"'
            ) from None
        _overhear_responses()
        logging.getLogger("apprise").propagate = False  # its messages can quote the URL
        logging.getLogger("apprise").setLevel(
            logging.DEBUG
        )  # the level at which it gives a receiver's answer
        asset = apprise.AppriseAsset(app_id="regime-tracker", app_desc="regime-tracker", async_mode=False)
        self._apprise, self._url = apprise.Apprise(asset=asset), url
        service = apprise.Apprise.instantiate(url, asset=asset)
        if service is None or not self._apprise.add(service):
            raise ValueError(
                "Apprise knows no such service, or the URL lacks a part that the service needs. Examples: "
                "slack://TOKEN_A/TOKEN_B/TOKEN_C, discord://ID/TOKEN, mmosts://HOST/TOKEN. "
                "For a plain http(s) address, use --webhook."
            )
        self.name = f"The {service.service_name} receiver of --notify"

    def send(self, notice: Notice, timeout: float) -> Failure | None:
        """Each service has its own timeouts, which `cto` and `rto` in its URL set."""
        responses: list[Any] = []
        _responses.set(responses)
        with self._apprise.notify(chat_line(notice), body_format="text", log_level=logging.DEBUG) as result:
            if result:
                return None
            said = [
                entry.message.removeprefix(_DETAILS)
                for entry in result.logs()
                if entry.level in ("WARNING", "ERROR") or entry.message.startswith(_DETAILS)
            ]
        logins = [each.request.headers.get("Authorization", "").rpartition(" ")[2] for each in responses]
        reason = quotable(" ".join(said), self._url, *logins) or "no reason given"
        status = _STATUS.search(" ".join(said))
        pause = retry_seconds(responses[-1].headers.get("Retry-After", "")) if responses else 0.0
        return Failure(reason, tries_for(int(status[1])) if status else TRIES_WITHOUT_STATUS, pause)
