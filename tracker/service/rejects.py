"""Malformed rows: a warning now and then, and all of them in a file if one is named."""

from __future__ import annotations

import json
import logging
from time import monotonic

from adapters.contracts import Position, Reject
from adapters.output.streams import Stream

log = logging.getLogger("tracker")

_FIRST_WARNINGS = 10
_QUIET_SECONDS = 10.0


class Rejects:
    """The file holds each row as it came, so that it can be mended and read again; or, with `explained`,
    a JSON object that also says where it was and why it was refused."""

    def __init__(self, file: Stream | None, *, explained: bool = False) -> None:
        self._file, self._explained = file, explained
        self._count = 0
        self._next_warning = 0.0

    def add(self, rejects: list[Reject]) -> None:
        for reject in rejects:
            self._count += 1
            if self._count <= _FIRST_WARNINGS or monotonic() >= self._next_warning:
                self._warn(reject)
        if self._file is not None:
            self._file.begin()
            self._file.write(b"".join(map(self._line, rejects)))
            self._file.flush()

    def _warn(self, reject: Reject) -> None:
        self._next_warning = monotonic() + _QUIET_SECONDS
        note = f" ({self._count:,} so far)" if self._count > _FIRST_WARNINGS else ""
        if self._count == _FIRST_WARNINGS:
            note = f" From here on there is at most one such warning in {_QUIET_SECONDS:.0f} s."
        fields = {"where": reject.where, "reason": reject.reason}
        what = "part of " * reject.in_part + reject.where
        log.warning("Skipped %s: %s.%s", what, reject.reason.rstrip("."), note, extra={"fields": fields})

    def _line(self, reject: Reject) -> bytes:
        if not self._explained:
            return reject.raw.rstrip(b"\r\n") + b"\n"
        raw = reject.raw.decode(errors="backslashreplace")
        return json.dumps({"where": reject.where, "reason": reject.reason, "raw": raw}).encode() + b"\n"

    def follow_rotation(self) -> bool:
        return self._file is not None and self._file.follow_rotation()

    def sync(self) -> Position | None:
        return None if self._file is None else self._file.sync()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
