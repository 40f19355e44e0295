"""A replay as pandas frames."""

from __future__ import annotations

from typing import Any

import numpy as np

from tracker.backtest.alerts import list_alerts
from tracker.notebook.outcomes import Measure, Outcome, outcomes
from tracker.notebook.replaying import Replayed


def tick_frame(pandas: Any, replayed: Replayed) -> Any:
    """It holds no description of a regime, since those are chosen with hindsight."""
    frame, data = replayed.states.to_pandas(), replayed.data
    generations = np.array([*(generation for _, generation in replayed.run.regimes.names), None])
    # While a season is being learned, a row has the first id but is in none of the result's regimes.
    known = np.where((replayed.labels < 0) & (replayed.states.regime >= 0), 0, generations[replayed.labels])
    frame.insert(2, "generation", pandas.array(known, dtype="Int64"))
    for at, (heading, values) in enumerate(
        zip(_headings("value", replayed), replayed.tracked.T, strict=True)
    ):
        frame.insert(1 + at, heading, values)
    return frame.set_axis(data.moments(pandas) if data.index is None else data.index)


def episode_frame(pandas: Any, replayed: Replayed) -> Any:
    run, (stays, episodes, *_) = replayed.run, replayed.story
    moments = replayed.data.moments(pandas)[replayed.rows]
    starts = run.regimes.starts
    ends = np.append(starts[1:], len(moments) - 1)[: len(starts)]
    frame = {
        "began": moments[[episode.began_seq or 0 for episode in episodes]],
        "known": moments[starts],
        "until": moments[ends],
        "description": [stays[label].description for label in run.regimes.labels[starts]],
        "change": [episode.words for episode in episodes],
    }
    plain = ["regime", "generation", "ticks", "event", "probability", "changed"]
    for field in plain + ["columns"] * bool(run.series.columns):
        frame[field] = [getattr(episode, field) for episode in episodes]
    for field in ("level", "volatility", "slope"):
        at_ends = getattr(run.states, field)[starts + np.array(frame["ticks"], int) - 1]
        frame |= dict(zip(_headings(field, replayed), np.atleast_2d(at_ends.T), strict=True))
    return pandas.DataFrame(frame | {"size": [episode.size for episode in episodes]})


def alert_frame(pandas: Any, replayed: Replayed) -> Any:
    alerts, moments = list_alerts(replayed.run), replayed.data.moments(pandas)[replayed.rows]
    ended = pandas.Series(moments[[alert.ended_seq or 0 for alert in alerts]])
    frame = {
        "began": moments[[alert.began_seq for alert in alerts]],
        "known": moments[[alert.seq for alert in alerts]],
        "ended": ended.where([alert.ended_seq is not None for alert in alerts]) if alerts else ended,
        "description": [alert.words for alert in alerts],
    }
    plain = ["kind", "side", "span", "value", "low", "high", "peak", "ending"]
    for field in plain + ["columns"] * bool(replayed.run.series.columns):
        frame[field] = [getattr(alert, field) for alert in alerts]
    return pandas.DataFrame(frame)


def outcome_frame(pandas: Any, replayed: Replayed, measure: Measure) -> Any:
    run = replayed.run
    frame = pandas.DataFrame(outcomes(replayed, measure), columns=Outcome._fields)
    labels = frame.pop("label")
    frame.insert(0, "regime", [run.stays[label].regime for label in labels])
    frame.insert(1, "generation", [run.stays[label].generation for label in labels])
    frame.index = pandas.Index([replayed.story.stays[label].description for label in labels])
    frame = frame.set_index("column", append=True) if run.series.columns else frame.drop(columns="column")
    return frame.rename_axis(columns=f"next {measure}")


def _headings(field: str, replayed: Replayed) -> list[str]:
    columns = replayed.run.series.columns
    return [f"{field}.{name}" for name in columns] if columns else [field]
