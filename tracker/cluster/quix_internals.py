"""All that touches private parts of Quix Streams. A worker still runs on a version that lacks them."""

from __future__ import annotations

import inspect
import logging
import time
from typing import Any

from quixstreams import Application

from tracker.cluster.offsets import Offsets

log = logging.getLogger("tracker")

_LOOK_EVERY = 0.5  # seconds between looks for markers


class TunedApplication(Application):
    """A method that Quix no longer has is simply never called."""

    holds_offsets = False
    _offsets: Offsets | None = None
    _look_at = float("inf")

    def commit_through(self, offsets: Offsets) -> None:
        self._offsets = offsets
        consumer = getattr(self, "_consumer", None)
        self.holds_offsets = _can_take_over(consumer)
        if self.holds_offsets:
            offsets.take_over_commits(consumer)
        else:
            log.warning(
                "With this version of Quix Streams, messages before the first valid tick are committed too. "
                "After correcting an option, name a new group=NAME to read them again."
            )

    def _setup_signal_handlers(self) -> None:
        """The command's own handlers stay, since a sink that is waiting must hear of a stop too."""

    def _on_assign(self, _: Any, topic_partitions: list[Any], *more: Any, **how: Any) -> None:
        if self._offsets:
            self._offsets.reassigned()
        self._look_at = 0.0
        super()._on_assign(_, topic_partitions, *more, **how)
        if numbers := sorted({place.partition for place in topic_partitions}):
            log.info("Tracking partitions %s", ", ".join(map(str, numbers)))
        else:
            log.info("Standing by: other workers hold all the partitions")

    def _process_message(self, *arguments: Any, **how: Any) -> Any:
        if self._offsets and (now := time.monotonic()) >= self._look_at:
            self._look_at = now + _LOOK_EVERY
            self._offsets.commit_past_markers()
        return super()._process_message(*arguments, **how)


def _can_take_over(consumer: Any) -> bool:
    try:
        inspect.signature(consumer.commit).bind(offsets=[], asynchronous=False)
        inspect.signature(consumer.position).bind([])
        return isinstance(vars(consumer), dict)
    except (AttributeError, TypeError, ValueError):
        return False
