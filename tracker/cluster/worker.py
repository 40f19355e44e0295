"""What one worker does with the messages that the engine hands it."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from adapters.contracts import Message, MessageSink, Reject, Ticks
from adapters.decoding.messages import MessageDecoder
from adapters.decoding.options import MOST_JOINT, ReadOptions
from adapters.decoding.rows import reject
from adapters.output.encoding import Encoder
from adapters.queues.probation import Probation
from tracker.cluster import series
from tracker.cluster.columns import Columns
from tracker.cluster.setups import Setup
from tracker.online.tracker import RegimeTracker
from tracker.service.gaps import reading_for
from tracker.service.observer import Totals

Work = dict[tuple[int, bytes], tuple[series.Store, list[Message]]]
"""By partition and message key: the key's store, and its messages since the last commit."""


@dataclass
class _Live:
    tracker: RegimeTracker
    decoder: MessageDecoder
    columns: Columns
    saved: dict[str, Any] | None = None  # the decoder's state, which can move on without a tick


class Worker:
    """The store is the truth. Live trackers are a cache of it, so a partition may come and go at any time."""

    def __init__(
        self,
        arguments: dict[str, Any],
        options: ReadOptions,
        encoder: Encoder,
        sink: MessageSink,
        on_rejects: Callable[[list[Reject]], None],
        live_keys: int,
    ) -> None:
        self.totals, self.probation = Totals(), Probation()
        self._options = reading_for(options, [RegimeTracker(**arguments).settings.season])
        self._encoder, self._sink = encoder, sink
        self._on_rejects, self._live_keys = on_rejects, live_keys
        self.snapshot_limit = RegimeTracker(**arguments, columns=_widest(arguments, options)).snapshot_limit
        self._setups = {early: Setup.of(arguments, options, level_only=early) for early in (False, True)}
        self._level_only = False  # how new keys begin
        self._live: OrderedDict[tuple[int, bytes], _Live] = OrderedDict()
        self._layout: dict[str, Any] | None = None  # new keys are read as the first was, as in `run`

    def process(self, work: Work) -> None:
        """Returns once the records are confirmed, so that state and offsets may be committed."""
        payloads: list[bytes] = []
        keys: list[str] = []
        for (partition, key), (store, messages) in work.items():
            records = self._advance(partition, key, store, messages).splitlines()
            payloads += records
            keys += [key.decode(errors="replace")] * len(records)
        self._sink.send(payloads, keys)
        self._sink.flush()

    def follow(self, journal: series.Journal) -> None:
        """In a group that was begun before --detect, new keys and CSV rows are like the old ones."""
        self._level_only = self._encoder.short_rows = self._level_only or journal.level_only

    def forget(self) -> None:
        self._live.clear()

    def _advance(self, partition: int, key: bytes, store: series.Store, messages: list[Message]) -> bytes:
        if not key:
            self._refuse([reject(m.where, "it has no Kafka key", m.payload) for m in messages])
            self.probation.note(len(messages), 0, [])
            return b""
        journal, setup = self._open(store)
        is_new = journal.decoder is None
        live = self._live.pop((partition, key), None)
        if live is None or live.tracker.stats.ticks != journal.end or live.saved != journal.decoder:
            live = _Live(
                series.revive(store, journal, setup.arguments),
                self._decoder(journal),
                Columns(setup.arguments),
            )
        ticks = live.decoder.decode(messages)
        if _stray_key(ticks, key, live.decoder) is not None:
            live.decoder = self._decoder(journal)
            ticks = live.decoder.decode(self._own_messages(key, journal, messages))
        has_begun = not is_new or live.decoder.usable > 0
        self.probation.note(len(messages), has_begun, live.decoder.lacking)
        self._refuse(ticks.rejects)
        self.totals.missing += ticks.missing
        self.totals.filtered += ticks.filtered
        records = self._records(store, journal, setup, live, ticks) if len(ticks) else b""
        if has_begun:
            journal.decoder = live.saved = live.decoder.state()
            self._layout = self._layout or journal.decoder["layout"]
            series.write_journal(store, journal)
            if is_new:
                series.write_options(store, setup.chosen)
            self._live[partition, key] = live
            if len(self._live) > self._live_keys:
                self._live.popitem(last=False)
        return records

    def _records(
        self, store: series.Store, journal: series.Journal, setup: Setup, live: _Live, ticks: Ticks
    ) -> bytes:
        if self._options.value_cols and not self._options.joint:
            return b"".join(self._track(*column) for column in live.columns.split(store, journal, ticks))
        if ticks.columns and not journal.joint:  # the key's first tick shows them
            journal.joint = list(ticks.columns)
            live.tracker = series.revive(store, journal, setup.arguments)
        return self._track(store, journal, live.tracker, ticks)

    def _open(self, store: series.Store) -> tuple[series.Journal, Setup]:
        if (journal := series.read_journal(store)) is None:
            digest = self._setups[self._level_only].digest
            journal = series.Journal(series.FORMAT_VERSION, digest, level_only=self._level_only)
        self.follow(journal)
        setup = self._setups[journal.level_only]
        setup.check(store, journal)
        return journal, setup

    def _decoder(self, journal: series.Journal) -> MessageDecoder:
        return MessageDecoder(self._options, journal.decoder or {"layout": self._layout})

    def _own_messages(self, key: bytes, journal: series.Journal, messages: list[Message]) -> list[Message]:
        """Refuse ticks filed under another key: their series may live on another worker."""
        trial, own = self._decoder(journal), []
        for message in messages:
            if (stray := _stray_key(trial.decode([message]), key, trial)) is None:
                own.append(message)
            else:
                reason = f"its Kafka key {key.decode(errors='replace')!r} is not its series key {stray!r}"
                self._refuse([reject(message.where, reason, message.payload)])
        return own

    def _track(
        self, store: series.Store, journal: series.Journal, tracker: RegimeTracker, ticks: Ticks
    ) -> bytes:
        before = tracker.stats
        records = self._encoder.encode(ticks, series.advance(store, journal, tracker, ticks))
        for count in ("ticks", "late", "events", "refits", "refit_failures"):
            gain = getattr(tracker.stats, count) - getattr(before, count)
            setattr(self.totals, count, getattr(self.totals, count) + gain)
        return records

    def _refuse(self, rejects: list[Reject]) -> None:
        if rejects:
            self.totals.rejected += len(rejects)
            self._on_rejects(rejects)


def _widest(arguments: dict[str, Any], options: ReadOptions) -> list[str] | None:
    """Stand-ins for as many joint columns as the messages may turn out to have. A model knows its own."""
    if not options.joint or arguments.get("model"):
        return None
    return [str(column) for column in range(len(options.named_values) or MOST_JOINT)]


def _stray_key(ticks: Ticks, key: bytes, decoder: MessageDecoder) -> str | None:
    own = {key + ending.encode(errors="replace") for ending in decoder.key_endings}
    return next((name for name in ticks.key_names if name.encode(errors="replace") not in own), None)
