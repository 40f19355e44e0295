"""Ways to put the same bytes through the reader, and one form in which to compare the results."""

import json
import os
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from unittest import mock

from adapters.contracts import Message
from adapters.decoding import blocks
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import ReadOptions
from adapters.opening import open_source
from adapters.reading import lines


class Seen:
    """All that a source gave. A tick is (key, stamp, offset, value)."""

    def __init__(self):
        self.ticks, self.rejects, self.missing, self.filtered, self.clock = [], [], 0, 0, None

    def add(self, batch):
        nothing = [None] * len(batch)
        keys = nothing if batch.key_codes is None else [batch.key_names[code] for code in batch.key_codes]
        stamps = nothing if batch.stamps is None else batch.stamps.tolist()
        offsets = nothing if batch.offsets is None else batch.offsets.tolist()
        self.rejects += [replace(reject, after=len(self.ticks) + reject.after) for reject in batch.rejects]
        self.ticks += zip(keys, stamps, offsets, batch.values.tolist(), strict=True)
        self.missing += batch.missing
        self.filtered += batch.filtered
        self.clock = batch.clock if len(batch) else self.clock

    def drain(self, source):
        while (batch := source.read(1)) is not None:
            self.add(batch)
        return self

    def catch_up(self, source):
        """Read all that a live source has now."""
        for _ in range(8):
            self.add(source.read(0))
        return self

    @property
    def values(self):
        return [tick[3] for tick in self.ticks]

    @property
    def stamps(self):
        return [tick[1] for tick in self.ticks]

    @property
    def everything(self):
        return repr(self.ticks), self.rejects, self.missing, self.filtered


def ns(iso):
    """By the standard library, a naive time taken as UTC."""
    moment = datetime.fromisoformat(iso)
    since = moment - datetime.fromisoformat("1970-01-01T00:00" + ("Z" if moment.tzinfo else ""))
    return (since.days * 86_400 + since.seconds) * 10**9 + since.microseconds * 1000


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


def read_path(path, **options):
    with closing(open_source(str(path), ReadOptions(**options))) as source:
        return Seen().drain(source)


def read_restarting(path, **options):
    """The source is opened anew, at its stored position, after each small batch."""
    seen, position = Seen(), None
    while True:
        with small_reads(200), closing(open_source(str(path), ReadOptions(**options), position)) as source:
            if (batch := source.read(60)) is None:
                return seen
            seen.add(batch)
            position = json.loads(json.dumps(source.position()))


def read_file(folder, data, **options):
    path = folder / "input"
    path.write_bytes(as_bytes(data))
    return read_path(path, **options)


@contextmanager
def piped(position=None, **options):
    """A source on stdin, and the unbuffered file that feeds it."""
    out, into = os.pipe()
    with open(out) as stdin, open(into, "wb", buffering=0) as feed, mock.patch("sys.stdin", stdin):  # noqa: SIM117
        with closing(open_source("-", ReadOptions(**options), position)) as source:
            yield source, feed


def read_chunks(chunks, **options):
    """Each chunk is read before the next is written."""
    seen = Seen()
    with piped(**options) as (source, feed):
        for chunk in chunks:
            feed.write(as_bytes(chunk))
            seen.add(source.read(0))
        feed.close()
        return seen.drain(source)


def read_messages(payloads, size=1, **options):
    """The decoder is rebuilt from its state between polls."""
    seen, state = Seen(), None
    messages = [Message(as_bytes(payload), f"line {number}") for number, payload in enumerate(payloads, 1)]
    for start in range(0, len(messages), size):
        decoder = MessageDecoder(ReadOptions(**options), state)
        seen.add(decoder.decode(messages[start : start + size]))
        state = decoder.state()
    return seen


def by_columns(always):
    """Force one of the two readers."""
    return mock.patch.multiple(blocks, COLUMNAR_BYTES=1 if always else 10**12, IMPORT_PAYS_AFTER=0)


def small_reads(size):
    return mock.patch.multiple(lines, FIRST_READ=size, LARGEST_READ=size)
