"""A worker's refused messages: a warning now and then, and all of them in a file if one is named."""

from __future__ import annotations

import json
import logging

from adapters.contracts import Reject

log = logging.getLogger("tracker")


class Rejects:
    def __init__(self, path: str | None) -> None:
        self._file = None if path is None else open(path, "a", encoding="utf-8", buffering=1)  # noqa: SIM115
        self._count = 0

    def add(self, rejects: list[Reject]) -> None:
        for reject in rejects:
            self._count += 1
            if self._count <= 4 or self._count.bit_count() == 1:
                log.warning("Refused %s: %s (%d so far)", reject.where, reject.reason, self._count)
            if self._file is not None:
                raw = reject.raw.decode(errors="backslashreplace")
                print(
                    json.dumps({"where": reject.where, "reason": reject.reason, "raw": raw}), file=self._file
                )

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
