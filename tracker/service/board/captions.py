"""A key's standing and an event, in words. The terminal and the live page only lay these out."""

from __future__ import annotations

from typing import NamedTuple

from tracker.service.board.board import Board
from tracker.service.board.history import PROBABILITY, TIME, VALUE, of_columns
from tracker.service.board.roster import Badge, Badges, Roster
from tracker.service.board.standing import Event, Standing
from tracker.service.observer import Totals
from tracker.telling.sparks import filled
from tracker.telling.traits import (
    change_words,
    joint_change_words,
    level_text,
    slope_text,
    volatility_text,
)
from tracker.telling.units import unit_of
from tracker.telling.wording import counted, figure, percent, printable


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
    regime: Badge | None
    probability: str = ""
    in_regime: str = ""
    since: str = ""


class EventCaption(NamedTuple):
    label: str
    time: str
    kind: str
    from_regime: Badge
    to_regime: Badge
    words: str  # what changed, from what to what, and since when
    probability: str
    began: str


def badges_of(roster: Roster, board: Board) -> Badges:
    return Badges(roster, board.subject.columns, seasonal=board.subject.seasonal)


def spread_of(standing: Standing, place: int = 0) -> float:
    values = filled(of_columns(standing.recent, VALUE)[:, place])
    return float(values.max()) - float(values.min())


def caption_column(standing: Standing, place: int, board: Board) -> ColumnCaption:
    subject, spread = board.subject, spread_of(standing, place)
    name = printable(subject.columns[place]) if subject.columns else ""
    value = figure(float(of_columns(standing.recent, VALUE)[-1, place]), spread)
    value = value + unit_of(subject.transform) if value else "–"
    if standing.episode is None or not (holder := standing.roster.holder(standing.episode.regime)):
        return ColumnCaption(name, value)
    traits = holder.portrait.traits[place]
    texts = level_text(traits, spread), volatility_text(traits), slope_text(traits, board.timeline)
    return ColumnCaption(name, value, *texts)


def caption_key(standing: Standing, board: Board) -> KeyCaption:
    time, probability = standing.recent[-1, [TIME, PROBABILITY]].tolist()
    label, lead = printable(standing.key), caption_column(standing, standing.lead, board)
    if (episode := standing.episode) is None:
        return KeyCaption(label, lead, None)
    return KeyCaption(
        label,
        lead,
        badges_of(standing.roster, board).of(episode.regime),
        percent(probability),
        (">" if episode.inherited else "") + board.timeline.span(episode.start, time),
        ("before " if episode.inherited else "") + board.timeline.moment(episode.start),
    )


def event_words(event: Event, board: Board, now: float) -> str:
    """As "level up from 120 to 245 since 14:02", with the date unless it is that of `now`."""
    if columns := board.subject.columns:
        what = joint_change_words(event.change, columns, event.before, event.after, board.timeline)
    else:
        what = change_words(event.change, event.before[0], event.after[0], board.timeline)
    return f"{what}{',' * bool(columns)} since {board.timeline.brief(event.began, now)}"


def caption_events(board: Board, most: int | None = None) -> list[tuple[Event, EventCaption]]:
    """Newest first. Regimes go by what they are called now, so that a view has one name for each."""
    events = board.events()[:most]
    slots = {key: board.slot_of(key) or 0 for key in {event.key for event in events}}
    badges = {key: badges_of(board.standing(slot).roster, board) for key, slot in slots.items()}
    return [(event, _caption_event(event, badges[event.key], board)) for event in events]


def _caption_event(event: Event, badges: Badges, board: Board) -> EventCaption:
    change, timeline = event.change, board.timeline
    left = badges.of(change.from_regime, change.seq - 1)
    return EventCaption(
        printable(event.key),
        timeline.moment(event.time),
        change.kind.replace("_", " "),
        left._replace(name=printable(change.from_name)) if change.from_name else left,
        badges.of(change.to_regime, change.seq),
        event_words(event, board, event.time),
        percent(change.probability),
        timeline.moment(event.began),
    )


def caption_totals(totals: Totals, keys: int | None) -> list[str]:
    """The counts worth showing; `keys` is None on unkeyed input."""
    counts = [counted(totals.ticks, "tick"), counted(totals.events, "event")]
    if keys is not None:
        counts.insert(0, counted(keys, "key"))
    faults = {"missing": totals.missing, "malformed": totals.rejected, "late": totals.late}
    counts += [f"{count:,} {fault}" for fault, count in faults.items() if count]
    if totals.refit_failures:
        counts.append(counted(totals.refit_failures, "failed refit"))
    return counts
