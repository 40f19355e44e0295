"""Several series on one timeline, so that things that broke together show together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from tracker.telling.describing import USUAL, Look
from tracker.telling.findings import STATES, Finding, State
from tracker.telling.sparks import heights
from tracker.telling.traits import Floats
from tracker.telling.wording import DAY, Timeline

PAGE_STEPS = 400  # about two pixels each
MOST_MARKS = 5
_ROUND_LENGTHS = (1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, DAY, 2 * DAY, 3 * DAY, 7 * DAY)


class Member(NamedTuple):
    name: str
    times: Floats  # as those of its findings
    values: Floats
    findings: Sequence[Finding]  # worst first
    regime: Look | None = None
    note: str = ""


class Lane(msgspec.Struct):
    """Places along it are steps of the timeline."""

    name: str
    state: State | None  # of its worst finding
    status: str
    regime: Look | None
    note: str
    steps: list[int]  # those that have ticks
    lows: list[int]  # from 0 to 100
    highs: list[int]
    alerts: list[tuple[int, int, State]]  # first step and last; the worst comes last, to be drawn on top


class Fleet(msgspec.Struct):
    steps: int
    marks: list[tuple[float, str]]  # a share of the way along, and the time there
    lanes: list[Lane]


def urgency(findings: Sequence[Finding]) -> tuple[int, float]:
    """A key to sort series by, worst first, from findings that are worst first."""
    return (STATES.index(findings[0].state), -findings[0].size) if findings else (len(STATES), 0.0)


def status_of(findings: Sequence[Finding]) -> str:
    """How a series stands now, from findings that are worst first."""
    if not findings or findings[0].state == "over":
        return USUAL
    return findings[0].gist + ", not back" * (findings[0].state == "away")


def fleet_of(members: Sequence[Member], timeline: Timeline | None, steps: int) -> Fleet:
    """Without a timeline that they share, each member fills its lane."""
    spans = [(float(each.times.min()), float(each.times.max())) for each in members]
    if timeline is None or not members:
        return Fleet(
            steps, [], [_lane(each, *span, steps) for each, span in zip(members, spans, strict=True)]
        )
    start, end = min(first for first, _ in spans), max(last for _, last in spans)
    return Fleet(steps, _marks(start, end, timeline), [_lane(each, start, end, steps) for each in members])


def _lane(member: Member, start: float, end: float, steps: int) -> Lane:
    def step_of(times: Any) -> Any:
        return np.clip((times - start) / (end - start or 1.0) * steps, 0, steps - 1).astype(int)

    taken, firsts = np.unique(step_of(np.maximum.accumulate(member.times)), return_index=True)
    scaled = heights(member.values, 101)
    lows, highs = (extreme.reduceat(scaled, firsts).tolist() for extreme in (np.minimum, np.maximum))
    shown = [finding for finding in reversed(member.findings) if finding.end >= start]
    alerts = [(int(step_of(each.start)), int(step_of(each.end)), each.state) for each in shown]
    state, status = member.findings[0].state if member.findings else None, status_of(member.findings)
    return Lane(member.name, state, status, member.regime, member.note, taken.tolist(), lows, highs, alerts)


def _marks(start: float, end: float, timeline: Timeline) -> list[tuple[float, str]]:
    """At round times."""
    if not (least := (end - start) / MOST_MARKS) > 0:
        return []
    unit = DAY if timeline.is_calendar and least > DAY else 1
    lengths = [unit * step * 10.0 ** np.floor(np.log10(least / unit)) for step in (1, 2, 5, 10)]
    if timeline.is_calendar and 1 <= least <= _ROUND_LENGTHS[-1]:
        lengths = [*_ROUND_LENGTHS]
    length = next(each for each in lengths if each >= least)
    length = max(length, DAY if timeline.is_calendar and timeline.dates_only else timeline.clock == "none")
    first = np.ceil((start + timeline.offset) / length) * length - timeline.offset
    return [
        (
            (time - start) / (end - start),
            timeline.brief(time, np.inf if length >= DAY else time).removesuffix(" 00:00"),
        )
        for time in np.arange(first, end, length).tolist()
    ]
