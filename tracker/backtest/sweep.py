"""A whole backtest: every key of every file under every choice of settings."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from msgspec.structs import replace

from tracker.backtest.jobs import Choice, Job, Outcome, explain
from tracker.backtest.pool import Pool
from tracker.backtest.ranking import rank_results, rank_settings
from tracker.backtest.results import Backtest, Failure, Result
from tracker.backtest.series import Series
from tracker.telling.wording import printable

if TYPE_CHECKING:
    from tracker.telling.picture import Picture

log = logging.getLogger("tracker")

REPORT_POINTS = 240_000  # ticks drawn, over all series

Pictures = dict[tuple[str, str | None], "Picture"]  # by file and key


@dataclass
class Sweep:
    """Results are the same, and in the same order, wherever and in whatever order the jobs ran."""

    files: list[str]
    read: Callable[[str], list[Series]]
    choices: list[Choice] = field(default_factory=lambda: [Choice()])
    measure: str = "log_score"
    pool: Pool = field(default_factory=Pool)
    advance: Callable[[float], None] = lambda share: None  # told of each further share of the work done

    def run(self, *, with_pictures: bool = False) -> tuple[Backtest, Pictures]:
        """Pictures are made under the best settings only."""
        unread: list[Failure] = []
        file_ticks: dict[str, int] = {}
        # Pictures share one budget, so they need every file at hand. Otherwise one is read at a time.
        held = list(self._series(unread, file_ticks)) if with_pictures else []
        is_grid = len(self.choices) > 1
        passes = len(self.choices) + (with_pictures and is_grid)

        def points(series: Series) -> int:
            return REPORT_POINTS * len(series) // sum(file_ticks.values())

        def run_all(jobs: Iterable[Job]) -> list[Outcome | Failure]:
            outcomes = {}
            for number, job, outcome in self.pool.run(jobs):
                outcomes[number] = outcome
                self.advance(len(job.series) / file_ticks[job.series.file] / len(self.files) / passes)
            return [outcomes[number] for number in sorted(outcomes)]

        outcomes = run_all(
            Job(series, choice, number == 0, points(series) if with_pictures and not is_grid else None)
            for series in (held if with_pictures else self._series(unread, file_ticks))
            for number, choice in enumerate(self.choices)
        )
        backtest = self._ranked(outcomes, unread)
        if with_pictures and is_grid and backtest.ranking:
            best = next(choice for choice in self.choices if choice.varied == backtest.ranking[0].settings)
            outcomes = run_all(Job(series, best, False, points(series)) for series in held)
            backtest.failures += [
                o for o in outcomes if isinstance(o, Failure) and o not in backtest.failures
            ]
        for failure in backtest.failures[len(unread) :]:
            log.error("%s", describe_failure(failure))
        drawn = [outcome for outcome in outcomes if isinstance(outcome, Outcome)]
        return backtest, {(o.result.file, o.result.key): o.picture for o in drawn if o.picture is not None}

    def _series(self, unread: list[Failure], file_ticks: dict[str, int]) -> Iterator[Series]:
        for file in self.files:
            try:
                found = self.read(file)
            except Exception as error:
                unread.append(Failure(file, None, None, explain(error)))
                log.error("%s", describe_failure(unread[-1]))
                self.advance(1 / len(self.files))
                continue
            file_ticks[file] = sum(map(len, found))
            yield from found

    def _ranked(self, outcomes: list[Outcome | Failure], unread: list[Failure]) -> Backtest:
        results = {
            divmod(number, len(self.choices)): outcome.result
            for number, outcome in enumerate(outcomes)
            if isinstance(outcome, Outcome)
        }
        _share_detectors(results)
        rank_results(list(results.values()), self.measure)
        return Backtest(
            ranked_by=self.measure,
            ranking=rank_settings(results, [choice.varied for choice in self.choices], self.measure),
            results=list(results.values()),
            failures=unread + [outcome for outcome in outcomes if isinstance(outcome, Failure)],
        )


def describe_failure(failure: Failure) -> str:
    where = [] if failure.file in failure.error else [failure.file]
    if failure.key is not None:
        where.append(f"key {failure.key}")
    where += [f"{name}={value}" for name, value in (failure.settings or {}).items()]
    return f"{printable(', '.join(where))}: {failure.error}" if where else failure.error


def _share_detectors(results: dict[tuple[int, int], Result]) -> None:
    """The detectors do not depend on the tracker's settings, so only the first choice ran them."""
    for (series, _), result in results.items():
        first = results.get((series, 0))
        if result.truth and first and first.truth:
            result.truth = replace(result.truth, detectors=first.truth.detectors)
