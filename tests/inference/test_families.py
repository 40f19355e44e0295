"""A family of noise that a formula was not written for is an error, and never NIG in disguise."""

from types import SimpleNamespace

import numpy as np
import pytest

from tracker.equation.densities import _standard
from tracker.inference.gradient import SUMS, _add_step_sums, _spike_distance
from tracker.model.coordinates import from_model, to_natural, to_theta
from tracker.model.families import FAMILIES
from tracker.model.noise import SPIKE_FLOOR, Form, step_densities
from tracker.model.parameters import paper_model
from tracker.model.settings import Settings
from tracker.model.simulation import increments
from tracker.model.steps import step_coefficients, usual_noise
from tracker.online.forecasting.predictive import decayed_share, noise_cdf

NEW = len(FAMILIES)
FORM, MODEL = Form(NEW, False, 0.0, SPIKE_FLOOR), paper_model().model_copy(update={"noise": "new"})
ONES = np.ones(6)
CALLS = {
    step_densities: (FORM, None, ONES, ONES, 0.0, ONES, 1.0, np.empty(6)),
    step_coefficients: (FORM, ONES, 1.0, np.empty(6)),
    usual_noise: (NEW, 1.0),
    to_theta: (FORM, np.ones((1, 5)), 1.0),
    to_natural: (FORM, np.ones((1, 5)), 1.0),
    from_model: (FORM, MODEL, 1.0),
    _add_step_sums: (FORM, ONES, ONES, ONES, 0.0, ONES, np.zeros(SUMS + 1)),
    _spike_distance: (FORM, 1.0),
    noise_cdf: (NEW, ONES, 1.0),
    decayed_share: (NEW, ONES, ONES),
    increments: (MODEL, np.zeros(6, int), ONES, np.ones((6, 4))),
    _standard: (SimpleNamespace(noise="new", stability=None, tail=1.0), ONES, ONES),
}


@pytest.mark.parametrize("formula", CALLS, ids=lambda formula: formula.__name__)
def test_a_formula_refuses_a_new_family(formula, monkeypatch):
    monkeypatch.setitem(FAMILIES, "new", NEW)
    with pytest.raises(NotImplementedError, match="lacks this family"):
        formula(*CALLS[formula])


def test_joint_columns_refuse_a_new_family():
    with pytest.raises(ValueError, match="new noise is for a single series"):
        Settings().model_copy(update={"noise": "new"}).check_joint()
