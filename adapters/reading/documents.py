"""Turns a document that has to be read whole, such as a workbook, into lines. Other input passes through."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from adapters.contracts import AdapterError
from adapters.decoding.faults import Undecided
from adapters.decoding.formats import document_formats
from adapters.decoding.formats.contract import DOCUMENT_LIMIT, DocumentFormat, Unfolded
from adapters.decoding.options import ReadOptions
from adapters.reading.channels import Channel, FileChannel
from adapters.reading.unpacking import Gunzip, Transcode

log = logging.getLogger("adapters")

_GATHER = 1 << 21
REMIND_AFTER = 5.0


class Unfold:
    """The same document gives the same lines, so a position in them holds as one in a text file does.

    Without `whole`, the input has to be read line by line: it is followed, or an earlier run read it so.
    """

    def __init__(self, inner: Channel, name: str, options: ReadOptions, *, whole: bool) -> None:
        self._inner, self._name, self._options, self._whole = inner, name, options, whole
        self._candidates = [kind for kind in document_formats() if whole or kind.signature]
        self.format: type[DocumentFormat] | None = None
        self._head = bytearray()
        self.document: Unfolded | None = None
        self.was_one_line = False
        self._remind_at: float | None = None

    def read(self, size: int, timeout: float) -> bytes | None:
        if self._candidates and not self._gather(size, timeout):
            self._remind()
            return b""
        if self.document:
            return self._next_lines(self.document.lines, size)
        if not self._head:
            return self._inner.read(size, timeout)
        data = bytes(self._head[:size])
        del self._head[:size]
        return data

    def _gather(self, size: int, timeout: float) -> bool:
        """Read until the input is known to be no document, or is one and has ended. False if time ran out."""
        deadline, was_quiet = time.monotonic() + timeout, False
        while self._candidates:
            data = self._inner.read(_GATHER if self._head else size, deadline - time.monotonic())
            if data == b"":
                # A layer below may give nothing just before its end.
                if was_quiet and not self._inner.ready():
                    return False
            else:
                self._head += data or b""
                self._look(ended=data is None)
            was_quiet = data == b""
        return True

    def _look(self, *, ended: bool) -> None:
        if self.format is None:
            claims = {kind: kind.claims(self._head, self._options, ended=ended) for kind in self._candidates}
            self._candidates = [kind for kind, claim in claims.items() if claim is not False]
            self.format = next((kind for kind, claim in claims.items() if claim), None)
        if self.format and not self._whole:
            raise _not_followable(self._name, self.format.what)
        if self._candidates and len(self._head) > DOCUMENT_LIMIT:
            raise AdapterError(
                f"{self._name} is {self._candidates[0].what}, beyond the limit of "
                f"{DOCUMENT_LIMIT >> 20} MiB. Save its rows as CSV or JSON lines, with up to 1 MiB a line."
            )
        if self.format and ended:
            data, self._head, self._candidates = bytes(self._head), bytearray(), []
            self.was_one_line = data.find(b"\n") == len(data) - 1
            with self._named():
                self.document = self.format.unfold(data, self._options)

    def _remind(self) -> None:
        """A feed of indented messages looks like a document that never ends."""
        if self.format and not self.format.signature:
            self._remind_at = self._remind_at or time.monotonic() + REMIND_AFTER
            if time.monotonic() >= self._remind_at:
                self._remind_at = float("inf")
                log.warning(
                    "%s has given no tick yet: it is %s, which is read to its end first. "
                    "If it is one message after another, pipe it through `jq -c --unbuffered .`.",
                    self._name,
                    self.format.what,
                )

    def _next_lines(self, lines: Iterator[bytes], size: int) -> bytes | None:
        data = bytearray()
        with self._named():
            while len(data) < size and (line := next(lines, None)) is not None:
                data += line + b"\n"
        return bytes(data) or None

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except Undecided as error:
            raise AdapterError(f"{self._name}: {error}") from None

    def ready(self) -> bool:
        return self.document is not None or (bool(self._head) and not self._candidates) or self._inner.ready()

    def close(self) -> None:
        self._inner.close()


def _not_followable(name: str, what: str) -> AdapterError:
    return AdapterError(f"{name} is {what}, which does not grow at its end. Drop --follow.")


def refuse_to_follow(channel: FileChannel, name: str, options: ReadOptions) -> None:
    """Raises if the file is a complete document. One whole line is not: a feed may open with a snapshot."""
    text = Transcode(Gunzip(channel.twin(), name), name, options.encoding)
    unfold = Unfold(text, name, options, whole=True)
    with suppress(AdapterError):  # the follower names any other fault
        unfold.read(1 << 16, 0)
    if unfold.format and unfold.document and not unfold.was_one_line:
        raise _not_followable(name, unfold.format.what)
