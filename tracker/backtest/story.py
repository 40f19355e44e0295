"""What one replay found, in plain words: for the report, the terminal and the notebook."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tracker.backtest import scores
from tracker.backtest.alerts import alerts_of
from tracker.backtest.episodes import Episode, Stay, Time, traits
from tracker.backtest.replay import Replay
from tracker.model.parameters import as_model
from tracker.telling.describing import Look, Offset, Sketch, describe, shown_name, size_of_change
from tracker.telling.findings import Course, Finding, finding_of, worst_first
from tracker.telling.tables import ChangeLine, largest_first
from tracker.telling.traits import Traits, event_words, memory_of, regime_words, traits_by_column
from tracker.telling.units import shown_values, unit_of
from tracker.telling.wording import Timeline, counted, listed, moment_text, printable, time_span

REGIMES_TOLD = 4
TRACKED = {
    "log": "the logarithm of {}",
    "returns": "the log return of {} from one tick to the next",
    "diff": "the change in {} from one tick to the next",
    "rate": "the rate at which {} grows",
}
# For each central interval, the least and the most that it may hold before the reader is warned.
TOLERATED = {0.9: (0.82, 0.97), 0.99: (0.95, 1.0), 0.5: (0.35, 0.65)}


class Story(NamedTuple):
    stays: list[Stay]  # with their words and colours; `run.regimes.labels` indexes them, tick by tick
    episodes: list[Episode]  # with the words and the size of their changes
    findings: list[Finding]  # the worst first
    sentences: list[str]


def _looks(run: Replay) -> list[Look]:
    seasonal, sketches = run.period is not None, []
    taught = bool((model := run.arguments.get("model")) and as_model(model).taught)
    offsets = _offsets(run) if seasonal else {}
    arrays = [
        np.atleast_2d(array.T) for array in (run.series.values, run.states.level, run.states.volatility)
    ]
    for label, stay in enumerate(run.stays):
        memories = map(memory_of, *(array[:, run.regimes.labels == label] for array in arrays))
        alike = [each._replace(memory=memory) for each, memory in zip(traits(stay), memories, strict=True)]
        name = shown_name(stay.name, taught=taught)
        sketches.append(Sketch(run.units.shown(alike), stay.ticks, name, offsets.get(label, Offset())))
    return describe(sketches, run.series.columns, seasonal=seasonal)


def story_of(run: Replay) -> Story:
    looks = zip(run.stays, _looks(run), strict=True)
    stays = [replace(stay, description=look.words, colour=look.colour) for stay, look in looks]
    episodes = [_with_words(run, episode) for episode in run.episodes]
    return Story(stays, episodes, _findings(run), _sentences(run, stays, episodes))


def change_lines(stays: list[Stay], episodes: list[Episode], timeline: Timeline) -> list[ChangeLine]:
    """Of the episodes that an event began."""
    looks = {(stay.regime, stay.generation): Look(stay.description, stay.colour) for stay in stays}
    return [
        ChangeLine(
            episode.size,
            looks[episode.regime, episode.generation],
            moment_of(episode.began or 0.0, episode.began_seq or 0, timeline),
            moment_of(episode.start, episode.start_seq, timeline),
            episode.words,
            episode.start_seq,
        )
        for episode in episodes
        if episode.event
    ]


def _findings(run: Replay) -> list[Finding]:
    series, found = run.series, []
    values, seqs = (
        np.atleast_2d(shown_values(series.values, series.transform).T),
        np.arange(len(series), dtype=float),
    )
    for alert in alerts_of(run):
        place = series.columns.index(str(alert.columns[0])) if series.columns else 0
        course = Course(seqs, run.clock, values[place])
        found.append(finding_of(alert, course, run.timeline, unit=unit_of(series.transform)))
    return worst_first(found)


def _sentences(run: Replay, stays: list[Stay], episodes: list[Episode]) -> list[str]:
    """How many regimes, how they differ, the largest change and what was tracked.

    A last sentence that begins with "Warning:" is added if the forecasts were badly calibrated.
    """
    if not run.stays:
        short = f"With {counted(len(run.series), 'tick')}, the series is too short to find regimes in."
        return [short + " The first two turns of a cycle go to learning it." * bool(run.learning)]
    names, timeline = [stay.description for stay in stays], run.timeline
    sentences = [
        _how_many(run, len(set(names)), timeline),
        _how_they_differ(run, names, timeline),
        _largest_change(change_lines(stays, episodes, timeline), timeline),
        _what_was_tracked(run),
        _calibration_warning(run),
    ]
    return [sentence for sentence in sentences if sentence]


def _how_many(run: Replay, regimes: int, timeline: Timeline) -> str:
    last, events = len(run.series) - 1, len(run.states.changes)
    ticks = counted(last + 1, "tick")
    if timeline.clock != "none":
        first, final = (
            moment_of(run.show_time(float(run.times[row]), row), row, timeline) for row in (0, last)
        )
        ticks += f" from {first} to {final}"
    changes = counted(events, "change") if events else "no change"
    return f"The tracker found {counted(regimes, 'regime')} and {changes} in {ticks}."


def _how_they_differ(run: Replay, names: list[str], timeline: Timeline) -> str:
    def told(stay: Stay, name: str) -> str:
        share = f"{shares[name]:.0%}" if shares[name] >= 0.01 else "under 1%"
        figures = "" if run.series.columns or run.period else _figures(run, stay, timeline)
        return f"“{name}” ({', '.join(filter(None, (f'{share} of the time', figures)))})"

    shares: dict[str, float] = {}
    main: dict[str, Stay] = {}  # of the regimes that share those words
    for stay, name in sorted(zip(run.stays, names, strict=True), key=lambda pair: -pair[0].ticks):
        main.setdefault(name, stay)
        shares[name] = shares.get(name, 0.0) + stay.share
    longest = sorted(shares, key=lambda name: -shares[name])
    parts = [told(main[name], name) for name in longest[:REGIMES_TOLD]]
    if len(longest) == 1:
        return f"It is {parts[0]}."
    if len(longest) > REGIMES_TOLD:
        return f"{_what_differs(run)}. The main ones are {listed(parts)}."
    return f"{_what_differs(run)}: {listed(parts)}."


def _figures(run: Replay, stay: Stay, timeline: Timeline) -> str:
    alike = [run.units.shown(traits(each))[0] for each in (stay, *run.stays)]
    return regime_words(alike[0], timeline, float(np.ptp([each.level for each in alike])))


def _what_differs(run: Replay) -> str:
    """The aspects or columns that events named, the most often named first."""
    changes = run.states.changes.values()
    named = [str(each) for change in changes for each in change.columns[:2] or change.changed]
    often = sorted(dict.fromkeys(named), key=lambda each: -named.count(each))
    main = [printable(each) for each in often if 4 * named.count(each) >= named.count(often[0])][:3]
    return f"They differ {'mostly ' * (len(main) < len(often))}in {listed(main)}" if main else "They differ"


def _largest_change(changes: list[ChangeLine], timeline: Timeline) -> str:
    for change in largest_first(changes)[:1]:
        on = "on" if timeline.is_calendar else "at"
        return (
            f"The largest change, to “{change.to.words}”, began {on} {change.began} "
            f"and was known {on} {change.known}: {change.words}."
        )
    return ""


def _what_was_tracked(run: Replay) -> str:
    series = run.series
    name = "the value" if series.value_name in (None, "value") else printable(series.value_name)
    if series.columns:
        name = "each of " * bool(series.transform) + f"{len(series.columns)} columns"
    tracked = TRACKED.get(series.transform or "", "{}").format(name)
    parts = [f"It tracked {tracked}" + " under one shared regime" * bool(series.columns)]
    if not series.transform:
        parts.append("with no transform")
    if run.period is not None:
        in_ticks = series.clock == "none" or str(run.settings.season).replace(".", "").isdigit()
        length = f"{run.period:g} ticks" if in_ticks else time_span(run.period, series.clock)
        parts.append(f"against a cycle of {length}, whose first two turns went to learning it")
    shares = not series.columns and any(run.units.shown(traits(stay))[0].proportional for stay in run.stays)
    return ", ".join(parts) + "." + " A volatility in % is the size of a usual move in one tick." * shares


def _calibration_warning(run: Replay) -> str:
    ranks = run.ranks[np.isfinite(run.ranks)]
    for nominal, (least, most) in TOLERATED.items() if len(ranks) else ():
        held = scores.coverage(ranks, nominal)
        by_chance = 4 * math.sqrt(nominal * (1 - nominal) / len(ranks))
        if not least <= held <= most and abs(held - nominal) > by_chance:
            return (
                f"Warning: the forecasts were too {'narrow' if held < nominal else 'wide'}. "
                f"The interval that should hold {nominal:.0%} of the ticks held {held:.0%}, "
                "so treat the probabilities with caution."
            )
    return ""


def _with_words(run: Replay, episode: Episode) -> Episode:
    row = episode.start_seq
    if (change := run.states.changes.get(row)) is None:
        return episode
    before, first = (run.units.shown(_traits_at(run, at)) for at in (row - 1, row))
    # The estimate at the episode's end is the better one, unless the level has moved on by then.
    after = [
        early if run.period or late.wanders or late.slope else late
        for early, late in zip(first, run.units.shown(traits(episode)), strict=True)
    ]
    if change.from_level is not None:
        change = replace(
            change, from_level=np.array(shown_values(change.from_level, run.series.transform)).tolist()
        )
    words = event_words(change, run.series.columns, before, after, run.timeline)
    return replace(episode, words=words, size=size_of_change(change, before, after))


def _offsets(run: Replay) -> dict[int, Offset]:
    """By label, from the event that first brought each regime."""
    offsets, labels = {0: Offset()}, run.regimes.labels.tolist()
    for row, change in sorted(run.states.changes.items()):
        if labels[row] not in offsets:
            before, after = (_traits_at(run, at)[0] for at in (row - 1, row))
            offsets[labels[row]] = offsets.get(labels[row - 1], Offset()).after(change, before, after)
    return offsets


def _traits_at(run: Replay, row: int) -> list[Traits]:
    arrays = run.series.values, run.states.level, run.states.volatility, run.states.slope
    return traits_by_column(*(array[: max(row, 0) + 1] for array in arrays))


def moment_of(time: Time, row: int, timeline: Timeline) -> str:
    if timeline.clock == "none":
        return f"tick {row:,}"
    text = moment_text(time, dates_only=timeline.dates_only)
    return text if timeline.is_calendar else f"time {text}"
