"""Where each tick fell in the distribution that was predicted for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from tracker.inference.sample import make_sample
from tracker.model.coordinates import Clock, form_of
from tracker.model.jit import Floats
from tracker.model.joint.table import columns_of
from tracker.model.series import as_series
from tracker.model.steps import LEVEL, PULL, WIDTH, ZETA, step_coefficients
from tracker.online.forecasting.predictive import noise_cdf
from tracker.online.results import States
from tracker.online.state.record import FIRST_P, REGIME
from tracker.online.taught.tracker import TaughtTracker
from tracker.online.tracker import RegimeTracker


class _Ranker:
    def __init__(self, tracker: RegimeTracker) -> None:
        self._state, self._form = tracker._state, form_of(tracker.settings)
        self._working = tracker._ledger.working
        self.ranks: list[Floats] = [np.empty(0)]

    def note_start(self) -> None:
        state = self._state
        self._last = (state.last_value, state.last_time) if state.seq else None
        self._p = state.p[: state.capacity].copy()

    def rank(self, values: Floats, times: Floats, answers: Floats) -> None:
        state, ranks = self._state, np.zeros(len(values))
        self.ranks.append(ranks)
        if answers[0, REGIME] >= 0:
            value, time = self._last or (values[0], times[0])
            clock = Clock(state.typical, state.trust, state.longest)
            moments = np.r_[time, times]
            sample = make_sample(self._working(np.r_[value, values][None])[0], np.diff(moments), clock, 32)
            paths = sample.less_slopes(state.slope[: state.size], moments - state.origin).paths
            priors, step = np.vstack([self._p, answers[:-1, FIRST_P:]]), np.empty(6)
            for kind, length in enumerate(sample.lengths):
                rows = np.flatnonzero(sample.kinds == kind)
                for regime, theta in enumerate(state.theta[: state.size]):
                    step_coefficients(self._form, theta, length, step)
                    path = paths[min(regime, len(paths) - 1)]
                    before = path[rows]
                    z = (path[rows + 1] - before - step[PULL] * (theta[LEVEL] - before)) / step[WIDTH]
                    ranks[rows] += priors[rows, regime] * noise_cdf(self._form.family, z, step[ZETA])
        ranks[answers[:, REGIME] < 0] = np.nan
        if self._last is None:
            ranks[0] = np.nan


def _replay_rows(tracker: RegimeTracker, values: Any, times: Any, offsets: Any) -> tuple[States, Floats]:
    from tracker.online.joint.forecast import ranks_of

    joint, first, by_seq = tracker._rows, tracker._seq, np.full(len(values), np.nan)

    def witness(seq: int, planes: Floats, totals: Floats, priors: Floats, tail: float) -> None:
        by_seq[seq - first :][: priors.shape[1]] = ranks_of(planes, totals, priors, tail)

    joint.witness = witness
    try:
        states = tracker.update_many(values, times, offsets=offsets)
    finally:
        joint.witness = None
    return states, np.where(np.isnan(states.surprise), np.nan, by_seq[states.seq - first])


def replay_with_ranks(
    tracker: RegimeTracker, values: Any, times: Any = None, offsets: Any = None
) -> tuple[States, Floats]:
    """`update_many`, and each value's predictive CDF before it was learned: uniform if the model is right."""
    if isinstance(tracker, TaughtTracker):
        return tracker._replay_with_ranks(values, times)
    if not tracker.columns and (columns := columns_of(values)):
        tracker._join(columns)
    if tracker.columns:
        return _replay_rows(tracker, values, times, offsets)
    ranker = _Ranker(tracker)
    states = tracker._replay(values, times, ranker, offsets)
    ranks, kept = np.full(len(states), np.nan), as_series(values, times)[2]
    ranks[slice(None) if kept is None else kept] = np.clip(np.concatenate(ranker.ranks), 0, 1)
    return states, ranks
