"""A key's standing and an event, in words. The terminal and the live page only lay these out."""

from __future__ import annotations

from typing import NamedTuple

from tracker.service.observer import Totals
from tracker.service.watch.board import Event, Standing
from tracker.service.watch.history import PROBABILITY, TIME, VALUE, last_traits
from tracker.service.watch.traits import change_words, level_text, regime_words, slope_text, volatility_text
from tracker.service.watch.wording import Timeline, counted, number, percent, printable


class KeyCaption(NamedTuple):
    """In warm-up `regime` is None and the texts after it are empty."""

    label: str
    value: str
    regime: int | None
    level: str = ""  # also empty where the series wanders
    probability: str = ""
    in_regime: str = ""
    since: str = ""
    volatility: str = ""
    slope: str = ""
    about: str = ""  # the regime in a phrase


class EventCaption(NamedTuple):
    label: str
    time: str
    kind: str
    from_regime: int
    to_regime: int
    words: str  # what changed, from what to what, and since when
    probability: str
    began: str


def spread_of(standing: Standing) -> float:
    values = standing.recent[:, VALUE]
    return float(values.max()) - float(values.min())


def caption_key(standing: Standing, timeline: Timeline) -> KeyCaption:
    time, value, probability = standing.recent[-1, [TIME, VALUE, PROBABILITY]].tolist()
    label, spread, episode = printable(standing.key), spread_of(standing), standing.episode
    if episode is None:
        return KeyCaption(label, number(value, spread), None)
    traits = last_traits(standing.recent)
    return KeyCaption(
        label,
        number(value, spread),
        episode.regime,
        level_text(traits, spread),
        percent(probability),
        (">" if episode.inherited else "") + timeline.span(episode.start, time),
        ("before " if episode.inherited else "") + timeline.moment(episode.start),
        volatility_text(traits),
        slope_text(traits, timeline),
        regime_words(traits, timeline, spread),
    )


def event_words(event: Event, timeline: Timeline, now: float) -> str:
    """As "level up from 120 to 245 since 14:02", with the date unless it is that of `now`."""
    what = change_words(event.change, event.before, event.after, timeline)
    return f"{what} since {timeline.brief(event.began, now)}"


def caption_event(event: Event, timeline: Timeline) -> EventCaption:
    change = event.change
    return EventCaption(
        printable(event.key),
        timeline.moment(event.time),
        change.kind.replace("_", " "),
        change.from_regime,
        change.to_regime,
        event_words(event, timeline, event.time),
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
