"""What a backtest finds. These are the fields of `tracker backtest --json`."""

from __future__ import annotations

from typing import Any

import msgspec

from adapters.contracts import Clock
from tracker.backtest.alerts import AlertRow, AlertScores
from tracker.backtest.detectors import DetectorScore
from tracker.backtest.episodes import Episode, Stay, Time
from tracker.backtest.scores import Detection
from tracker.telling.findings import Finding

FORMAT_VERSION = 1


class ForecastScore(msgspec.Struct, frozen=True):
    log_score: float  # mean log predictive density, in nats a tick
    coverage: dict[str, float]  # by the nominal share of the central interval


class Forecasts(msgspec.Struct, frozen=True):
    """One-step forecasts, scored where all models made one. Joint columns have no baselines."""

    ticks: int
    tracker: ForecastScore
    one_regime: ForecastScore | None = None
    random_walk: ForecastScore | None = None

    @property
    def gain(self) -> float | None:
        """The tracker's log score less that of the better baseline. It does not depend on the data's unit."""
        rivals = [rival.log_score for rival in (self.one_regime, self.random_walk) if rival]
        return self.tracker.log_score - max(rivals) if rivals else None


class Parameters(msgspec.Struct, frozen=True):
    """The model as it stood after one tick. Lists are indexed by regime id."""

    seq: int
    time: Time
    levels: list[float | None]  # None for an id that was merged into another
    half_life: list[float]
    scale: list[float]
    tail: list[float]  # empty unless the noise is NIG
    mean_stay: list[float | None]
    slopes: list[float]
    wanders: bool  # the levels then play no part
    proportional: bool  # scales and slopes are then those of the value's logarithm


class Match(msgspec.Struct, frozen=True):
    regime: int
    generation: int
    label: str


class TruthScores(msgspec.Struct, frozen=True):
    ticks: int  # labelled and past warm-up
    accuracy: float | None
    accuracy_by_id: float | None  # as if an id handed out again were still the same regime
    macro_f1: float | None
    adjusted_rand: float | None
    brier: float | None
    matching: list[Match]
    switches: int
    detection: Detection
    detectors: list[DetectorScore]
    alerts: AlertScores | None = None
    by_name: bool = False  # regimes were matched to labels by the model's names, and not as suits them best


class Result(msgspec.Struct, kw_only=True):
    """One series under one choice of settings."""

    file: str
    key: str | None
    settings: dict[str, Any]  # those that the grid varies
    rank: int | None = None
    clock: Clock
    ticks: int
    warm_up: int
    late: int
    events: int
    refit_failures: int
    forecasts: Forecasts | None
    truth: TruthScores | None
    regimes: list[Stay]
    episodes: list[Episode]
    parameters: list[Parameters]
    columns: tuple[str, ...] | None = None  # those tracked jointly
    transform: str | None = None
    seasonal: bool = False
    dates_only: bool = False  # every time falls on midnight
    summary: list[str] = []  # the findings in sentences
    alerts: list[AlertRow] = []
    findings: list[Finding] = []  # the alerts as the views tell them, worst first


class Failure(msgspec.Struct, frozen=True):
    file: str
    key: str | None
    settings: dict[str, Any] | None  # None when the file could not be read
    error: str


class Standing(msgspec.Struct, frozen=True):
    """One choice of settings, over all the series that every choice completed."""

    rank: int
    settings: dict[str, Any]
    series: int
    events: int
    log_score: float | None
    accuracy: float | None
    adjusted_rand: float | None
    detection_f1: float | None


class Backtest(msgspec.Struct, kw_only=True):
    version: int = FORMAT_VERSION
    ranked_by: str
    ranking: list[Standing]
    results: list[Result]  # in the order of files, keys and settings
    failures: list[Failure]

    @property
    def best(self) -> list[Result]:
        """The results under the best settings, best first."""
        chosen = [result for result in self.results if result.settings == self.ranking[0].settings]
        return sorted(chosen, key=lambda result: result.rank or 0)
