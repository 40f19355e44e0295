"""Kafka orders messages only within a partition. Without a time column, nothing else shows the disorder."""

from __future__ import annotations

from collections.abc import Iterable

from adapters.contracts import Message, Ticks
from adapters.queues.link import log


class Spread:
    """Warns once if a series without times comes through several partitions."""

    def __init__(self) -> None:
        self._homes: dict[str | None, int] = {}  # each series' first partition
        self._told = False

    def watch(self, messages: list[Message], ticks: Ticks) -> None:
        if self._told or ticks.clock != "none" or not len(ticks):
            return
        for key, partition in _origins(messages, ticks):
            if (home := self._homes.setdefault(key, partition)) != partition:
                self._told = True
                log.warning(
                    "%s comes through partitions %s and %s and has no time column, so its ticks are out of "
                    "order. Have the producer give each series one message key.",
                    "The series" if key is None else f"The series {key!r}",
                    *sorted((home, partition)),
                )
                return


def _origins(messages: list[Message], ticks: Ticks) -> Iterable[tuple[str | None, int]]:
    """Pairs of a series and a partition. A batch gives none if its ticks cannot be traced to messages."""
    refused = {reject.where for reject in ticks.rejects}
    partitions = [message.partition for message in messages if message.where not in refused]
    distinct, codes = set(partitions), ticks.key_codes
    if codes is None:
        return [(None, partition) for partition in distinct if len(distinct) == 1 or not ticks.filtered]
    if len(distinct) == 1:
        return [(ticks.key_names[code], partitions[0]) for code in set(codes.tolist())]
    if len(partitions) != len(ticks) or ticks.filtered or ticks.missing:
        return []
    return [(ticks.key_names[code], at) for code, at in set(zip(codes.tolist(), partitions, strict=True))]
