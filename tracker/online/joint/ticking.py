"""The work of every row: the filter, and then what the rule does on every tick."""

import math

from tracker.inference.filter import filter_run
from tracker.inference.joint.density import DENSITY, WEIGHT
from tracker.model.arithmetic import exp, log
from tracker.model.jit import Floats, kernel
from tracker.online.deciding.cases import is_contested, weigh_cases
from tracker.online.deciding.watching import pass_time, watch
from tracker.online.state.record import CHALLENGED, REFIT_DUE, TrackerState
from tracker.online.state.window import open_tick


@kernel
def filter_rows(
    planes: Floats, transition: Floats, predicted: Floats, filtered: Floats, totals: Floats, surprises: Floats
) -> None:
    """Fills each row's probabilities before it is seen, going on from predicted[:, 0], and after.

    A surprise is in working units, and leaves the level term out.
    """
    size, count = planes.shape[1], planes.shape[2]
    filter_run(size, 0, count, planes[WEIGHT], transition, predicted, totals)
    for j in range(count):
        highest, total = -math.inf, 0.0
        for i in range(size):
            filtered[i, j] = min(predicted[i, j] * planes[WEIGHT, i, j] / totals[j], 1.0)
            highest = max(highest, planes[DENSITY, i, j])
        for i in range(size):
            total += predicted[i, j] * exp(planes[DENSITY, i, j] - highest)
        surprises[j] = -highest - log(total)


@kernel
def follow_rows(
    state: TrackerState,
    window: Floats,
    book: Floats,
    scores: Floats,
    rows: Floats,
    times: Floats,
    weights: Floats,
    predicted: Floats,
    totals: Floats,
) -> tuple[int, int]:
    """Go through filtered rows until one asks for something. Returns the rows taken, and that."""
    for j in range(len(times)):
        asks = 0
        if math.isnan(state.origin):
            state.origin = times[j]
        if state.seq and is_contested(state, weights, j):
            asks = CHALLENGED * weigh_cases(state, predicted, weights, j, totals[j], math.nan, times[j])
        if state.window:
            at = open_tick(state, window, times[j])
            for c in range(rows.shape[1]):
                window[c, at] = rows[j, c]
            asks |= (
                watch(state, window, book, scores)
                if state.size
                else REFIT_DUE * (state.seq >= state.next_refit)
            )
        pass_time(state, times[j : j + 1])
        if asks:
            return j + 1, asks
    return len(times), 0
