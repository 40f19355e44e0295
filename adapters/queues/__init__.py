"""Message queues as sources and sinks, chosen by URL. A client is loaded only when its URL is opened."""

from __future__ import annotations

import importlib
import threading
from types import ModuleType

from adapters.contracts import AdapterError, MessageSink, MessageSource, Position
from adapters.queues.address import Address, is_queue_url, parse, redact

__all__ = ["is_queue_url", "open_queue_sink", "open_queue_source", "redact"]


def open_queue_source(
    url: str, position: Position | None = None, *, stopping: threading.Event, resumable: bool = True
) -> MessageSource:
    """Connect, and go on from just after `position`.

    `resumable=False` says that no position will be stored, so the broker need keep nothing for a later run.
    """
    address = parse(url, "source")
    source = _transport(address).Source(address, position, stopping, resumable)
    source.open()
    return source


def open_queue_sink(url: str, *, stopping: threading.Event) -> MessageSink:
    """Connect, and create the topic, stream or queue if it is not there."""
    address = parse(url, "sink")
    sink = _transport(address).Sink(address, stopping)
    sink.open()
    return sink


def _transport(address: Address) -> ModuleType:
    try:
        return importlib.import_module(f"adapters.queues.{address.transport}")
    except ModuleNotFoundError as error:
        extra = address.transport
        raise AdapterError(
            f"{extra}:// needs the Python package {error.name}, which is not installed. Install the extra "
            f'regime-tracker[{extra}]: in the project\'s folder, run pip install ".[{extra}]"'
        ) from error
