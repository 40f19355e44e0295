"""--every: one tick a step for each key, which is the mean of the step's rows or else the last value held.

A key's step is written when a later row of that key comes, when the input ends, or on a live feed when its
time is over. All three write the same ticks, so a replay agrees with the feed. Other keys' rows end no step,
since a file or a partition may bring them far ahead.
"""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import msgspec

from adapters.contracts import Clock, Position, Reject, UsageFault
from adapters.decoding.batches import Batch, Tally
from adapters.decoding.cells.calendar import DAY, SECOND
from adapters.decoding.differences import check_key_count
from adapters.decoding.options import ReadOptions
from adapters.output.stamps import format_time

HOLD_TIME, HOLD_STEPS = DAY, 10  # a value is held for the longer of the two
MOST_HELD = 100_000  # ticks between two rows
_BATCH_TICKS = 100_000
_PATIENCE, _MOST_PATIENCE = SECOND, 300 * SECOND  # for a live row that is on its way
_LOOK_EVERY = SECOND // 10

Row = tuple[str, int, int, Any, list[float]]  # key, time in nanoseconds, offset, label, values


@dataclass(slots=True)
class _Column:
    last: float = math.nan
    held_until: int | None = None  # the first step beyond the limit
    # Of the open step:
    count: int = 0
    total: float = 0.0
    low: float = 0.0
    high: float = 0.0

    def add(self, value: float) -> None:
        self.low, self.high = (min(self.low, value), max(self.high, value)) if self.count else (value, value)
        self.count, self.total = self.count + 1, self.total + value

    def close(self, step: int, *, averaged: bool) -> float:
        count, total, self.count, self.total = self.count, self.total, 0, 0.0
        if count and averaged:
            return min(max(total / count, self.low), self.high)  # or rounding would shake a constant
        return self.last if self.held_until is not None and step < self.held_until else math.nan


@dataclass(slots=True)
class _Key:
    step: int  # the first that is not written yet
    columns: list[_Column]
    time: int  # with the offset and the label, of its newest row
    offset: int = 0
    label: Any = None
    rows: int = 0


@dataclass(slots=True)
class _State:
    clock: Clock = "none"
    columns: tuple[str, ...] | None = None
    keyed: bool = False
    labelled: bool = False
    origin: int = 0  # so that days begin at the first row's local midnight
    newest: int = 0
    keys: dict[str, _Key] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)  # read, but put off so that a batch stays small


class Resampler:
    """`state` is what `state()` gave."""

    def __init__(self, options: ReadOptions, state: Position) -> None:
        every = options.every
        self._step_rows = every if isinstance(every, int) else 0
        self._step_time = 1 if self._step_rows else _nanoseconds(str(every).removesuffix("s"))
        self._hold = HOLD_STEPS if self._step_rows else max(HOLD_STEPS, HOLD_TIME // self._step_time)
        self._averaged = options.transform != "rate"  # the mean of a counter would blur a reset
        self._counts_gaps = options.counts_gaps
        self._state = msgspec.convert(state, _State)
        self._rows, self._state.rows = deque(self._state.rows), []
        # Live time is told by a stopwatch, as the feed's clock may be in any zone, or wrong.
        self._stopwatch, self._read_at, self._next_look = 0, time.monotonic_ns(), 0
        self._patience = _PATIENCE
        self._lead = {  # of each key's time over the stopwatch
            name: max(key.time, self._start(key.step)) for name, key in self._state.keys.items()
        }

    @property
    def has_more(self) -> bool:
        return bool(self._rows)

    def state(self) -> Position:
        return dict(msgspec.to_builtins(replace(self._state, rows=list(self._rows))))

    def apply(self, batch: Batch, *, live: bool) -> Batch:
        """The ticks that are complete. While `has_more`, call it again with an empty batch."""
        before, self._read_at = self._read_at, time.monotonic_ns()
        self._stopwatch += (self._read_at - before) * live
        is_quiet, tally = (
            not (len(batch) or self._rows),
            Tally(missing=batch.missing, filtered=batch.filtered),
        )
        self._take_in(batch)
        written = [0]
        while self._rows and len(tally.values) < _BATCH_TICKS:
            self._add(self._rows.popleft(), tally)
            written.append(len(tally.values))
        moved = [replace(each, after=written[min(each.after, len(written) - 1)]) for each in batch.rejects]
        tally.rejects = sorted(moved + tally.rejects, key=lambda reject: reject.after)
        waiting = batch.waiting or self.has_more
        if live and not waiting and not self._step_rows and self._stopwatch >= self._next_look:
            self._write_overdue(tally, is_quiet=is_quiet)
        return replace(self._batch(tally), waiting=waiting)

    def end(self) -> Batch | None:
        """Each key's steps up to the input's last. Call it until it gives None."""
        tally, last = Tally(), self._step_at(self._state.newest)
        for name, key in self._state.keys.items():
            if len(tally.values) < _BATCH_TICKS:
                self._write(name, -(-key.rows // self._step_rows) if self._step_rows else last + 1, tally)
        return self._batch(tally) if tally.values else None

    def _take_in(self, batch: Batch) -> None:
        if not (count := len(batch)):
            return
        if batch.stamps is None and not self._step_rows:
            raise UsageFault("--every with a unit needs times. Give --time-col, or a number of rows.")
        state, times = self._state, [0] * count if batch.stamps is None else batch.stamps.tolist()
        times = list(map(_nanoseconds, times)) if batch.clock == "number" else times
        offsets = [0] * count if batch.offsets is None else batch.offsets.tolist()
        labels = [None] * count if batch.truth is None else batch.truth.tolist()
        names = [""] * count if batch.key_codes is None else [batch.key_names[at] for at in batch.key_codes]
        if not state.keys:
            state.clock, state.columns, state.origin = batch.clock, batch.columns, -offsets[0] * SECOND
            state.keyed, state.labelled = batch.key_codes is not None, batch.truth is not None
            state.newest = times[0]
        self._rows += zip(
            names, times, offsets, labels, batch.values.reshape(count, -1).tolist(), strict=True
        )

    def _add(self, row: Row, tally: Tally) -> None:
        name, at, offset, label, values = row
        if (key := self._state.keys.get(name)) is None:
            first = 0 if self._step_rows else self._step_at(at)
            key = self._state.keys[name] = _Key(first, [_Column() for _ in values], at)
            check_key_count(len(self._state.keys))
        step = key.rows // self._step_rows if self._step_rows else self._step_at(at)
        is_newest = at >= key.time or bool(self._step_rows)
        if step < key.step:
            self._refuse(row, tally, is_newest=is_newest)
        elif step > key.step:
            self._write(name, step, tally)
        for column, value in zip(key.columns, values, strict=True):
            if not math.isnan(value) and step == key.step:
                column.add(value)
            if not math.isnan(value) and (is_newest or column.held_until is None):
                column.last, column.held_until = value, step + self._hold + 1
        if is_newest:
            key.time, key.offset, key.label = at, offset, label
            self._lead[name], self._state.newest = at - self._stopwatch, max(at, self._state.newest)
        key.rows += 1
        if self._step_rows and key.rows % self._step_rows == 0:
            self._write(name, step + 1, tally)

    def _refuse(self, row: Row, tally: Tally, *, is_newest: bool) -> None:
        name, at, offset, _, values = row
        reason = "its step of --every has been written. If the input is unsorted, add --sort"
        if is_newest:  # such a feed comes in bursts, so the next is waited for
            delay = self._lead[name] + self._stopwatch - at
            self._patience = min(max(self._patience, delay + _PATIENCE), _MOST_PATIENCE)
            reason = "it came after its step of --every was written, and is held from the next step on"
        when = format_time(at / SECOND, self._state.clock, offset)
        fields = {"key": name} if self._state.keyed else {}
        raw = msgspec.json.encode(fields | {"time": when, "value": values if values[1:] else values[0]})
        tally.refuse(Reject(f"the row of {when}", reason, raw))

    def _write_overdue(self, tally: Tally, *, is_quiet: bool) -> None:
        """While rows keep coming, they may be a backlog, so time stands no later than the newest of them."""
        self._next_look = self._stopwatch + _LOOK_EVERY
        for name, lead in self._lead.items():
            now = lead + self._stopwatch if is_quiet else min(lead + self._stopwatch, self._state.newest)
            if len(tally.values) < _BATCH_TICKS:
                self._write(name, self._step_at(now - self._patience), tally)

    def _write(self, name: str, until: int, tally: Tally) -> None:
        """The key's steps before `until`. A season that is counted in ticks needs those of a gap too."""
        key, first = self._state.keys[name], self._state.keys[name].step
        held_until = max(first if each.held_until is None else each.held_until for each in key.columns)
        stop = until if self._counts_gaps else min(until, held_until)
        if stop - first > MOST_HELD:
            when = format_time(key.time / SECOND, self._state.clock, key.offset)
            raise UsageFault(
                f"--every would make {stop - first:,} ticks of the silence after {when}, and the most is "
                f"{MOST_HELD:,}. Give a longer step{', or --season as a time' * self._counts_gaps}."
            )
        for step in range(first, stop):
            values = [column.close(step, averaged=self._averaged) for column in key.columns]
            at = key.time if self._step_rows else self._start(step)
            tally.values.append(values if self._state.columns else values[0])
            tally.stamps.append(at / SECOND if self._state.clock == "number" else at)
            tally.offsets.append(key.offset)
            tally.truth.append(key.label)
            tally.key_codes.append(tally.keys.setdefault(name, len(tally.keys)))
        key.step = max(first, until)

    def _step_at(self, at: int) -> int:
        return (at - self._state.origin) // self._step_time

    def _start(self, step: int) -> int:
        return self._state.origin + step * self._step_time

    def _batch(self, tally: Tally) -> Batch:
        state = self._state
        tally.keys = tally.keys if state.keyed else {}
        return tally.batch(state.clock, keyed=state.keyed, labelled=state.labelled, columns=state.columns)


def _nanoseconds(seconds: float | str) -> int:
    """By its digits, so that 0.3 falls in the fourth step of 0.1."""
    return int(Decimal(str(seconds)).scaleb(9))
