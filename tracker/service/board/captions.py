"""The board in words. The terminal, the live page and messages only lay these out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from tracker.service.board.board import Board
from tracker.service.board.history import SEQ, TIME, VALUE, of_columns
from tracker.service.board.standing import Event, Standing
from tracker.telling.describing import Look
from tracker.telling.findings import Finding, Verdict, verdict
from tracker.telling.fleet import Member
from tracker.telling.palette import UNKNOWN
from tracker.telling.sparks import filled
from tracker.telling.tables import ChangeLine
from tracker.telling.traits import event_words, level_text, slope_text, volatility_text
from tracker.telling.units import unit_of
from tracker.telling.wording import counted, figure, printable

FORGOTTEN = Look("an earlier regime", UNKNOWN)


class ColumnCaption(NamedTuple):
    """In warm-up only the first two have a text."""

    column: str  # empty for a single series
    value: str
    level: str = ""  # also empty where the series wanders
    volatility: str = ""
    slope: str = ""


class KeyCaption(NamedTuple):
    """In warm-up `regime` is None and the texts after it are empty."""

    label: str
    lead: ColumnCaption
    regime: Look | None
    in_regime: str = ""
    since: str = ""


def caption_column(standing: Standing, place: int, board: Board) -> ColumnCaption:
    subject, values = board.subject, of_columns(standing.recent, VALUE)[:, place]
    spread = float(filled(values).max()) - float(filled(values).min())
    name = printable(subject.columns[place]) if subject.columns else ""
    value = figure(float(values[-1]), spread)
    value = value + unit_of(subject.transform) if value else "–"
    if standing.episode is None:
        return ColumnCaption(name, value)
    traits = subject.traits(standing.recent)[place]
    texts = level_text(traits, spread), volatility_text(traits), slope_text(traits, board.timeline)
    return ColumnCaption(name, value, *texts)


def caption_key(standing: Standing, board: Board) -> KeyCaption:
    label, lead = printable(standing.key), caption_column(standing, standing.lead, board)
    if (episode := standing.episode) is None:
        return KeyCaption(label, lead, None)
    return KeyCaption(
        label,
        lead,
        standing.look(episode.regime),
        (">" if episode.inherited else "") + board.timeline.span(episode.start, standing.recent[-1, TIME]),
        ("before " if episode.inherited else "") + board.timeline.brief(episode.start, math.inf),
    )


def change_words(event: Event, board: Board) -> str:
    return event_words(event.change, board.subject.columns, event.before, event.after, board.timeline)


def change_lines(board: Board) -> list[ChangeLine]:
    """The latest events, oldest first."""
    events = board.events()[::-1]
    standings = {key: board.standing(board.slot_of(key) or 0) for key in {event.key for event in events}}
    return [
        ChangeLine(
            event.size,
            standings[event.key].look(event.change.to_regime, event.change.seq) or FORGOTTEN,
            board.timeline.brief(event.began, math.inf),
            board.timeline.brief(event.time, math.inf),
            change_words(event, board),
            event.change.seq,
            board.label(event.key),
        )
        for event in events
    ]


def member_of(standing: Standing, slot: int, board: Board, findings: Sequence[Finding]) -> Member:
    """A key on the timeline of all keys."""
    rows, label = board.history(slot), board.label(standing.key)
    own = [finding for finding in findings if finding.series == label]
    values = of_columns(rows, VALUE)[:, standing.lead]
    return Member(
        label, rows[:, TIME], values, own, standing.episode and standing.look(standing.episode.regime)
    )


def verdict_of(board: Board, findings: Sequence[Finding]) -> Verdict:
    ticks = int(board.readings().newest[:, SEQ].max(initial=-1)) + 1
    return verdict(findings, len(board), ticks, board.totals.events, is_live=True)


def caption_totals(board: Board) -> list[str]:
    """The counts worth showing."""
    totals = board.totals
    counts = [counted(len(board), "key")] * board.keyed
    counts += [counted(totals.ticks, "tick"), counted(totals.events, "event")]
    faults = {"missing": totals.missing, "malformed": totals.rejected, "out of time order": totals.late}
    counts += [f"{count:,} {fault}" for fault, count in faults.items() if count]
    if totals.refit_failures:
        counts.append(counted(totals.refit_failures, "failed refit"))
    return counts
