"""A key's standing and an event, in words. The terminal and the live page only lay these out."""

from __future__ import annotations

from typing import NamedTuple

from tracker.service.observer import Totals
from tracker.service.watch.board import Event, Standing
from tracker.service.watch.history import VALUE
from tracker.service.watch.wording import Timeline, counted, number, percent, printable

LEVEL_DIGITS = 5  # an estimate deserves fewer digits than a reading


class KeyCaption(NamedTuple):
    """In warm-up `regime` is None and the texts after it are empty."""

    label: str
    value: str
    regime: int | None
    level: str
    probability: str
    in_regime: str
    since: str


class EventCaption(NamedTuple):
    label: str
    time: str
    kind: str
    from_regime: int
    to_regime: int
    from_level: str
    to_level: str
    probability: str
    began: str


def spread_of(standing: Standing) -> float:
    values = standing.recent[:, VALUE]
    return float(values.max()) - float(values.min())


def caption_key(standing: Standing, timeline: Timeline) -> KeyCaption:
    time, _, value, level, _, probability = standing.recent[-1].tolist()
    label, spread, episode = printable(standing.key), spread_of(standing), standing.episode
    if episode is None:
        return KeyCaption(label, number(value, spread), None, "", "", "", "")
    return KeyCaption(
        label,
        number(value, spread),
        episode.regime,
        number(level, spread, LEVEL_DIGITS),
        percent(probability),
        (">" if episode.inherited else "") + timeline.span(episode.start, time),
        ("before " if episode.inherited else "") + timeline.moment(episode.start),
    )


def caption_event(event: Event, timeline: Timeline) -> EventCaption:
    change, step = event.change, abs(event.level - event.left_level)
    return EventCaption(
        printable(event.key),
        timeline.moment(event.time),
        change.kind.replace("_", " "),
        change.from_regime,
        change.to_regime,
        number(event.left_level, step, LEVEL_DIGITS),
        number(event.level, step, LEVEL_DIGITS),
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
