"""A connection to a broker: a clear error if the first attempt fails, and endless retries after that."""

from __future__ import annotations

import contextlib
import logging
import random
import re
import threading
import time
from abc import ABC, abstractmethod
from typing import ClassVar

from adapters.contracts import AdapterError
from adapters.queues.address import Address

log = logging.getLogger("adapters")

TIMEOUT = 5.0  # seconds to connect, or to get the answer to one request
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
REMIND_EVERY = 60.0


class Link(ABC):
    faults: ClassVar[tuple[type[Exception], ...]] = (OSError,)  # what the client raises when the broker fails

    def __init__(self, address: Address, stopping: threading.Event) -> None:
        self.address = address
        self._stopping = stopping
        self._opened = False  # the first connection succeeded
        self._connected = False
        self._pause = 0.0  # zero while all is well
        self._retry_at = 0.0
        self._remind_at = 0.0

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None:
        """Release whatever `_connect` made, even if it got only part of the way."""

    def open(self) -> None:
        try:
            self._connect()
        except BaseException as error:
            self.close()
            if isinstance(error, self.faults):
                raise unreachable(self.address, error) from error
            raise
        self._opened = self._connected = True

    def close(self) -> None:
        self._drop()

    def _drop(self) -> None:
        self._connected = False
        with contextlib.suppress(*self.faults):
            self._disconnect()

    def _ensure_connected(self, patience: float) -> bool:
        """Reconnect if the next attempt falls due within `patience` seconds."""
        if not self._connected:
            wait = max(0.0, self._retry_at - time.monotonic())
            if self._stopping.wait(min(wait, patience)) or wait > patience:
                return False
            self._connect()
            self._connected = True
        return True

    def _failed(self, error: BaseException) -> None:
        self._drop()
        now = time.monotonic()
        if not self._pause or now >= self._remind_at:
            log.warning("%s: %s. Trying again until it works.", self.address, describe(self.address, error))
            self._remind_at = now + REMIND_EVERY
        self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        self._retry_at = now + self._pause * random.uniform(0.5, 1.0)

    def _succeeded(self) -> None:
        if self._pause:
            log.info("%s: connected again", self.address)
            self._pause = 0.0


def describe(address: Address, error: BaseException) -> str:
    return address.scrub(str(error) or repr(error)).rstrip(". ")


def unreachable(address: Address, error: BaseException) -> AdapterError:
    """The error for a first connection that failed, with the likeliest remedy."""
    cause = describe(address, error)
    words = re.sub(r"\S+://\S+", "", cause.lower())  # librdkafka names brokers as sasl_ssl://HOST
    if re.search(r"certificate|ssl|tls", words):
        remedy = (
            f"TLS needs the scheme {address.transport}s://. Name a private authority with ca=FILE, "
            "and a client certificate with cert=FILE&key=FILE"
        )
    elif re.search(r"auth|password|access.refused|sasl|permission", words):
        variable = f"TRACKER_{address.transport.upper()}_"
        remedy = f"Check the credentials, given in the URL or as {variable}USERNAME and {variable}PASSWORD"
    else:
        remedy = "Check that the broker is running at that host and port, and whether it expects TLS"
    return AdapterError(f"cannot connect to {address}: {cause}. {remedy}.")
