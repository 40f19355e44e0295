"""The Python API beside statsmodels, hmmlearn, river and FOCuS. Part of speed.py."""

import statistics
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from hmmlearn.hmm import GaussianHMM
from joint import model_of
from kinds import focus_alarms
from river.drift import PageHinkley
from scoreboard_cases import file_cases
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from tracker import RegimeTracker, fit, simulate
from tracker.model.parameters import paper_model

TICKS = 50_000
LONG = 9_000  # ticks; in a shorter file, the start is most of the work


def medians(repeats, *jobs):
    """Seconds for each job, taking turns so that the machine's moods fall on all alike."""
    seconds = [[] for _ in jobs]
    for _ in range(repeats):
        for job, taken in zip(jobs, seconds, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


def faster(work, ours, peer, name, target, unit):
    label, factor = {"tick": ("ns a tick", 1e9 / TICKS), "ms": ("ms", 1e3)}[unit]
    ratio = peer / ours
    return (
        work,
        f"{ours * factor:,.1f} {label}",
        f"{name}: {peer * factor:,.1f}",
        f"{ratio:.1f}× faster",
        f"≥ {target}×",
        ratio >= target,
    )


def at_most(work, ours, other, ratio, target):
    return work, ours, other, f"{ratio:.2f}× the time", f"≤ {target}×", ratio <= target


def five_times(work, values):
    for _ in range(5):
        work(values)


def frozen(**settings):
    return RegimeTracker(model=paper_model(), refit_every=0, dt=0.1, **settings)


def markov_regression(values):
    return MarkovRegression(values[1:], 2, exog=values[:-1], switching_exog=False)


def filter_rows(repeats, values):
    regression = markov_regression(values)
    truth = np.array([0.9991, 0.0005, 1.09, 0.54, 0.82, 0.28])
    by_paper, by_default = frozen(preset="paper"), frozen()
    filters = (
        by_paper.update_many,
        by_default.update_many,
        lambda _: regression.filter(truth, cov_type="none"),
    )
    # Five calls in a row, or each would pay to fetch back the memory that the last gave up.
    bursts = (partial(five_times, work, values) for work in filters)
    paper, default, peer = (seconds / 5 for seconds in medians(3 * repeats, *bursts))
    yield faster("`update_many`, frozen, paper preset", paper, peer, "statsmodels' filter", 10, "tick")
    yield faster("`update_many`, frozen, default noise", default, peer, "statsmodels' filter", 4, "tick")


def fit_rows(repeats, values):
    # The difference of a long and a short fit leaves the set-up out, on both sides.
    def our_fit(iterations):
        return lambda: fit(
            values,
            model=paper_model().model_copy(update={"levels": [9.0, 1.0]}),
            dt=0.1,
            max_iter=iterations,
            tol=1e-300,
        )

    def their_fit(iterations):
        return lambda: GaussianHMM(2, n_iter=iterations, tol=-np.inf, random_state=0).fit(values[:, None])

    short, long, their_short, their_long = medians(
        2 * repeats, our_fit(4), our_fit(16), their_fit(4), their_fit(16)
    )
    yield faster(
        "one EM iteration, n = 50,000",
        (long - short) / 12,
        (their_long - their_short) / 12,
        "hmmlearn",
        8,
        "ms",
    )

    ours, hmmlearn = medians(
        repeats, lambda: fit(values), lambda: GaussianHMM(2, random_state=0).fit(values[:, None])
    )
    (statsmodels,) = medians(1, lambda: markov_regression(values).fit(disp=False))
    yield faster("whole `fit`, n = 50,000", ours, statsmodels, "statsmodels", 30, "ms")
    yield faster("whole `fit`, n = 50,000", ours, hmmlearn, "hmmlearn", 2, "ms")


def joint_fit_rows(repeats):
    """hmmlearn's time depends on its luck at the start, so it gets the quickest of three seeds."""
    values = simulate(TICKS, model=model_of(8)).values
    fit(values[:1000], regimes=3)

    def their_fit(seed):
        return lambda: GaussianHMM(3, "full", random_state=seed).fit(values)

    ours, *peers = medians(repeats, lambda: fit(values, regimes=3), *map(their_fit, range(3)))
    yield faster("`fit`, 50,000 rows of 8 columns, 3 regimes", ours, min(peers), "hmmlearn", 5, "ms")


def update_rows(repeats, values):
    listed = values.tolist()

    def one_by_one(start):
        update = start().update
        for value in listed:
            update(value)

    starts = (frozen, RegimeTracker, PageHinkley)
    fixed, learning, hinkley = medians(3 * repeats, *(partial(one_by_one, start) for start in starts))
    ours, focus = medians(repeats, partial(one_by_one, RegimeTracker), partial(focus_alarms, values))
    yield faster("`update`, learning", ours, focus, "FOCuS", 6, "tick")
    for work, seconds in (("`update`, learning", learning), ("`update`, frozen", fixed)):
        beside = f"PageHinkley: {hinkley / TICKS * 1e9:,.1f}"
        yield at_most(work, f"{seconds / TICKS * 1e9:,.1f} ns a tick", beside, seconds / hinkley, 3)


def series_rows(repeats, values, folder):
    """Each long file with its own timestamps, from a cold start."""

    def replay(values, times=None):
        return lambda: RegimeTracker().update_many(values, times)

    for case in file_cases(folder):
        (series,) = case.runs
        if (ticks := len(series.values)) >= LONG:
            job = replay(series.values, series.times)
            job()  # its kernels are loaded before the clock starts
            ours, paper = medians(repeats, job, replay(values))
            ours, paper = ours / ticks * 1e9, paper / TICKS * 1e9
            work = f"`update_many`, learning, {Path(case.name).stem}"
            yield at_most(
                work, f"{ours:,.0f} ns a tick", f"the paper's setting: {paper:,.0f}", ours / paper, 5
            )


def memory_rows(values):
    tracemalloc.start()
    trackers = [RegimeTracker() for _ in range(50)]
    for tracker in trackers:
        tracker.update_many(values[:5000])
    size = tracemalloc.get_traced_memory()[0] / len(trackers) / 1000
    tracemalloc.stop()
    yield "memory a key", f"{size:.0f} KB", "", "", "< 150 KB", size < 150


def rows(repeats, folder=None):
    warnings.simplefilter("ignore")
    values = simulate(TICKS, seed=1).values
    fit(values), RegimeTracker().update_many(values), frozen().update(0.0)  # compiled before the clock starts
    yield from filter_rows(repeats, values)
    yield from fit_rows(repeats, values)
    yield from joint_fit_rows(repeats)
    yield from update_rows(repeats, values)
    if folder:
        yield from series_rows(repeats, values, folder)
    yield from memory_rows(values)
