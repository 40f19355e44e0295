"""What any kind of tracker expects of its next ticks, column by column, in one form."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from tracker.inference.joint.em import transition_of
from tracker.inference.teaching.states import student_cdf
from tracker.model.coordinates import form_of
from tracker.model.families import NIG
from tracker.model.jit import Floats
from tracker.model.steps import PULL, WIDTH, ZETA, step_coefficients
from tracker.online.forecasting.predictive import noise_cdf
from tracker.online.state.units import level_at, to_working
from tracker.online.taught.tracker import TaughtTracker
from tracker.online.tracker import RegimeTracker

STUDENT = -1  # beside the noise families: that of taught states
_GRID = np.sinh(np.linspace(-25, 25, 20_001))  # in widths


class Outlook(NamedTuple):
    """A tick moves a column by its regime's pull · (level − value) + slope + width · noise."""

    p: Floats  # (regimes,), at the next tick
    rates: Floats  # (regimes, regimes), a tick; the diagonal plays no part
    last: Floats  # (columns,), in working units, as are the amounts below
    levels: Floats  # (regimes, columns), as are the next three
    slopes: Floats
    pulls: Floats
    widths: Floats
    noises: tuple[tuple[int, float], ...]  # each regime's family and shape
    in_logs: Any  # (columns,): whether the working units are logarithms

    @property
    def transition(self) -> Floats:
        moves = self.rates - np.diag(self.rates.diagonal())
        generator = moves - np.diag(moves.sum(axis=1))
        is_taught = self.noises[0][0] == STUDENT  # its rates are a row's chances
        return np.eye(len(moves)) + generator if is_taught else linalg.expm(generator)

    @property
    def centres(self) -> Floats:
        """(regimes, columns), of the next tick."""
        return self.last + self.pulls * (self.levels - self.last) + self.slopes


def cdf_of(family: int, shape: float) -> Callable[[Any], Any]:
    return student_cdf if family == STUDENT else partial(noise_cdf, family, shape=shape)


def quantiles_of(family: int, shape: float) -> Callable[[Any], Any]:
    """The inverse of the noise's distribution function, from a table."""
    return partial(np.interp, xp=np.maximum.accumulate(cdf_of(family, shape)(_GRID)), fp=_GRID)


def natural(working: Floats, in_logs: Any) -> Floats:
    return np.where(in_logs, np.exp(np.minimum(working, 700.0)), working) if np.any(in_logs) else working


def outlook_of(tracker: RegimeTracker) -> Outlook:
    """Of one that is past its warm-up."""
    if isinstance(tracker, TaughtTracker):
        return _of_taught(tracker)
    return _of_rows(tracker) if tracker.columns else _of_series(tracker)


def _of_series(tracker: RegimeTracker) -> Outlook:
    state, form = tracker._state, form_of(tracker.settings)
    size, steps = state.size, np.empty((state.size, 6))
    for theta, out in zip(state.theta[:size], steps, strict=True):
        step_coefficients(form, theta, 1.0, out)
    return Outlook(
        state.p[:size] / state.p[:size].sum(),
        state.rates[:size, :size].copy(),
        np.array([to_working(state.least_value[0], state.last_value)]),
        np.array([[level_at(state, regime, state.last_time)] for regime in range(size)]),
        state.slope[:size, None] * state.typical,
        steps[:, PULL, None],
        steps[:, WIDTH, None],
        tuple((form.family, shape) for shape in steps[:, ZETA].tolist()),
        state.least_value[:1] > 0,
    )


def _of_rows(tracker: RegimeTracker) -> Outlook:
    state, regimes = tracker._state, tracker._rows.regimes
    size, rates = state.size, state.rates[: state.size, : state.size].copy()
    now = np.array(tracker._read_p()[:size])
    return Outlook(
        now @ transition_of(rates) / now.sum(),
        rates,
        regimes.working(tracker._rows.carried[0].copy()),
        regimes.levels.copy(),
        regimes.slopes.copy(),
        np.tile(regimes.moves * (1 - regimes.memory), (size, 1)),
        regimes.cores * math.sqrt(1 + regimes.tail),
        ((NIG, regimes.tail),) * size,
        regimes.proportional.copy(),
    )


def _of_taught(tracker: TaughtTracker) -> Outlook:
    """While the series is unlike every state, it is expected to stay as it has lately been."""
    states, memory = tracker._states, tracker._memory
    (count, width), unlike = states.levels.shape, float(memory["unlike"])
    levels = np.vstack([states.levels + memory["offset"][:width], memory["recent_level"][:width]])
    widths, rates = (
        np.vstack([states.widths, memory["recent_spread"][:width]]),
        np.pad(states.transition, (0, 1)),
    )
    unlike *= memory["regime"] == count
    p = np.append(memory["p"][:count] @ states.transition * (1 - unlike), unlike)
    none = np.zeros(levels.shape)
    return Outlook(p, rates, none[0], levels, none, none + 1, widths, ((STUDENT, 0.0),) * len(p), none[0] > 0)
