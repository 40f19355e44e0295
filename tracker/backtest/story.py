"""What one replay found, in plain words: for the report, the terminal and the notebook.

    run = replay(Series("prices", values, times, clock="naive"), {})
    describe_regimes(run)           # ["calm", "turbulent"]; `run.regimes.labels` indexes it, tick by tick
    regime_colours(len(run.stays))  # in the same order
    opening_sentences(run)

`tracker.backtest.report.write_replay_report(run, path)` writes its page.
"""

from __future__ import annotations

import math

import numpy as np
from msgspec.structs import replace

from tracker.backtest import scores
from tracker.backtest.episodes import Episode, Stay, traits
from tracker.backtest.replay import Replay
from tracker.backtest.units import shown_values
from tracker.telling.describing import Offset, Portrait, describe
from tracker.telling.palette import regime_colours
from tracker.telling.traits import (
    Traits,
    change_words,
    joint_change_words,
    regime_words,
    traits_by_column,
)
from tracker.telling.wording import Timeline, counted, listed, moment_text, printable, time_span

__all__ = ["describe_changes", "describe_regimes", "opening_sentences", "regime_colours"]

REGIMES_TOLD = 4
TRACKED = {
    "log": "the logarithm of {}",
    "returns": "the log return of {} from one tick to the next",
    "diff": "the change in {} from one tick to the next",
    "rate": "the rate at which {} grows",
}
# For each central interval, the least and the most that it may hold before the reader is warned.
TOLERATED = {0.9: (0.82, 0.97), 0.99: (0.95, 1.0), 0.5: (0.35, 0.65)}


def describe_regimes(run: Replay) -> list[str]:
    """For each of `run.stays`: its name in the model, or else what sets it apart. No two are the same."""
    seasonal = run.period is not None
    offsets = _offsets(run) if seasonal else {}
    portraits = [
        Portrait(run.units.shown(traits(stay)), stay.ticks, stay.name, offsets.get(label, Offset()))
        for label, stay in enumerate(run.stays)
    ]
    return describe(portraits, run.series.columns, seasonal=seasonal)


def describe_changes(run: Replay) -> list[str]:
    """For each of `run.episodes`: what its event changed, from what to what. Empty where it had none."""
    timeline = run.timeline
    return [_change_words(run, episode, timeline) for episode in run.episodes]


def opening_sentences(run: Replay) -> list[str]:
    """How many regimes, how they differ, the latest change and what was tracked.

    A last sentence that begins with "Warning:" is added if the forecasts were badly calibrated.
    """
    if not run.stays:
        short = f"With {counted(len(run.series), 'tick')}, the series is too short to find regimes in."
        return [short + " The first two turns of a cycle go to learning it." * bool(run.learning)]
    names, timeline = describe_regimes(run), run.timeline
    sentences = [
        _how_many(run, timeline),
        _how_they_differ(run, names, timeline),
        _latest_change(run, names, timeline),
        _what_was_tracked(run),
        _calibration_warning(run),
    ]
    return [sentence for sentence in sentences if sentence]


def _how_many(run: Replay, timeline: Timeline) -> str:
    last, events = len(run.series) - 1, len(run.states.changes)
    ticks = counted(last + 1, "tick")
    if timeline.clock != "none":
        ticks += (
            f" from {_when(run, run.times[0], 0, timeline)} to {_when(run, run.times[last], last, timeline)}"
        )
    changes = counted(events, "change") if events else "no change"
    return f"The tracker found {counted(len(run.stays), 'regime')} and {changes} in {ticks}."


def _how_they_differ(run: Replay, names: list[str], timeline: Timeline) -> str:
    def told(stay: Stay, name: str) -> str:
        share = f"{stay.share:.0%}" if stay.share >= 0.01 else "under 1%"
        figures = "" if run.series.columns or run.period else _figures(run, stay, timeline)
        return f"“{name}” ({', '.join(filter(None, (f'{share} of the time', figures)))})"

    longest = sorted(zip(run.stays, names, strict=True), key=lambda pair: -pair[0].ticks)
    parts = [told(*pair) for pair in longest[:REGIMES_TOLD]]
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


def _latest_change(run: Replay, names: list[str], timeline: Timeline) -> str:
    if not run.states.changes:
        return ""
    row = max(run.states.changes)
    change, episode = run.states.changes[row], next(e for e in run.episodes if e.start_seq == row)
    old, new = (names[label] for label in run.regimes.labels[[max(row - 1, 0), row]])
    move = f"to “{new}”" if old == new else f"from “{old}” to “{new}”"
    began = _when(run, change.began, change.began_seq, timeline)
    return (
        f"The latest change, {move}, began {'on' if timeline.is_calendar else 'at'} {began} "
        f"and was confirmed {counted(row - change.began_seq, 'tick')} later: "
        f"{_change_words(run, episode, timeline)}."
    )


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


def _change_words(run: Replay, episode: Episode, timeline: Timeline) -> str:
    row = episode.start_seq
    if (change := run.states.changes.get(row)) is None:
        return ""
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
    if run.series.columns:
        return joint_change_words(change, run.series.columns, before, after, timeline)
    return change_words(change, before[0], after[0], timeline)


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


def _when(run: Replay, time: float, row: int, timeline: Timeline) -> str:
    if timeline.clock == "none":
        return f"tick {row:,}"
    text = moment_text(run.show_time(float(time), row), dates_only=timeline.dates_only)
    return text if timeline.is_calendar else f"time {text}"
