"""The options that decide a key's records, which all workers of a group must share."""

from __future__ import annotations

import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any

from adapters.contracts import AdapterError
from adapters.decoding.options import ReadOptions
from tracker.cluster import series
from tracker.online.tracker import RegimeTracker
from tracker.service.checkpoint import LEVEL_ONLY


@dataclass(frozen=True)
class Setup:
    arguments: dict[str, Any]  # RegimeTracker's
    chosen: bytes  # as JSON. The defaults are left out, so that an option added later changes nothing.
    digest: int
    detect: tuple[str, ...]

    @classmethod
    def of(cls, arguments: dict[str, Any], options: ReadOptions, *, level_only: bool) -> Setup:
        arguments = LEVEL_ONLY | arguments if level_only else arguments
        settings, reading = RegimeTracker(**arguments).settings, asdict(options)
        left_out = {*reading, *(LEVEL_ONLY if level_only else ())}
        tracking = settings.model_dump(mode="json", exclude_defaults=True, exclude=left_out)
        given = {name: value for name, value in reading.items() if value}
        chosen = json.dumps([tracking, given], sort_keys=True).encode()
        return cls(arguments, chosen, zlib.crc32(chosen), settings.detect)

    def check(self, store: series.Store, journal: series.Journal) -> None:
        if journal.level_only and self.detect != ("level",):
            raise AdapterError(
                "the group's state was built with --detect level. "
                "Leave --detect out, or begin afresh with a new group=NAME."
            )
        if journal.setup != self.digest:
            raise series.other_options(store, self.chosen)
