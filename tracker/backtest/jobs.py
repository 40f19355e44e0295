"""The unit of work: one series under one choice of settings. A job holds its data and reads no file."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from adapters.contracts import AdapterError
from tracker.backtest.results import Failure, Result
from tracker.backtest.series import Series

if TYPE_CHECKING:
    from tracker.backtest.replay import Replay
    from tracker.telling.picture import Picture


@dataclass(frozen=True)
class Choice:
    """One point of the grid."""

    arguments: dict[str, Any] = field(default_factory=dict)  # all of RegimeTracker's
    varied: dict[str, Any] = field(default_factory=dict)  # those that tell it from the other points


@dataclass(frozen=True, eq=False)
class Outcome:
    result: Result
    picture: Picture | None = None


@dataclass(frozen=True, eq=False)
class Job:
    series: Series
    choice: Choice
    with_detectors: bool = True
    points: int | None = None  # the size of its picture; None for no picture

    def run(self) -> Outcome | Failure:
        """Never raises for a fault of its own, so that the other jobs finish."""
        from tracker.backtest.replay import replay

        try:
            with _without_warnings():
                run = replay(self.series, self.choice.arguments)
                return outcome_of(
                    run, self.choice.varied, with_detectors=self.with_detectors, points=self.points
                )
        except Exception as error:
            return self.failure(error)

    def failure(self, error: BaseException) -> Failure:
        return Failure(self.series.file, self.series.key, self.choice.varied, explain(error))


def outcome_of(run: Replay, varied: dict[str, Any], *, with_detectors: bool, points: int | None) -> Outcome:
    from tracker.backtest.assessment import assess, rival_forecasts
    from tracker.backtest.hindsight import Hindsight
    from tracker.backtest.hindsight_report import pieces_picture
    from tracker.backtest.picture import replay_picture

    rivals = rival_forecasts(run)
    result = assess(run, rivals, varied, with_detectors=with_detectors)
    if points is None:
        return Outcome(result, None)
    pieces = pieces_picture(Hindsight.of(run.series, run.settings.dt), points // 4)
    return Outcome(result, replay_picture(run, rivals, result, points) | {"hindsight": pieces})


def explain(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error) if isinstance(error, AdapterError | ValueError) else f"{type(error).__name__}: {error}"


@contextmanager
def _without_warnings() -> Iterator[None]:
    """The tracker's warnings would not say which series they are about. Results count failed refits."""
    logger = logging.getLogger("tracker")

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    logger.addFilter(is_error)
    try:
        yield
    finally:
        logger.removeFilter(is_error)
