"""One file or pipe of text, from its first line to its last."""

from __future__ import annotations

import logging
import time
import zlib
from collections.abc import Iterator
from dataclasses import asdict, replace

from adapters.contracts import AdapterError, Position
from adapters.decoding.batches import Batch, Tally, empty_batch
from adapters.decoding.blocks import BlockDecoder
from adapters.decoding.detection import announce, detect, format_of, pass_over, still_applies
from adapters.decoding.faults import Ambiguous, NoData, NothingSelected, Undecided
from adapters.decoding.layout import Layout
from adapters.decoding.options import ReadOptions
from adapters.decoding.rows import reject
from adapters.decoding.series_watch import SeriesWatch
from adapters.decoding.settling.several import keep_joint_columns
from adapters.reading.backlog import Backlog
from adapters.reading.channels import FileChannel, PipeChannel
from adapters.reading.documents import REMIND_AFTER
from adapters.reading.lines import Block, LineReader, Mark

log = logging.getLogger("adapters")

SAMPLE_LINES = 2000
SAMPLE_BYTES = 1 << 22
# How long live input may pause, and take in all, while a doubt is open: if there is a fair answer
# without it, and if the alternative is to stop.
SHORT_PATIENCE = (0.1, 0.5)
LONG_PATIENCE = (1.0, 4.0)


class Replaced(AdapterError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} is not the file that the saved state was read from: it has been replaced, edited or cut "
            "short. Put the original back, or use a new --state folder to start afresh."
        )


class TextStream:
    """`earlier` is the layout of the part before this one: of the file before a rotation, or of the pipe
    before a restart. It goes on to apply if no new header comes."""

    def __init__(
        self,
        channel: FileChannel | PipeChannel,
        name: str,
        options: ReadOptions,
        position: Position | None = None,
        earlier: Layout | None = None,
        *,
        followed: bool = False,
    ) -> None:
        self.channel, self.name, self._options, self._earlier = channel, name, options, earlier
        was_lines = position and position["mark"]["offset"] and not position.get("document")
        self._lines = LineReader(channel, name, options, whole=not followed and not was_lines)
        self._backlog = Backlog(self._lines)
        self._held = self._backlog.blocks
        self._decoder: BlockDecoder | None = None
        self._watch = SeriesWatch(name, options)
        self._tail: list[int] | None = None  # length and checksum of an unterminated line, and its ticks
        self._remind_at: float | None = None
        self._passed_over = False
        if position:
            self._resume(position)

    def _resume(self, position: Position) -> None:
        self._backlog.mark, self._tail = Mark(**position["mark"]), position["tail"]
        if not self._lines.skip_to(self._backlog.mark):
            raise Replaced(self.name)
        if position["layout"] and not position["settled"]:
            self._earlier = Layout(**position["layout"])
        elif position["layout"]:
            self._decoder = BlockDecoder(Layout(**position["layout"]), self._options)
            self._decoder.rows.open_lines = [(where, text) for where, text in position["open_lines"]]

    @property
    def layout(self) -> Layout | None:
        return self._decoder.layout if self._decoder else self._earlier

    @property
    def packing(self) -> list[str]:
        return self._lines.packing

    @property
    def ended(self) -> bool:
        return self._backlog.ended

    @property
    def live(self) -> bool:
        """Whether reading on may mean waiting."""
        may_wait = isinstance(self.channel, PipeChannel) or self.channel.growing
        return may_wait and not self.ended and not self._lines.document

    def position(self) -> Position:
        return {
            "mark": asdict(self._backlog.mark),
            "tail": self._tail,
            "layout": asdict(self.layout) if self.layout else None,
            "document": self._lines.document is not None,
            "settled": self._decoder is not None,
            "open_lines": [list(pair) for pair in self._decoder.rows.open_lines] if self._decoder else [],
        }

    def progress(self) -> tuple[int, int] | None:
        channel = self.channel
        return (
            (channel.offset, channel.size())
            if isinstance(channel, FileChannel) and not channel.growing
            else None
        )

    def read(self, timeout: float) -> Batch | None:
        if self._decoder is None or not self._held:
            self._backlog.fetch(timeout)
        if self._decoder is None:
            unsettled = self._settle()
            if self._decoder is None:
                return unsettled
        if not self._held:
            if not self.ended:
                return empty_batch(self._decoder.layout.clock)
            return self._decoder.finish() if self._decoder.rows.open_lines else None
        while len(self._held) > 1 and self._held[1].first_line <= self._decoder.layout.skip + 1:
            self._backlog.drop_first()  # all of it lies above the data
        batch = self._decode(self._decoder, self._held[0])
        self._watch.see_lines(self._decoder.layout, batch, self._held[0].data)
        self._backlog.drop_first()
        if self._lines.document:
            batch.rejects = [
                replace(fault, where=fault.where.replace("line", "row")) for fault in batch.rejects
            ]
        batch.waiting = bool(self._held) or self._lines.ready()
        return batch

    def _fetch_within(self, pause: float, deadline: float) -> bool:
        return self._backlog.fetch_within(pause, deadline) and (not self.live or time.monotonic() < deadline)

    def _settle(self) -> Batch | None:
        """Try to settle the layout. If that has to wait, returns what `read` should."""
        began = time.monotonic()
        while not self.ended and (self._lines.ready() or not self.live) and self._backlog.size < SAMPLE_BYTES:
            if len(self._backlog.first_lines(SAMPLE_LINES)) >= 200 or not self._fetch_within(0, began + 1):
                break
        more = True
        while True:
            lines = self._backlog.first_lines(SAMPLE_LINES)
            full = len(lines) >= SAMPLE_LINES or self._backlog.size >= SAMPLE_BYTES
            try:
                self._adopt(self._detect(lines, more=more and not full and not self.ended), lines)
                return None
            except NothingSelected as error:
                if self.ended and not self._passed_over:
                    raise error.of(self.name) from None
                return self._pass_over(lines, error)
            except NoData as error:
                if self.ended and (self._earlier or self._passed_over or not any(map(bytes.strip, lines))):
                    return None
                if full and not any(map(bytes.strip, lines)):
                    return self._pass_over(lines, error)
                if full or self.ended:
                    raise error.of(self.name) from None
                self._remind(error, len(lines))
                return empty_batch()
            except Undecided as error:
                if full or self.ended or not more:
                    raise error.of(self.name) from None
                pause, total = SHORT_PATIENCE if self._has_fair_answer(lines) else LONG_PATIENCE
                more = self._fetch_within(pause, began + total)

    def _detect(self, lines: list[bytes], *, more: bool) -> Layout:
        earlier = self._earlier
        if earlier and still_applies(earlier, lines, self._options):
            return replace(earlier, skip=0)
        layout = detect(lines, self._options, self._lines.document, more=more)
        layout.skip += self._backlog.mark.lines
        if earlier:
            if earlier.clock != layout.clock:
                raise AdapterError(
                    f"{self.name} now has the time {layout.describe()['time']}, but began with "
                    f"{earlier.describe()['time']}. Track it in a run of its own."
                )
            if layout.joint:
                keep_joint_columns(layout, earlier, self.name)
            layout.carry_on(earlier)
        return layout

    def _has_fair_answer(self, lines: list[bytes]) -> bool:
        try:
            self._detect(lines, more=False)
        except Undecided:
            return False
        return True

    def _adopt(self, layout: Layout, lines: list[bytes]) -> None:
        if self._earlier is None or self._earlier.names != layout.names:
            announce(self.name, layout, lines)
        self._decoder = BlockDecoder(layout, self._options)

    def _pass_over(self, sample: list[bytes], error: NoData) -> Batch | None:
        """Let go of lines that hold nothing wanted, so that the wait takes no memory."""
        format, sampled = format_of(sample, self._options), len(sample)
        self._remind(error, sampled)
        tally, self._passed_over = Tally(), True
        while self._held and sampled > 0:
            block = self._held.popleft()
            lines = block.lines() if block.data.strip() else []
            done = pass_over(format, lines, block.first_line, self._options, tally)
            if done < len(lines):
                rest = b"\n".join(lines[done:]) + b"\n"
                # The mark stays behind, so a restart passes over the same lines again.
                self._held.appendleft(replace(block, data=rest, first_line=block.first_line + done))
                break
            self._backlog.mark, sampled = block.end, sampled - (len(lines) or sampled)
        return tally.batch("none", keyed=False, labelled=False)

    def _remind(self, error: NoData, lines: int) -> None:
        """A live feed that has lines but no tick must not look like one that is merely quiet."""
        if self.live and (lines > 1 or self._passed_over):
            self._remind_at = self._remind_at or time.monotonic() + REMIND_AFTER
            if time.monotonic() >= self._remind_at:
                log.warning("%s has given no tick yet. %s", self.name, error)
                self._remind_at = float("inf")

    def _decode(self, decoder: BlockDecoder, block: Block) -> Batch:
        if self._tail is not None and block.data:
            return self._decode_after_tail(decoder, block, *self._tail)
        while True:
            try:
                batch = decoder.decode(block.data, block.first_line)
                break
            except Ambiguous as doubt:
                self._resolve(decoder, doubt)
        if block.unterminated:
            self._tail = [len(block.data) - 1, zlib.crc32(block.data[:-1]), len(batch)]
        return batch

    def _decode_after_tail(
        self, decoder: BlockDecoder, block: Block, size: int, checksum: int, ticks: int
    ) -> Batch:
        """The last run read this block's first line before it had a line end."""
        line, _, rest = block.data.partition(b"\n")
        if zlib.crc32(line[:size]) != checksum:
            raise Replaced(self.name)
        self._tail = None
        if len(line) > size and not ticks:
            return self._decode(decoder, block)
        batch = self._decode(decoder, Block(rest, block.first_line + 1, block.end))
        if len(line) > size:
            reason = f"the last run tracked it half-written, at {size} bytes (--follow waits for line ends)"
            batch.rejects.insert(0, reject(block.first_line, reason, line))
        if block.unterminated:
            self._tail = [len(line), zlib.crc32(line), ticks]
        return batch

    def _resolve(self, decoder: BlockDecoder, doubt: Ambiguous) -> None:
        rows = decoder.rows
        for block in self._blocks_ahead(SHORT_PATIENCE if rows.cells.can_assume(doubt) else LONG_PATIENCE):
            if rows.cells.settle(doubt, rows.picks(block.lines())):
                log.info(
                    "%s: a later row settles %s as %r",
                    self.name,
                    doubt.flag,
                    getattr(rows.layout, doubt.about),
                )
                return
        rows.cells.assume(doubt)

    def _blocks_ahead(self, patience: tuple[float, float]) -> Iterator[Block]:
        """The rest of a file, or as much of a pipe as comes promptly."""
        yield from list(self._held)
        if isinstance(self.channel, FileChannel):
            lines = LineReader(
                self.channel.twin(), self.name, self._options, whole=bool(self._lines.document)
            )
            while (block := lines.read(0)) is not None:
                yield block
            return
        deadline = time.monotonic() + patience[1]
        while self._fetch_within(patience[0], deadline):
            yield self._held[-1]

    def close(self) -> None:
        self._lines.close()
