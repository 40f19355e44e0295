"""What all queue sinks share: send a chunk, wait for the broker's word, repeat what it did not confirm."""

from __future__ import annotations

import math
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from adapters.contracts import AdapterError
from adapters.queues.link import TIMEOUT, Link

Unconfirmed = dict[int, bytes]
"""Payloads by their index in the batch, in order."""


class QueueSink(Link):
    """A `MessageSink` that delivers at least once. It holds nothing between calls, so nothing piles up."""

    chunk: ClassVar[int] = 1000

    @abstractmethod
    def _publish(self, unconfirmed: Unconfirmed, keys: list[str] | None) -> None:
        """Send all of `unconfirmed`, and take out of it each one that the broker confirms."""

    def send(self, payloads: list[bytes], keys: list[str] | None) -> None:
        if self._pause and self._stopping.is_set():
            raise self._gave_up()
        for start in range(0, len(payloads), self.chunk):
            unconfirmed = dict(enumerate(payloads[start : start + self.chunk], start))
            while unconfirmed:
                try:
                    if not self._ensure_connected(math.inf):
                        raise self._gave_up()
                    self._publish(unconfirmed, keys)
                    if unconfirmed:
                        raise ConnectionError(f"the broker did not take {len(unconfirmed)} records")
                except self.faults as error:
                    self._failed(error)
            self._succeeded()

    def flush(self) -> None:
        if self._pause:  # a send was given up, so the caller must not take its records as delivered
            raise self._gave_up()

    def _wait(self, answered: Callable[[float], bool]) -> None:
        """Wait as long as a slow broker takes, but only briefly once the process is stopping."""
        deadline = math.inf
        while not answered(0.1):
            if self._stopping.is_set():
                deadline = min(deadline, time.monotonic() + TIMEOUT)
            if time.monotonic() > deadline:
                raise TimeoutError("the broker does not answer")

    def _gave_up(self) -> AdapterError:
        return AdapterError(
            f"stopped before {self.address} confirmed the last records. "
            "With --state, the next run sends them again."
        )
