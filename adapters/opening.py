"""Opens a file, stdin or a Prometheus query as ticks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adapters.contracts import AdapterError, Position, Ticks, UsageFault
from adapters.decoding.batches import join
from adapters.decoding.layout import Layout
from adapters.decoding.options import MESSAGE_KEY, ReadOptions
from adapters.prometheus import is_prometheus_url
from adapters.queues import is_queue_url, redact
from adapters.reading.channels import FileChannel, PipeChannel, open_path, open_stdin
from adapters.reading.documents import refuse_to_follow
from adapters.reading.file_keys import keys_of
from adapters.reading.merging import MergedFiles
from adapters.reading.ordering import Stream
from adapters.reading.rotations import rotations
from adapters.reading.source import POSITION_VERSION, FileSource
from adapters.reading.stream import Replaced, TextStream
from adapters.reading.unpacking import PARQUET

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from adapters.prometheus.source import PrometheusSource


@dataclass(frozen=True)
class Table:
    """A whole file."""

    ticks: Ticks
    truth: NDArray[Any] | None  # the text of `truth_col`, one a tick
    value_name: str | None


def open_source(
    source: str,
    options: ReadOptions,
    position: Position | None = None,
    *,
    follow: bool = False,
    live: bool = False,
    resumable: bool = False,
) -> FileSource | PrometheusSource:
    """`source` is a path, "-" for stdin, or a Prometheus URL, which is polled for new steps if `live`.

    `position` is one that the same source gave earlier. `resumable` says that a later run will be given one.
    """
    if not is_prometheus_url(str(source)):
        return _open_file(source, options, position, follow=follow, resumable=resumable)
    from adapters.prometheus.source import PrometheusSource

    return PrometheusSource(source, options, position, live=live)


def open_files(
    paths: Sequence[str], options: ReadOptions, position: Position | None, *, follow: bool, resumable: bool
) -> MergedFiles:
    """As `open_source`, for files that each go by their name as the key."""
    for path in paths:
        if path == "-" or "://" in path or (os.path.exists(path) and not os.path.isfile(path)):
            name = "stdin" if path == "-" else redact(path)
            raise UsageFault(f"Only files can be merged, and {name} is not one. Give it a run of its own.")
    shared = replace(options, other_files=len(paths) - 1)

    def open_one(path: str, saved: Position | None) -> FileSource:
        return _open_file(path, shared, saved, follow=follow, resumable=resumable)

    return MergedFiles(keys_of(paths), open_one, position, follow=follow)


def _open_file(
    source: str, options: ReadOptions, position: Position | None, *, follow: bool, resumable: bool
) -> FileSource:
    if follow and options.sort:
        raise UsageFault("--sort reads a file to its end, and --follow never gets there. Drop one of them.")
    if options.key_col == MESSAGE_KEY:
        raise AdapterError(
            f"--key-col {MESSAGE_KEY} is the key of a queue's message. For a file, name a column."
        )
    if position and not 1 <= position.get("version", 0) <= POSITION_VERSION:
        raise AdapterError(
            "The saved state was read from a queue, or by a newer version. "
            "Resume it as it was run, or use a new --state folder."
        )
    if position and position["kind"] == "text":
        began_bare = position["version"] == 1 and _was_read_whole(position)
        options = replace(options, bare_cells=position.get("bare_cells", began_bare))
    name = "stdin" if source == "-" else str(source)
    if source != "-" and not _exists(name):
        if follow and position and position["kind"] == "text" and rotations(Path(name)):
            from adapters.reading.follow import Follower

            follower = Follower(name, options, position["stream"])
            return FileSource(follower, options, "text", position, follow=True, resumable=resumable)
        raise _missing(name, _follow_hint(name) if position else "")
    channel = open_stdin() if source == "-" else open_path(name)
    try:
        is_pipe = source == "-" or isinstance(channel, PipeChannel)
        is_parquet = isinstance(channel, FileChannel) and channel.head(5) == PARQUET + b"\x15"
        kind = "pipe" if is_pipe else "parquet" if is_parquet else "text"
        if position and position["kind"] != kind:
            raise AdapterError(
                f"The saved state was read from {_KINDS[position['kind']]}, but {name} is {_KINDS[kind]}. "
                "Give the same input, or use a new --state folder."
            )
        follow = follow and not is_pipe  # a pipe is followed as it is
        if follow and (is_parquet or _was_read_whole(position)):
            raise AdapterError(f"--follow needs a text file that grows at its end, and {name} is not one.")
        saved = position["stream"] if position else None
        stream = _stream(channel, name, options, saved, parquet=is_parquet, pipe=is_pipe, follow=follow)
    except BaseException as error:
        channel.close()
        if isinstance(error, Replaced) and not follow and (hint := _follow_hint(name)):
            raise AdapterError(f"{error}{hint}") from error
        raise
    return FileSource(stream, options, kind, position, follow=follow, resumable=resumable)


def _was_read_whole(position: Position | None) -> bool:
    return bool(position and (position["reversed"] or position["stream"].get("document")))


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        return not isinstance(error, FileNotFoundError)  # opening it names any other fault
    return True


def _missing(name: str, hint: str) -> AdapterError:
    if is_queue_url(name):
        return UsageFault(
            f"{redact(name)} is a queue, and this command reads files. `tracker run` reads queues."
        )
    return AdapterError(f"{redact(name)} does not exist. Give a file, or - for stdin.{hint}")


def _follow_hint(name: str) -> str:
    with suppress(OSError):
        if found := rotations(Path(name)):
            return f" If it was rotated, as {found[-1].name} suggests, add --follow to read on through that."
    return ""


_KINDS = {"pipe": "a pipe", "parquet": "a Parquet file", "text": "a text file", "prometheus": "Prometheus"}


def _stream(
    channel: FileChannel | PipeChannel,
    name: str,
    options: ReadOptions,
    saved: Position | None,
    *,
    parquet: bool,
    pipe: bool,
    follow: bool,
) -> Stream:
    if parquet and isinstance(channel, FileChannel):
        from adapters.reading.parquet import ParquetStream

        return ParquetStream(channel, name, options, None if pipe else saved)
    if pipe:
        earlier = Layout(**saved["layout"]) if saved and saved["layout"] else None
        return TextStream(channel, name, options, earlier=earlier)
    if follow:
        from adapters.reading.follow import Follower

        if not saved and isinstance(channel, FileChannel):
            refuse_to_follow(channel, name, options)
        channel.close()
        return Follower(name, options, saved)
    return TextStream(channel, name, options, saved)


def read_table(path: str, options: ReadOptions) -> Table:
    """All of a file (or of stdin) at once. Its rejects and counts are on the ticks."""
    batches = []
    with closing(open_source(path, options)) as source:
        while (batch := source.read(1.0)) is not None:
            batches.append(batch)
        ticks = join(batches)
        if not len(ticks):
            first = (
                f" The first, {ticks.rejects[0].where}: {ticks.rejects[0].reason}." if ticks.rejects else ""
            )
            raise AdapterError(
                f"{path} holds no valid tick: {ticks.missing} rows have no value, "
                f"{ticks.filtered} do not match --where and {len(ticks.rejects)} are malformed.{first}"
            )
        return Table(ticks, ticks.truth, source.value_name)
