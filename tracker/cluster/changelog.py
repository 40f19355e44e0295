"""A look at a group's changelog, before the engine hands over any key."""

from __future__ import annotations

import time
from contextlib import closing
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from adapters.queues.link import TIMEOUT
from tracker.cluster.series import Journal, as_journal


def first_journal(settings: dict[str, Any], topic: str, partitions: list[int]) -> Journal | None:
    """Any key's journal, from partitions that hold some. It neither joins the group nor commits."""
    deadline = time.monotonic() + 2 * TIMEOUT
    with closing(Consumer(settings)) as reader:
        reader.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in partitions])
        while time.monotonic() < deadline:
            message = reader.poll(0.1)
            if message is not None and not message.error() and (found := as_journal(message.value() or b"")):
                return found
    return None
