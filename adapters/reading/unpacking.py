"""Undoes gzip and wide encodings, a bounded piece at a time. What comes out is UTF-8, or nearly."""

from __future__ import annotations

import codecs
import re
import zlib

from adapters.contracts import AdapterError
from adapters.decoding.formats import document_formats
from adapters.reading.channels import Channel

GZIP, PARQUET = b"\x1f\x8b", b"PAR1"
_MARKED = (  # UTF-32's mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save it as .xlsx without a password, or as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Pipe it through `zstd -dc`",
    b"\xfd7zXZ": "compressed with xz. Pipe it through `xz -dc`",
    b"BZh91AY": "compressed with bzip2. Pipe it through `bzip2 -dc`",
    b"%PDF-": "a PDF. Export the table as CSV",
    b"\x89PNG": "an image. Give CSV, JSON lines or Parquet",
    b"<!DOCTYPE": "a web page, as a failed download leaves. Download the data again",
    b"<!doctype": "a web page, as a failed download leaves. Download the data again",
    b"<html": "a web page, as a failed download leaves. Download the data again",
    b"PAR1\x15": "Parquet, which cannot be read in passing. Give it as an uncompressed file",
    GZIP: "compressed twice. Pipe it through `gzip -dc`",
}
_SIGNATURES = (*_UNREADABLE, *(mark for mark, _ in _MARKED))


def _binary_documents() -> tuple[bytes, ...]:
    return tuple(kind.signature for kind in document_formats() if kind.signature)


class _Layer:
    """Reads enough of another channel to tell what it holds, but never waits on a complete line."""

    def __init__(self, inner: Channel, name: str) -> None:
        self._inner = inner
        self._name = name
        self._head = b""
        self._known = False

    def _read_inner(self, size: int, timeout: float) -> bytes | None:
        data = self._inner.read(size, timeout)
        if self._known:
            return data
        head = self._head = self._head + (data or b"")
        partial = any(mark.startswith(head) and mark != head for mark in _SIGNATURES + _binary_documents())
        if data is not None and (len(head) < 2 or partial):
            return b""
        self._known, self._head = True, b""
        return self._recognise(head) if head else None

    def _recognise(self, head: bytes) -> bytes:
        raise NotImplementedError

    def ready(self) -> bool:
        return self._inner.ready()

    def close(self) -> None:
        self._inner.close()


class Gunzip(_Layer):
    """Passes on anything that is not gzip."""

    def __init__(self, inner: Channel, name: str) -> None:
        super().__init__(inner, name)
        self.compressed = False
        self._inflater = zlib.decompressobj(31)
        self._packed = b""
        self._filled = False  # the last read was cut at its size, so zlib may hold more

    def _recognise(self, head: bytes) -> bytes:
        self.compressed = head.startswith(GZIP)
        return head

    def read(self, size: int, timeout: float) -> bytes | None:
        if not self._packed and not self._filled:
            data = self._read_inner(min(size, 1 << 19) if self.compressed else size, timeout)
            if not self.compressed:
                return data
            if data is None and not self._inflater.eof:
                raise AdapterError(f"{self._name} is cut off: its gzip data ends early. Fetch it again.")
            if not data:
                return data
            self._packed = data
        if self._inflater.eof:  # files that were joined, or padded
            self._packed = self._packed.lstrip(b"\0")
            if not self._packed:
                self._filled = False
                return b""
            self._inflater = zlib.decompressobj(31)
        try:
            data = self._inflater.decompress(self._packed, size)
        except zlib.error as error:
            raise AdapterError(f"{self._name} is damaged gzip data ({error}). Fetch it again.") from None
        self._packed = self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail
        self._filled = len(data) == size
        return data

    def ready(self) -> bool:
        return bool(self._packed) or self._filled or super().ready()


class Transcode(_Layer):
    """A byte-order mark outranks the encoding given."""

    def __init__(self, inner: Channel, name: str, encoding: str | None) -> None:
        super().__init__(inner, name)
        self.encoding = encoding or "utf-8"
        self._given = encoding is not None
        self._decoder: codecs.IncrementalDecoder | None = None

    def _recognise(self, head: bytes) -> bytes:
        if head.startswith(_binary_documents()):
            self.encoding = "utf-8"
            return head
        for signature, what in _UNREADABLE.items():
            if head.startswith(signature):
                raise AdapterError(f"{self._name} is {what}.")
        mark, marked = next((pair for pair in _MARKED if head.startswith(pair[0])), (b"", None))
        name = codecs.lookup(self.encoding).name
        if marked:
            name = marked
        elif name in ("utf-16", "utf-32"):
            name += "-be" if head[0] == 0 else "-le"
        elif not self._given and re.match(rb"[\t-~]\0|\0[\t-~]", head):
            name = "utf-16-be" if head[0] == 0 else "utf-16-le"
        self.encoding = name
        if name != "utf-8":
            self._decoder = codecs.getincrementaldecoder(name)("replace")
        return head[len(mark) :]

    def read(self, size: int, timeout: float) -> bytes | None:
        data = self._read_inner(size, timeout)
        if self._decoder is None or data is None:
            return data
        return self._decoder.decode(data).encode(errors="replace")
