"""The window's steps: how long a typical one is, and how far its timestamps are trusted."""

import math

import numpy as np

from tracker.inference.sample import (
    EVEN,
    Sample,
    candidate_clocks,
    even_sample,
    is_even,
    make_sample,
    typical_step,
)
from tracker.model.jit import Floats
from tracker.model.noise import Form
from tracker.model.settings import Settings
from tracker.model.steps import CORE, REVERSION, SHAPE, WIDTH, ZETA, step_coefficients
from tracker.online.state.record import TrackerState

_STEPS_PER_OCTAVE = 4
_SHORTER, _LONGER = 0.93, 1.07  # within these ratios the typical step stays, since they round to one length


def samples_of(
    state: TrackerState, settings: Settings, values: Floats, times: Floats, review: bool
) -> list[Sample]:
    """The window under the clock in use, or under each candidate when that is up for review."""
    gaps, typical = times[1:] - times[:-1], state.typical
    even = is_even(gaps)
    measured = (gaps.item(len(gaps) // 2) or settings.dt) if even else typical_step(gaps, typical)
    first_refit = not state.last_refit
    if first_refit or not _SHORTER < measured / typical < _LONGER:
        typical = measured
    clocks = candidate_clocks(even, typical, settings.time_trust if review else state.trust, settings.paper)
    if even and len(clocks) == 1 and abs(measured / typical - 1) < EVEN:
        return [even_sample(values, clocks[0])]
    return [make_sample(values, gaps, clock, _STEPS_PER_OCTAVE) for clock in clocks]


def per_typical_step(
    state: TrackerState, form: Form, theta: Floats, rates: Floats, typical: float
) -> tuple[Floats, Floats]:
    """The same model, stated for another typical step."""
    step = float(1 - state.trust + state.trust * typical / state.typical)
    if step == 1.0:
        return theta, rates
    theta, coefficients = theta.copy(), np.empty(6)
    for row in theta:
        step_coefficients(form, row, step, coefficients)
        row[CORE] = math.log(coefficients[WIDTH] / math.sqrt(1 + coefficients[ZETA]))
        row[SHAPE] = math.log(coefficients[ZETA] + 1e-100)
        row[REVERSION] += math.log(step)
    return theta, rates * step
