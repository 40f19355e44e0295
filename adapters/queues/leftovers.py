"""An MQTT session keeps the subscriptions of earlier runs, and cannot be asked what they are."""

from __future__ import annotations

import zlib
from typing import Any

from adapters.queues.address import Address
from adapters.queues.link import log
from adapters.queues.loops import covers

_LARGEST_NUMBER = 268_435_455  # of a subscription identifier


class Leftovers:
    """Tells this run's messages from those that come for an earlier topic of the same group."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self.own_number = zlib.crc32(address.name.encode()) % _LARGEST_NUMBER + 1
        self._own_seen = self._told = False

    def is_wanted(self, topic: str, properties: Any) -> bool:
        numbers = getattr(properties, "SubscriptionIdentifier", ())
        if self.own_number in numbers:
            self._own_seen = True
            return True
        # Where two subscriptions overlap, each may get a copy. What was queued before ours began has but one.
        wanted = self._is_covered(topic) and not (numbers and self._own_seen)
        if not (wanted or self._told):
            self._told = True
            log.warning(
                "%s: the group is still subscribed to an earlier topic. What comes for that, as on %r, is "
                "discarded. Give each topic a group of its own.",
                self._address,
                topic,
            )
        return wanted

    def _is_covered(self, topic: str) -> bool:
        # Brokers give prefixes such as $queue/ meanings of their own, and strip them.
        prefixed = self._address.name.startswith("$") and not self._address.name.startswith("$share/")
        return prefixed or covers(self._address, topic)
