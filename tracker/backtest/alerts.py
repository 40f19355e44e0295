"""A replay's alerts, and how they line up with the incidents that a truth column marks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from tracker.backtest.episodes import Time
from tracker.online.results import Alert, AlertKind
from tracker.service.board.subject import Subject
from tracker.telling.alerts import lasted_words, reason_words
from tracker.telling.units import unit_of

if TYPE_CHECKING:
    from tracker.backtest.replay import Replay
    from tracker.backtest.series import Series

EARLY, LATE = 3, 6  # ticks around an incident within which an alert is still of it
_CALM_LABELS = ("0", "false", "no", "normal", "ok")


class AlertRow(msgspec.Struct, frozen=True):
    """As `Alert`, with times as the records give them, and in the units of the input."""

    began: Time
    began_seq: int
    opened: Time
    seq: int
    ended: Time | None  # None if it is still open
    ended_seq: int | None
    ending: str | None
    kind: AlertKind
    side: str
    span: int
    value: float
    low: float
    high: float
    peak: float
    columns: list[str]
    words: str
    lasted: str


class AlertScores(msgspec.Struct, frozen=True):
    calm_label: str  # each run of other labels is an incident
    incidents: int
    found: int
    other_alerts: int
    median_delay: float | None  # in ticks
    f1: float


def alerts_of(run: Replay) -> list[Alert]:
    """Each once, as it closed or as it stands at the end."""
    closed = [alert for alert in run.states.alert_changes.values() if alert.closed_seq is not None]
    subject = Subject(transform=run.series.transform)
    return [subject.shown_alert(alert) for alert in [*closed, run.open_alert] if alert]


def list_alerts(run: Replay) -> list[AlertRow]:
    def time(seq: int) -> Time:
        return run.show_time(float(run.times[seq]), seq)

    same = ("began_seq", "seq", "ended_seq", "ending", "kind", "side", "span", "value", "low", "high", "peak")
    return [
        AlertRow(
            **{name: getattr(alert, name) for name in same},
            began=time(alert.began_seq),
            opened=time(alert.seq),
            ended=None if alert.ended_seq is None else time(alert.ended_seq),
            columns=[str(column) for column in alert.columns],
            words=reason_words(alert, run.timeline, unit_of(run.series.transform)),
            lasted="" if alert.ended_seq is None else lasted_words(alert, run.timeline),
        )
        for alert in alerts_of(run)
    ]


def score_alerts(series: Series, opened: list[int]) -> AlertScores | None:
    """An incident is found if an alert opens in it. The calm label is one such as 0, else the commonest."""
    truth = series.truth
    if truth is None or truth.max() < 0:
        return None
    named = [code for code, name in enumerate(series.truth_names) if name.lower() in _CALM_LABELS]
    calm = named[0] if named else int(np.bincount(truth[truth >= 0]).argmax())
    edges = np.flatnonzero(np.diff((truth >= 0) & (truth != calm), prepend=False, append=False))
    ticks, delays = np.array(opened, np.int64), []
    is_other = truth[ticks] >= 0
    for start, stop in edges.reshape(-1, 2).tolist():
        inside = (ticks >= start - EARLY) & (ticks < stop + LATE)
        delays += [max(tick - start, 0) for tick in ticks[inside][:1].tolist()]
        is_other &= ~inside
    incidents, found, others = len(edges) // 2, len(delays), int(is_other.sum())
    delay = float(np.median(delays)) if delays else None
    f1 = 2 * found / (found + incidents + others) if found else 0.0
    return AlertScores(series.truth_names[calm], incidents, found, others, delay, f1)
