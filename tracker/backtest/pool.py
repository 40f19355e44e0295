"""Where jobs run: here, in local processes, or on any other `concurrent.futures` executor."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from tracker.backtest.jobs import Job, Outcome
from tracker.backtest.results import Failure

if TYPE_CHECKING:
    from collections.abc import Callable

Finished = tuple[int, Job, Outcome | Failure]


@dataclass(frozen=True)
class Pool:
    """With no executor, jobs run in this process."""

    executor: Executor | None = None
    workers: Callable[[], int] = lambda: 1

    def run(self, jobs: Iterable[Job]) -> Iterator[Finished]:
        """Each job's number and outcome, as it ends. Only a few jobs a worker are in memory at a time."""
        running: dict[Future[Outcome | Failure], tuple[int, Job]] = {}
        for number, job in enumerate(jobs):
            if self.executor is None:
                yield number, job, job.run()
                continue
            try:
                # As a partial, the job is opaque to Dask, which would otherwise search it for futures.
                running[self.executor.submit(partial(Job.run, job))] = number, job
            except RuntimeError as error:  # the pool is broken; what has finished is still worth having
                yield number, job, job.failure(error)
            while len(running) >= 4 * max(self.workers(), 1):
                yield from _collect(running)
        while running:
            yield from _collect(running)


def _collect(running: dict[Future[Outcome | Failure], tuple[int, Job]]) -> Iterator[Finished]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        number, job = running.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            outcome = job.failure(error)
        yield number, job, outcome


@contextmanager
def local_pool(processes: int) -> Iterator[Pool]:
    if processes == 1:
        yield Pool()
        return
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(
        processes,
        multiprocessing.get_context("spawn"),  # a fork would inherit the locks of the reader's threads
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is this process's to answer
    )
    try:
        yield Pool(executor, lambda: processes)
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)
