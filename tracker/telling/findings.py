"""What every view opens with: what is abnormal, since when and by how much, worst first."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from tracker.model.rule import VOLATILITY_MATTERS, VOLATILITY_STAY
from tracker.online.alerts.ranges import WARM_UP
from tracker.telling.alerts import reason_words
from tracker.telling.sparks import filled
from tracker.telling.traits import Floats
from tracker.telling.wording import Timeline, counted, figures, printable

if TYPE_CHECKING:
    from tracker.online.results import Alert

# "away": its alert has closed because the new state became the norm, but it has not been back since.
State = Literal["open", "away", "over"]
STATES: tuple[State, ...] = ("open", "away", "over")
STATE_WORDS = {"open": "open alert", "away": "new level, not back", "over": "ended alert"}
FINDINGS_SHOWN = 4
MOST_WIDTHS = 10.0  # any further says only that the range was narrow
RETURN_TICKS = 8  # so many on end in the old range are a return to it
STEPS_SEEN = 256
RARE = 0.01  # of the earlier values
_GISTS = {  # when low, and when high
    "level": ("too low", "too high"),
    "pace": ("sudden drop", "sudden rise"),
    "volatility": ("too quiet", "erratic"),
    "stuck": ("stuck", "stuck"),
}


class Finding(msgspec.Struct, frozen=True):
    """An alert as the views show it."""

    series: str  # empty where there is only one
    state: State
    size: float  # how far beyond its range, times the root of how many ticks it lasted
    gist: str
    when: str
    words: str
    start: float  # on the feed's clock, or as a seq without one
    end: float
    columns: list[str]


class Verdict(NamedTuple):
    state: State | Literal["usual"]
    words: str
    worst: list[Finding]
    total: int = 0  # how many findings the words count

    def more(self, shown: int) -> str:
        """What ends a list of that many."""
        return f"and {self.total - shown:,} more" * (self.total > shown)


class Course(NamedTuple):
    """The ticks of a series that are at hand."""

    seqs: Floats
    times: Floats  # as a finding's
    values: Floats  # of the alert's first column, in the user's units


def finding_of(alert: Alert, course: Course, timeline: Timeline, series: str = "", unit: str = "") -> Finding:
    has_clock = timeline.clock != "none"
    start, end = (alert.began, alert.ended) if has_clock else (alert.began_seq, alert.ended_seq)
    state: State = "open" if end is None else "over"
    end_seq, is_norm = alert.ended_seq or 0, alert.ending == "settled"
    if (back := _place_of_return(alert, course)) is not None:
        if back == len(course.seqs):
            state = "away"
        else:
            end, end_seq, is_norm = float(course.times[back]), int(course.seqs[back]), False
    if end is None or state != "over":
        end, end_seq = float(course.times.max()), int(course.seqs[-1]) + 1
    moment, lasted = timeline.brief(start, math.inf), timeline.span(start, end)
    when = {
        "open": f"since {moment}" + f", for {lasted} so far" * (end > start),
        "away": f"since {moment}, and not back after {lasted}",
        "over": f"from {moment}, for {lasted}" + ", then taken as the norm" * is_norm,
    }[state]
    first, stop = course.seqs.searchsorted([alert.began_seq, end_seq])
    before, during = (each[np.isfinite(each)] for each in (course.values[:first], course.values[first:stop]))
    columns = [printable(str(column)) for column in alert.columns]
    subject = f"{columns[0]}: " if columns else ""
    gist = _gist(alert, before, during, are_returns=bool(unit))
    plain = _as_plain_value(alert, gist, before, during)
    reason = reason_words(plain or alert, timeline, unit, _even_step(course) if timeline.is_calendar else 0.0)
    reason = reason.removeprefix(subject.removesuffix(": ")).lstrip()
    low, high, last = _value_texts(during, unit)
    if plain:
        words = f"At its furthest: {reason}." + f" The latest value is {last}." * bool(
            last and state != "over"
        )
    else:
        words = f"The value was between {low} and {high}. " * (low != high and alert.kind != "stuck")
        words += f"It was {reason}."
    return Finding(
        series,
        state,
        min(alert.peak, MOST_WIDTHS) * math.sqrt(max(end_seq - alert.seq, 1)),
        subject + gist,
        when,
        words,
        start,
        end,
        columns,
    )


def _place_of_return(alert: Alert, course: Course) -> int | None:
    """Where a level that had become the norm was in its old range again, or the course's length if never.

    None for any other alert, and once the new level has lasted as long as the past that it left.
    """
    if alert.ending != "settled" or alert.kind != "level" or alert.seasonal:
        return None
    first, stop = course.seqs.searchsorted([alert.ended_seq or 0, 2 * alert.seq]).tolist()
    if stop - first >= alert.span + RETURN_TICKS:
        means = np.convolve(filled(course.values[first:stop]), np.full(alert.span, 1 / alert.span), "valid")
        inside = means <= alert.high if alert.side == "high" else means >= alert.low
        returns = np.flatnonzero(np.convolve(inside, np.ones(RETURN_TICKS), "valid") == RETURN_TICKS)
        if len(returns):
            return first + int(returns[0])
    return stop if stop == len(course.seqs) else None


def _gist(alert: Alert, before: Floats, during: Floats, *, are_returns: bool) -> str:
    if are_returns and alert.kind in ("level", "pace"):  # the furthest day of a crash may well be a rise
        return "extreme returns"
    gist = _GISTS[alert.kind][alert.side == "high"]
    if alert.kind == "level" and min(len(before), len(during)) >= VOLATILITY_STAY:
        low, high = np.quantile(before, [0.25, 0.75])
        was, now = (np.median(abs(np.diff(each / 2))) for each in (before, during))
        if low <= np.median(during) <= high and now > VOLATILITY_MATTERS * was:  # it only swings further
            return "erratic"
    if gist == "erratic" and len(before) and len(during):  # the way there and back may be its least part
        low, high = np.quantile(before, [RARE, 1 - RARE])
        middle = np.median(during)
        if not low <= np.median(before[-len(during) :]) <= high:  # it was there already, as a trend is
            return gist
        return f"low and {gist}" if middle < low else f"high and {gist}" if middle > high else gist
    return gist


def _as_plain_value(alert: Alert, gist: str, before: Floats, during: Floats) -> Alert | None:
    """The alert as its furthest single value against the usual ones, if that tells the story."""
    if alert.seasonal:
        return None
    is_level = alert.kind == "level"
    side = alert.side if is_level or alert.kind == "pace" else gist.partition(" and ")[0]
    values = np.append(during, [alert.value] * is_level)  # its first ticks may no longer be at hand
    if side not in ("low", "high") or not len(values):
        return None
    value = float(values.max() if side == "high" else values.min())
    if is_level and alert.span == 1:
        return replace(alert, value=value)
    if len(before) < VOLATILITY_STAY:
        return None
    low, high = np.quantile(before, [RARE, 1 - RARE]).tolist()
    if value <= high if side == "high" else value >= low:
        return None
    return replace(alert, kind="level", side=side, span=1, value=value, low=low, high=high, past=0.0)


def _even_step(course: Course) -> float:
    """The time from one tick to the next, or 0 if they come too unevenly to be told as time."""
    steps = np.diff(course.times[-STEPS_SEEN:])
    step = float(np.median(steps)) if len(steps) else 0.0
    return step if step > 0 and math.isclose(steps.mean(), step, rel_tol=0.1) else 0.0


def _value_texts(values: Floats, unit: str) -> list[str]:
    """The lowest, the highest and the last."""
    if not len(values):
        return [""] * 3
    amounts = [float(each) for each in (values.min(), values.max(), values[-1])]
    return [text + unit for text in figures(amounts, amounts[1] - amounts[0], 3)]


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (STATES.index(finding.state), -finding.size))


def verdict(findings: Iterable[Finding], series: int, ticks: int, changes: int, *, is_live: bool) -> Verdict:
    """With the worst findings: of several series, only the worst of each. `ticks` is the longest's."""
    ranked, now = worst_first(findings), "now" if is_live else "at the end"
    if not ranked:
        if ticks <= WARM_UP:
            return Verdict("over", "Too few ticks yet to say what is usual.", [])
        moved = f" The regime changed {_times(changes)}." * bool(changes)
        return Verdict("usual", f"All is usual: nothing has gone beyond its own past.{moved}", [])
    of_each: dict[str, Finding] = {}
    for finding in ranked:
        of_each.setdefault(finding.series, finding)
    worst, over = list(of_each.values()) if series > 1 else ranked, _count(ranked, "over")
    opened, away = _count(worst, "open"), _count(worst, "away")
    if not (opened or away):
        if is_live:
            words = (
                f"All is usual now. {counted(over, 'earlier alert')} {'has' if over == 1 else 'have'} ended."
            )
            return Verdict("usual", words, worst[:FINDINGS_SHOWN], over)
        words = f"It was abnormal {_times(over)}."
        if series > 1:
            words = f"{len(worst):,} of {series:,} series went beyond their own past at some time."
        return Verdict("over", f"{words} No alert was open at the end.", worst[:FINDINGS_SHOWN], len(worst))
    if series == 1:
        words = f"Abnormal {now}." if opened else "It has moved to a new level, and has not come back."
        words += f" {counted(over, 'other alert')} {'has' if over == 1 else 'have'} ended." * bool(over)
    else:
        moved = f"{'has' if away == 1 else 'have'} moved to a new level and not come back"
        words = f"{away:,} of {series:,} series {moved}. No alert is open."
        if opened:
            words = f"{opened:,} of {series:,} series {'is' if opened == 1 else 'are'} abnormal {now}."
            words += f" Another {away:,} {moved}." * bool(away)
    return Verdict(worst[0].state, words, worst[:FINDINGS_SHOWN], opened + away if series > 1 else len(worst))


def sentence(finding: Finding) -> str:
    """For a view that has only lines of text."""
    subject = f"{finding.series}: " * bool(finding.series)
    return f"{subject}{finding.gist} {finding.when}. {finding.words}"


def _times(count: int) -> str:
    return "once" if count == 1 else counted(count, "time")


def _count(findings: Sequence[Finding], state: State) -> int:
    return sum(finding.state == state for finding in findings)
